"""mzML, through pyteomics. Only MS2 scans are given."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyteomics.mzml import MzML

from mlscore.io.fields import scan_in
from mlscore.io.psi_xml import open_xml, vocabulary
from mlscore.spectra.spectrum import Spectrum

_SECONDS = {"minute": 60.0, "hour": 3600.0, "millisecond": 0.001}


def read_mzml(path: Path) -> Iterator[Spectrum]:
    with open_xml(path, "mzML") as binary:
        # Arrays are decoded on demand, so MS1 scans cost little. Profile scans need huge_tree.
        scans = MzML(binary, use_index=False, decode_binary=False, huge_tree=True, cv=vocabulary())
        for position, scan in enumerate(scans):
            if scan.get("ms level", 2 if "precursorList" in scan else 1) == 2:
                yield _spectrum(scan, position)


def _first(record: dict[str, Any], name: str) -> dict[str, Any]:
    """The first `name` in mzML's `nameList`."""
    return (record.get(f"{name}List", {}).get(name) or [{}])[0] or {}


def _spectrum(scan: dict[str, Any], position: int) -> Spectrum:
    native_id = str(scan.get("id", ""))
    spectrum = Spectrum(
        title=str(scan.get("spectrum title", native_id)),
        scan=scan_in(native_id.replace("spectrum=", "scan=")),
        is_profile="profile spectrum" in scan,
        native_id=native_id,
        file_position=position,
    )
    try:
        time = _first(scan, "scan").get("scan start time")
        if time is not None:
            spectrum.retention_time = float(time) * _SECONDS.get(getattr(time, "unit_info", ""), 1)
        _read_precursor(scan, spectrum)
        mz, intensity = (_array(scan, name) for name in ("m/z array", "intensity array"))
        if len(mz) != len(intensity):
            raise ValueError(f"it has {len(mz)} m/z values and {len(intensity)} intensities")
        spectrum.mz, spectrum.intensity = mz, intensity
    except (ValueError, TypeError, zlib.error) as error:
        spectrum.fault = str(error)
    return spectrum


def _read_precursor(scan: dict[str, Any], spectrum: Spectrum) -> None:
    precursor = _first(scan, "precursor")
    ion = _first(precursor, "selectedIon")
    target = precursor.get("isolationWindow", {}).get("isolation window target m/z")
    mz = ion.get("selected ion m/z", target)
    spectrum.precursor_mz = None if mz is None else float(mz)
    stated = np.atleast_1d(ion.get("charge state") or ion.get("possible charge state") or [])
    sign = -1 if "negative scan" in scan else 1
    spectrum.charges = tuple(sign * abs(int(charge)) for charge in stated if int(charge))


def _array(scan: dict[str, Any], name: str) -> np.ndarray:
    record = scan.get(name)
    if record is None or not getattr(record, "data", None):
        return np.empty(0)
    return np.asarray(record.decode(), np.float64)
