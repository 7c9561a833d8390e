"""Mascot generic format. Every BEGIN IONS gives one spectrum, a broken one with its `fault`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from mlscore.errors import InputError
from mlscore.io.fields import leading_number, parse_charges, parse_number, parse_peaks, scan_in
from mlscore.io.source import open_text
from mlscore.spectra.spectrum import Spectrum

_COMMENT_MARKS = "#;!/"


def read_mgf(path: Path) -> Iterator[Spectrum]:
    with open_text(path) as text:
        defaults: dict[str, str] = {}
        fields: dict[str, str] | None = None  # None between spectra
        peak_lines: list[str] = []
        begun_at = 0
        for number, raw in enumerate(text, 1):
            line = raw.strip()
            if line[:1].isdigit() and fields is not None:
                peak_lines.append(line)
                continue
            line = line.lstrip("\ufeff")  # joined files keep their byte-order marks
            if not line or line[0] in _COMMENT_MARKS:
                continue
            key, equals, value = line.partition("=")
            key = " ".join(key.upper().split())
            if key == "BEGIN IONS":
                if fields is not None:
                    yield _spectrum(fields, peak_lines, begun_at, "it has no END IONS")
                fields, peak_lines, begun_at = dict(defaults), [], number
            elif key == "END IONS":
                if fields is None:
                    yield _spectrum({}, [], number, "END IONS has no BEGIN IONS")
                else:
                    yield _spectrum(fields, peak_lines, begun_at)
                fields = None
            elif fields is None:
                if key == "CHARGE":
                    defaults[key] = value
            elif equals:
                fields[key] = value.strip()
            else:
                peak_lines.append(line)
    if fields is not None:
        raise InputError(f"{path} is cut off: the spectrum at line {begun_at} has no END IONS")


def _spectrum(fields: dict[str, str], peaks: list[str], line: int, fault: str = "") -> Spectrum:
    title = fields.get("TITLE", "")
    scan = leading_number(fields.get("SCANS", ""))
    spectrum = Spectrum(
        title=title,
        scan=int(scan) if scan is not None and scan < 1e15 else scan_in(title),
        retention_time=leading_number(fields.get("RTINSECONDS", "")),
        label=fields.get("SEQ") or None,
    )
    try:
        precursor = fields.get("PEPMASS", "").split()  # m/z, then perhaps intensity and charge
        if precursor:
            spectrum.precursor_mz = parse_number(precursor[0].rstrip(","), "PEPMASS")
        spectrum.charges = parse_charges(" ".join(precursor[2:]) or fields.get("CHARGE", ""))
        spectrum.mz, spectrum.intensity = parse_peaks(peaks)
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
            "SEQ": spectrum.label,
        }
        out.write("BEGIN IONS\n")
        out.writelines(
            f"{key}={value}\n" for key, value in fields.items() if value not in (None, "")
        )
        peaks = zip(spectrum.mz.tolist(), spectrum.intensity.tolist(), strict=True)
        out.writelines(f"{mz} {intensity}\n" for mz, intensity in peaks)
        out.write("END IONS\n")
