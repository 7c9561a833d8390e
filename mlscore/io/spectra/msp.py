"""NIST's MSP spectral libraries. An entry's name and `Mods=` give its label."""

import logging
import re
from collections.abc import Iterator
from io import BufferedReader

from mlscore.io.source import BrokenFile
from mlscore.io.spectra.fields import ms_level, parse_charges, parse_number
from mlscore.io.spectra.text import PeakLines, pieces, without_keys
from mlscore.spectra.spectrum import Spectrum

logger = logging.getLogger(__name__)

_KEYS = ("comment", "comments", "charge", "precursormz", "numpeaks", "mslevel", "spectrumtype")
# Some libraries put several peaks on a line. Annotations, in quotes, may hold ';' too.
_ANNOTATION, _BETWEEN_PEAKS = re.compile(r'".*'), re.compile(r";\s*")
# One modification, in either layout: 2/0,C,Carbamidomethyl/5,M,Oxidation or 1(5,M,Oxidation).
_MOD = re.compile(r"(-?\d+),([A-Za-z]+),((?:[^/()\s]|\(\w+\))+)")
_NIST_NAMES = {"Pyro-glu": "Gln->pyro-Glu", "Pyro_glu": "Glu->pyro-Glu", "TMT": "TMT6plex"}


def read_msp(binary: BufferedReader) -> Iterator[Spectrum]:
    fields: dict[str, str] = {}
    peaks, labels = PeakLines(), _Labels()
    for _, text, is_numbers, _ in pieces(binary):
        if is_numbers:
            peaks.add(_BETWEEN_PEAKS.sub("\n", without_keys(_ANNOTATION.sub("", text))))
            continue
        key, _, value = text.partition(":")
        key = key.lower().replace("_", "").replace(" ", "")
        if key == "name":
            if fields:
                yield _spectrum(fields, peaks, labels)
            fields, peaks = {key: value.strip()}, PeakLines()
        elif fields and key in _KEYS:
            fields[key] = value.strip()
    if fields:
        promised = fields.get("numpeaks", "")
        if peaks.count < (int(promised[:9]) if promised.isdecimal() else 1):
            raise BrokenFile(f"is cut off in its last entry, {fields['name'][:60]}")
        yield _spectrum(fields, peaks, labels)


def _spectrum(fields: dict[str, str], peaks: PeakLines, labels: "_Labels") -> Spectrum:
    comment = fields.get("comment") or fields.get("comments", "")
    notes = {key.lower(): value for key, value in re.findall(r'\b(\w+)=("[^"]*"|\S*)', comment)}
    name = re.fullmatch(r"(.*?)(?:/(\d+)(?:_.*)?)?", fields["name"])
    assert name is not None  # the pattern fits any line
    spectrum = Spectrum(
        title=fields["name"],
        peptide=labels.of(name[1], notes.get("mods", "")) or None,
        ms_level=ms_level(fields.get("mslevel") or fields.get("spectrumtype", "")),
    )
    try:
        spectrum.charges = parse_charges(name[2] or fields.get("charge") or notes.get("charge", ""))
        mz = fields.get("precursormz") or notes.get("parent")
        spectrum.precursor_mz = parse_number(mz, "precursor m/z") if mz else None
        spectrum.mz, spectrum.intensity = peaks.parse()
        promised = parse_number(fields.get("numpeaks", str(peaks.count)), "Num peaks")
        if promised != peaks.count:
            raise ValueError(f"it has {peaks.count} peaks where Num peaks says {promised:g}")
    except ValueError as error:
        spectrum.fault = str(error)
    return spectrum


class _Labels:
    """NIST counts sites from 0, and some libraries from 1. The residue that each names tells."""

    def __init__(self) -> None:
        self._first, self._has_warned = 0, False

    def of(self, sequence: str, mods: str) -> str:
        if not (listed := [(int(at), x, name) for at, x, name in _MOD.findall(mods)]):
            return sequence
        letters = re.findall("[A-Z]", re.sub(r"\(.*?\)|\[.*?\]", "", sequence))
        for first in (self._first, 1 - self._first):
            inner = [(at - first, letter) for at, letter, _ in listed if at >= first]
            if all(letters[at : at + 1] == [letter] or len(letter) > 1 for at, letter in inner):
                self._first = first
                return _label(letters, [(at - first, name) for at, _, name in listed])
        if not self._has_warned:
            self._has_warned = True
            logger.warning(
                "%s lacks the residues that Mods=%s names: it has no label", sequence, mods
            )
        return ""


def _label(letters: list[str], listed: list[tuple[int, str]]) -> str:
    """Write letters and their modifications, whose sites count from 0, as ProForma."""
    prefix, is_lysine_first = "", letters[:1] == ["K"]
    for at, written in listed:
        name = _NIST_NAMES.get(written, written)
        # NIST writes a modified N-terminus as position 0, like the first side chain.
        terminal = name in ("Acetyl", "Carbamyl", "TMT6plex") and not is_lysine_first
        if at < 0 or (at == 0 and terminal):
            prefix += f"[{name}]"
        else:
            letters[min(at, len(letters) - 1)] += f"[{name}]"
    return (f"{prefix}-" if prefix else "") + "".join(letters)
