"""Mascot generic format. Every BEGIN IONS gives one spectrum, a broken one with its `fault`."""

import re
from collections.abc import Iterable, Iterator
from io import BufferedReader
from typing import TextIO

from mlscore.io.source import BrokenFile
from mlscore.io.spectra.fields import (
    leading_number,
    ms_level,
    parse_charges,
    parse_number,
    scan_in,
    scan_number,
)
from mlscore.io.spectra.text import PeakLines, pieces, without_keys
from mlscore.spectra.spectrum import Spectrum

# Each under its usual name. A merged spectrum numbers its keys, as in SCANS[0].
_KEYS = {
    **{key: key for key in ("TITLE", "PEPMASS", "CHARGE", "ACTIVATION", "IONMODE", "RAWSCANS")},
    **dict.fromkeys(("SCANS", "SCAN", "SCANID", "SCANNUMBER", "SCANNUM", "SCANNR"), "SCANS"),
    **dict.fromkeys(("SEQ", "SEQUENCE", "PEPTIDE"), "SEQ"),
    **{key: key for key in ("RTINSECONDS", "RTINMINUTES", "MSLEVEL")},
}
_DECORATION = re.compile(r"[ _]|\[\d+\]$")


def read_mgf(binary: BufferedReader) -> Iterator[Spectrum]:
    defaults: dict[str, str] = {}
    fields: dict[str, str] | None = None  # None between spectra
    peaks, begun_at, key = PeakLines(), 0, ""
    for number, text, is_numbers, parsed in pieces(binary):
        if is_numbers:
            peaks.add(without_keys(text) if parsed is None else text, parsed)
            continue
        key, equals, value = text.partition("=")
        key = " ".join(key.upper().split())
        if key == "BEGIN IONS":
            if fields is not None:
                yield _spectrum(defaults | fields, peaks, begun_at, "it has no END IONS")
            fields, peaks, begun_at = {}, PeakLines(), number
        elif key == "END IONS":
            if fields is None:
                yield _spectrum({}, PeakLines(), number, "END IONS has no BEGIN IONS")
            else:
                yield _spectrum(defaults | fields, peaks, begun_at)
            fields = None
        elif fields is None:
            if key == "CHARGE":
                defaults[key] = value
        elif equals and (name := _KEYS.get(key) or _KEYS.get(_DECORATION.sub("", key))):
            if peaks.count and name in fields and name in ("TITLE", "PEPMASS"):
                # A piece of the file is missing, and with it the start of this other spectrum.
                yield _spectrum(defaults | fields, peaks, begun_at, "it has no END IONS")
                fields, peaks, begun_at = {}, PeakLines(), number
            # Of a mixed spectrum's several precursors, the first is the one that was picked.
            fields[name] = fields.get(name) or value.strip()
        elif not equals:
            peaks.add(text + "\n")
    if fields is not None:
        raise BrokenFile(f"is cut off: the spectrum at line {begun_at} has no END IONS")
    if key and "BEGIN IONS".startswith(key):
        raise BrokenFile(f"is cut off at line {number}")


def _spectrum(fields: dict[str, str], peaks: PeakLines, line: int, fault: str = "") -> Spectrum:
    title, minutes = fields.get("TITLE", ""), leading_number(fields.get("RTINMINUTES", ""))
    scan = scan_number(fields.get("SCANS") or fields.get("RAWSCANS", ""))
    seconds = leading_number(fields.get("RTINSECONDS", ""))
    spectrum = Spectrum(
        title=title,
        scan=scan_in(title) if scan is None else scan,
        retention_time=60 * minutes if seconds is None and minutes is not None else seconds,
        peptide=fields.get("SEQ") or None,
        activation=fields.get("ACTIVATION", "")[:20],
        is_negative=fields.get("IONMODE", "").lower().startswith("neg"),
        ms_level=ms_level(fields.get("MSLEVEL", "")),
    )
    try:
        precursor = fields.get("PEPMASS", "").split()  # m/z, then perhaps intensity and charge
        if precursor:
            spectrum.precursor_mz = parse_number(precursor[0].rstrip(","), "PEPMASS")
        spectrum.charges = parse_charges(" ".join(precursor[2:]) or fields.get("CHARGE", ""))
        spectrum.mz, spectrum.intensity = peaks.parse()
    except ValueError as error:
        fault = fault or str(error)
    spectrum.fault = f"line {line}: {fault}" if fault else None
    return spectrum


def write_mgf(spectra: Iterable[Spectrum], out: TextIO) -> None:
    for spectrum in spectra:
        fields = {
            "TITLE": " ".join(spectrum.title.splitlines()) or f"index={spectrum.index}",
            "PEPMASS": spectrum.precursor_mz,
            "CHARGE": " and ".join(f"{abs(z)}{'+' if z > 0 else '-'}" for z in spectrum.charges),
            "SCANS": spectrum.scan,
            "RTINSECONDS": spectrum.retention_time,
            "SEQ": spectrum.peptide,
        }
        out.write("BEGIN IONS\n")
        out.writelines(
            f"{key}={value}\n" for key, value in fields.items() if value not in (None, "")
        )
        peaks = zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True)
        out.writelines(f"{mz} {intensity}\n" for mz, intensity in peaks)
        out.write("END IONS\n")
