"""Any spectrum file: the suffix picks the reader."""

from collections.abc import Callable, Iterator
from pathlib import Path

from mlscore.errors import InputError
from mlscore.io.mgf import read_mgf
from mlscore.io.msp import read_msp
from mlscore.io.source import open_binary, suffix_of
from mlscore.spectra.spectrum import Spectrum


def _read_mzml(path: Path) -> Iterator[Spectrum]:
    from mlscore.io.mzml import read_mzml  # noqa: PLC0415 - pyteomics takes a second to import

    return read_mzml(path)


_READERS: dict[str, Callable[[Path], Iterator[Spectrum]]] = {
    ".mgf": read_mgf,
    ".mzml": _read_mzml,
    ".msp": read_msp,
}
_VENDOR_SUFFIXES = (".raw", ".d", ".wiff")


def check_readable(path: Path) -> None:
    """Raise now what reading the file would raise at its start."""
    if suffix_of(path) in _VENDOR_SUFFIXES:
        raise InputError(f"{path} is a vendor file: convert it to mzML, as with msconvert")
    with open_binary(path):
        if suffix_of(path) not in _READERS:
            raise InputError(
                f"{path}: the suffix must be one of {', '.join(_READERS)}, or that + .gz"
            )


def read_spectra(path: Path) -> Iterator[Spectrum]:
    """Stream a file's tandem spectra, numbered from 0. A file that has none is an error."""
    check_readable(path)
    index = -1
    for index, spectrum in enumerate(_READERS[suffix_of(path)](path)):
        spectrum.file, spectrum.index = str(path), index
        yield spectrum
    if index < 0:
        raise InputError(f"{path} holds no MS2 spectra")
