"""NIST's MSP spectral libraries. An entry's name and `Mods=` give its label."""

import re
from collections.abc import Iterator
from pathlib import Path

from mlscore.io.fields import parse_charges, parse_number, parse_peaks
from mlscore.io.source import open_text
from mlscore.spectra.spectrum import Spectrum

# One modification, in either layout: 2/0,C,Carbamidomethyl/5,M,Oxidation or 1(5,M,Oxidation).
_MOD = re.compile(r"(-?\d+),[A-Za-z]+,((?:[^/()\s]|\(\w+\))+)")
_NIST_NAMES = {"Pyro-glu": "Gln->pyro-Glu", "Pyro_glu": "Glu->pyro-Glu", "TMT": "TMT6plex"}


def read_msp(path: Path) -> Iterator[Spectrum]:
    with open_text(path) as text:
        fields: dict[str, str] = {}
        peak_lines: list[str] = []
        for raw in text:
            line = raw.strip().lstrip("\ufeff")
            if line[:1].isdigit():
                # Some libraries put several peaks on a line; annotations may hold ';' too.
                peak_lines += [line] if '"' in line else filter(str.strip, line.split(";"))
                continue
            key, colon, value = line.partition(":")
            key = key.lower().replace("_", "").replace(" ", "")
            if key == "name":
                if fields:
                    yield _spectrum(fields, peak_lines)
                fields, peak_lines = {key: value.strip()}, []
            elif colon and fields:
                fields[key] = value.strip()
        if fields:
            yield _spectrum(fields, peak_lines)


def _spectrum(fields: dict[str, str], peak_lines: list[str]) -> Spectrum:
    comment = fields.get("comment") or fields.get("comments", "")
    notes = {key.lower(): value for key, value in re.findall(r'(\w+)=("[^"]*"|\S*)', comment)}
    name = re.fullmatch(r"(.*?)(?:/(\d+)(?:_.*)?)?", fields["name"])
    assert name is not None  # the pattern fits any line
    spectrum = Spectrum(title=fields["name"], label=_label(name[1], notes.get("mods", "")) or None)
    try:
        spectrum.charges = parse_charges(name[2] or fields.get("charge") or notes.get("charge", ""))
        mz = fields.get("precursormz") or notes.get("parent")
        spectrum.precursor_mz = parse_number(mz, "precursor m/z") if mz else None
        spectrum.mz, spectrum.intensity = parse_peaks(peak_lines)
        promised = parse_number(fields.get("numpeaks", str(len(peak_lines))), "Num peaks")
        if promised != len(peak_lines):
            raise ValueError(f"it has {len(peak_lines)} peaks where Num peaks says {promised:g}")
    except ValueError as error:
        spectrum.fault = str(error)
    return spectrum


def _label(sequence: str, mods: str) -> str:
    listed = _MOD.findall(mods)
    if not listed:
        return sequence
    letters = re.findall("[A-Z]", re.sub(r"\(.*?\)|\[.*?\]", "", sequence))
    prefix = ""
    for position, written in listed:
        at, name = int(position), _NIST_NAMES.get(written, written)
        # NIST writes a modified N-terminus as position 0, like the first side chain.
        terminal = name in ("Acetyl", "Carbamyl", "TMT6plex") and letters[:1] != ["K"]
        if at < 0 or (at == 0 and terminal):
            prefix += f"[{name}]"
        elif at < len(letters):
            letters[at] += f"[{name}]"
    return (f"{prefix}-" if prefix else "") + "".join(letters)
