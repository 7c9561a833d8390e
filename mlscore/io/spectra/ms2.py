"""MS2: an S line starts a spectrum, Z lines give its charges, and I lines the rest."""

from collections.abc import Iterator
from io import BufferedReader

from mlscore.chem.masses import PROTON
from mlscore.io.spectra.fields import leading_number, parse_charges, parse_number, scan_number
from mlscore.io.spectra.text import PeakLines, pieces
from mlscore.spectra.spectrum import Spectrum

_MAX_HEADER_LINES = 200  # kept for one scan; a round figure


def read_ms2(binary: BufferedReader) -> Iterator[Spectrum]:
    header: list[list[str]] = []
    peaks, begun_at = PeakLines(), 0
    for number, text, is_numbers, parsed in pieces(binary):
        kind, *words = [""] if is_numbers else text.split(maxsplit=5)
        if kind.upper() == "S":
            if header:
                yield _spectrum(header, peaks, begun_at)
            header, peaks, begun_at = [words], PeakLines(), number
        elif kind.upper() in ("Z", "I", "D", "H"):
            if 0 < len(header) < _MAX_HEADER_LINES:
                header.append([kind.upper(), *words])
        else:
            peaks.add(text if is_numbers else text + "\n", parsed)
    if header:
        yield _spectrum(header, peaks, begun_at)


def _spectrum(header: list[list[str]], peaks: PeakLines, line: int) -> Spectrum:
    scan, *lines = header
    notes = {words[1].lower(): words[2] for words in lines if words[0] == "I" and len(words) > 2}
    minutes = leading_number(notes.get("rtime") or notes.get("rettime", ""))
    spectrum = Spectrum(
        title=f"scan={scan[0]}" if scan else "",
        scan=scan_number(scan[0]) if scan else None,
        retention_time=None if minutes is None else 60 * minutes,
        activation=notes.get("activationtype", "")[:20],
    )
    try:
        stated = [words[1:] for words in lines if words[0] == "Z" and len(words) > 1]
        spectrum.charges = parse_charges(" ".join(words[0] for words in stated))
        if len(stated) == len(spectrum.charges) == 1 and len(stated[0]) > 1:
            # Converters correct this mass, and leave the S line at the m/z that was isolated.
            mass = parse_number(stated[0][1], "the Z line's mass") - PROTON
            spectrum.precursor_mz = mass / abs(spectrum.charges[0]) + PROTON
        elif len(scan) > 2:
            spectrum.precursor_mz = parse_number(scan[2], "precursor m/z")
        spectrum.mz, spectrum.intensity = peaks.parse()
    except ValueError as error:
        spectrum.fault = f"line {line}: {error}"
    return spectrum
