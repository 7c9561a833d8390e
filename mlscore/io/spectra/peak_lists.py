"""DTA and PKL: a line for the precursor, and then the peaks. A file may hold several."""

import re
from collections.abc import Callable, Iterator
from io import BufferedReader

from mlscore.chem.masses import PROTON
from mlscore.io.spectra.fields import parse_charges, parse_number
from mlscore.io.spectra.text import PeakLines, pieces
from mlscore.spectra.spectrum import Spectrum

_CHARGE = r"[ \t]+\+?\d{1,2}(?:\.0)?\+?[ \t]*\n"
_DTA_PRECURSOR = re.compile(rf"\S+{_CHARGE}")
_PKL_PRECURSOR = re.compile(rf"(?m)^[ \t]*(\S+[ \t]+\S+{_CHARGE})")

Parser = Callable[[list[str]], tuple[float, tuple[int, ...]]]


def read_dta(binary: BufferedReader) -> Iterator[Spectrum]:
    """The precursor is MH+ and a charge, so only blank lines before it tell it from a peak.

    Some files have one after every line; then it takes more.
    """
    precursor, peaks, next_line, spacing = "", PeakLines(), 0, 0
    for number, text, is_numbers, _ in pieces(binary):
        gap, next_line = number - next_line, number + max(text.count("\n"), 1)
        if precursor and not peaks.count:
            spacing = gap
        if text.count("\n") > 1:
            spacing = 0
        if is_numbers and (not precursor or (gap > spacing and _DTA_PRECURSOR.match(text))):
            if precursor:
                yield _spectrum(precursor, peaks, _dta_precursor)
            (precursor, _, text), peaks = text.partition("\n"), PeakLines()
        peaks.add(text if is_numbers else text + "\n")
    if precursor:
        yield _spectrum(precursor, peaks, _dta_precursor)


def read_pkl(binary: BufferedReader) -> Iterator[Spectrum]:
    """The precursor is the line with three fields: m/z, intensity and charge."""
    precursor, peaks = "", PeakLines()
    for _, text, is_numbers, _ in pieces(binary):
        first, *parts = _PKL_PRECURSOR.split(text) if is_numbers else [text + "\n"]
        peaks.add(first)
        for line, following in zip(parts[::2], parts[1::2], strict=True):
            if precursor:
                yield _spectrum(precursor, peaks, _pkl_precursor)
            precursor, peaks = line, PeakLines()
            peaks.add(following)
    if precursor:
        yield _spectrum(precursor, peaks, _pkl_precursor)


def _dta_precursor(words: list[str]) -> tuple[float, tuple[int, ...]]:
    charges = parse_charges(" ".join(words[1:2]))
    if len(charges) != 1:
        raise ValueError("its first line must be the precursor's MH+ and its charge")
    return (parse_number(words[0], "MH+") - PROTON) / abs(charges[0]) + PROTON, charges


def _pkl_precursor(words: list[str]) -> tuple[float, tuple[int, ...]]:
    return parse_number(words[0], "precursor m/z"), parse_charges(words[2])


def _spectrum(precursor: str, peaks: PeakLines, parse: Parser) -> Spectrum:
    spectrum = Spectrum()
    try:
        spectrum.precursor_mz, spectrum.charges = parse(precursor.split())
        spectrum.mz, spectrum.intensity = peaks.parse()
    except ValueError as error:
        spectrum.fault = str(error)
    return spectrum
