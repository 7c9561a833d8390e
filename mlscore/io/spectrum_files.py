"""Any spectrum file: the suffix picks the reader, or for a stream, its first lines do."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from io import BufferedReader
from pathlib import Path

from mlscore.errors import InputError
from mlscore.io.ms1 import LatestMs1
from mlscore.io.source import (
    STDIN,
    BrokenFile,
    is_stream,
    open_binary,
    share_read,
    suffix_of,
    text_decoder,
    writable,
)
from mlscore.io.spectra.fields import scan_in
from mlscore.io.spectra.mgf import read_mgf
from mlscore.io.spectra.ms2 import read_ms2
from mlscore.io.spectra.msp import read_msp
from mlscore.io.spectra.mzml import read_mzml
from mlscore.io.spectra.mzmlb import read_mzmlb
from mlscore.io.spectra.mzxml import read_mzxml
from mlscore.io.spectra.peak_lists import read_dta, read_pkl
from mlscore.io.spectra.tables import read_arrow, read_text_table
from mlscore.io.spectra.text import CHUNK
from mlscore.io.vendors.bruker import read_bruker
from mlscore.io.vendors.library import how_to_convert
from mlscore.io.vendors.thermo import read_thermo
from mlscore.spectra.spectrum import Spectrum

Reader = Callable[[BufferedReader], Iterator[Spectrum]]

# Each with what marks its start, in the order in which they are tried.
_FORMATS: dict[str, tuple[Reader, str]] = {
    ".mzml": (read_mzml, r"<(indexed)?mzML\b"),
    ".mzxml": (read_mzxml, r"<(mzXML|msRun)\b"),
    ".mgf": (read_mgf, r"^[ \t]*BEGIN[ \t]+IONS"),
    ".msp": (read_msp, r"^Name:"),
    ".ms2": (read_ms2, r"^S[ \t]+\d"),
    ".pkl": (read_pkl, r"\A\s*\d\S*[ \t]+\S+[ \t]+\S+[ \t]*$"),
    ".dta": (read_dta, r"\A\s*\d\S*[ \t]+\S+[ \t]*$"),
}
# These are told by their suffix alone.
_BINARY: dict[str, Reader] = {
    ".mzmlb": read_mzmlb,
    **dict.fromkeys((".parquet", ".ipc", ".arrow", ".feather"), read_arrow),
    **dict.fromkeys((".csv", ".tsv"), read_text_table),
}
TABLE_SUFFIXES = tuple(_BINARY)[1:]
VENDORS: dict[str, Callable[[Path], Iterator[Spectrum]]] = {".raw": read_thermo, ".d": read_bruker}
UNREAD_VENDORS = (".wiff", ".wiff2", ".baf", ".tdf", ".lcd")
SUFFIXES = (*_FORMATS, *_BINARY, *VENDORS)
_SHARE_STRIDE = 16  # spectra between looks at how far the file is read; a round figure


def check_format(path: Path) -> None:
    """A vendor's file is checked only as it is read, so that the other files need not wait."""
    if suffix_of(path) not in VENDORS or not path.exists():
        _reader(path)


def _reader(path: Path) -> Reader:
    suffix = suffix_of(path)
    if suffix in UNREAD_VENDORS:
        raise InputError(f"{path} is a vendor file; {how_to_convert(path)}")
    with open_binary(path) as binary:
        if suffix in _FORMATS or suffix in _BINARY:
            return _BINARY.get(suffix) or _FORMATS[suffix][0]
        if not is_stream(path):
            raise InputError(
                f"{path}: the suffix must be one of {', '.join(SUFFIXES)}, or that + .gz"
            )
        head = text_decoder(binary).decode(binary.read1(CHUNK))
    for reader, mark in _FORMATS.values():
        if re.search(mark, head, re.IGNORECASE | re.MULTILINE):
            return reader
    raise InputError(f"{name_in_results(path)} holds none of {', '.join(_FORMATS)}")


def _scans(path: Path) -> Iterator[Spectrum]:
    """Yield the scans of every MS level, each with its `share_read`."""
    if vendor := VENDORS.get(suffix_of(path)):
        yield from vendor(path)
        return
    reader, share = _reader(path), 0.0
    with open_binary(path) as binary:
        for position, spectrum in enumerate(reader(binary)):
            share = share if position % _SHARE_STRIDE else share_read(binary)
            spectrum.share_read = spectrum.share_read or share
            if reader is read_dta and not position:
                spectrum.title, spectrum.scan = path.name, scan_in(path.name)
            yield spectrum


def name_in_results(path: Path) -> str:
    return "stdin" if path == STDIN else writable(str(path))


def ms2_spectra(
    scans: Iterable[Spectrum], name: str, passed_over: Counter[str]
) -> Iterator[Spectrum]:
    """Number a file's MS2 scans from 0, and count those of other levels in `passed_over`."""
    index, ms1 = 0, LatestMs1()
    try:
        for position, spectrum in enumerate(scans):
            ms1.see(spectrum)
            if spectrum.ms_level != 2:
                passed_over[f"MS{spectrum.ms_level}"] += 1
                continue
            spectrum.file, spectrum.index, spectrum.file_position = name, index, position
            if spectrum.retention_time is not None:  # minutes leave a tail of digits
                spectrum.retention_time = round(spectrum.retention_time, 6)
            spectrum.is_negative |= bool(spectrum.charges) and max(spectrum.charges) < 0
            index += 1
            yield spectrum
    except BrokenFile as error:
        raise InputError(f"{name} {error}" + f" (after {index} spectra)" * bool(index)) from None


def read_spectra(path: Path, passed_over: Counter[str] | None = None) -> Iterator[Spectrum]:
    """Stream a file's `ms2_spectra`. A file that has none is an error."""
    check_format(path)
    name = name_in_results(path)
    spectra = ms2_spectra(_scans(path), name, Counter() if passed_over is None else passed_over)
    if not (first := next(spectra, None)):
        raise InputError(f"{name} holds no MS2 spectra")
    yield first
    yield from spectra
