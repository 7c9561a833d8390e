"""Cutting a large MGF or mzML file into ranges of bytes, which can be read apart.

A range is read as a small file of its own: the file's head, the range's scans, and an ending.
"""

import io
import re
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mlscore.errors import InputError
from mlscore.io.source import BrokenFile, is_stream
from mlscore.io.spectra.mgf import read_mgf
from mlscore.io.spectra.mzml import read_mzml
from mlscore.io.spectrum_files import Reader, ms2_spectra, name_in_results
from mlscore.spectra.spectrum import Spectrum

# Round figures.
RANGE_SCANS = 256  # about so many are in a range
_LEAST_RANGES = 8  # a smaller file is read whole
_WINDOWS = (2**15, 2**19, 2**23)  # bytes in which a place to cut is sought, one after another
_MGF_END = re.compile(rb"END IONS(?:\s|[#;!/].*\n)*+(?:BEGIN IONS|\Z)")
_MZML_SCAN = rb"<spectrum\s"
_MZML_COUNT = re.compile(rb'(?<=<spectrumList)([^>]*?)\scount="(\d+)"')


class RangeError(Exception):
    """A range is not there as it was, or does not give alone what it gives in its file."""


def _mgf_stands_alone(content: bytes, scans: Sequence[Spectrum]) -> bool:
    """A line between spectra may set the charge of all later ones, and a fault names its line."""
    return len(_MGF_END.findall(content)) == len(scans) and not any(x.fault for x in scans)


def _mzml_ending(head: bytes) -> bytes:
    return b"</spectrumList></run></mzML>" + b"</indexedmzML>" * (b"<indexedmzML" in head)


class _Format(NamedTuple):
    reader: Reader
    marks: tuple[bytes, ...]  # of the start of any scan, then of one that is better to cut at
    ending: Callable[[bytes], bytes] = lambda _: b""
    stands_alone: Callable[[bytes, Sequence[Spectrum]], bool] = lambda *_: True


_FORMATS = {
    ".mgf": _Format(read_mgf, (rb"(?m)^BEGIN IONS",), stands_alone=_mgf_stands_alone),
    ".mzml": _Format(
        read_mzml,
        (_MZML_SCAN, _MZML_SCAN + rb'(?:[^<]*+<){1,8}?[^<]*"MS:1000511"[^<]*value="1"'),
        _mzml_ending,
    ),
}


class Scans(NamedTuple):
    spectra: list[Spectrum]  # of MS2
    passed_over: Counter[str]
    starts_with_ms1: bool  # if not, its first spectra lack the MS1 scan before them


class FileRange(NamedTuple):
    path: Path
    head: int  # bytes before the file's first scan
    start: int
    end: int
    size: int  # of the file
    checksum: int  # of the head and the range

    def scans(self) -> Scans:
        """Read the range, with its spectra numbered from 0."""
        kind, passed_over = _FORMATS[self.path.suffix.lower()], Counter[str]()
        try:
            with self.path.open("rb") as file:
                head, content = _read(file, 0, self.head), _read(file, self.start, self.end)
            if zlib.crc32(content, zlib.crc32(head)) != self.checksum:
                raise RangeError
            ending = kind.ending(head) * (self.end < self.size)
            whole = io.BytesIO(_MZML_COUNT.sub(rb"\1", head) + content + ending)
            scans = list(kind.reader(io.BufferedReader(whole)))
        except (OSError, BrokenFile, InputError):
            raise RangeError from None
        if not (scans and kind.stands_alone(content, scans)):
            raise RangeError
        spectra = list(ms2_spectra(scans, name_in_results(self.path), passed_over))
        return Scans(spectra, passed_over, scans[0].ms_level == 1)


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start)


def _next_cut(file: BinaryIO, after: int, marks: Sequence[bytes]) -> int | None:
    for mark in reversed(marks):
        for size in _WINDOWS:
            if found := re.compile(mark).search(_read(file, after - 1, after + size), 1):
                return after - 1 + found.start()
    return None


def ranges_of(path: Path) -> list[FileRange]:
    """Cut the file into ranges. There are none if it is small, packed or of another format."""
    if not (kind := _FORMATS.get(path.suffix.lower())) or is_stream(path) or not path.is_file():
        return []
    size = path.stat().st_size
    with path.open("rb") as file:
        opening = file.read(_WINDOWS[-1])
        if not (starts := [found.start() for found in re.finditer(kind.marks[0], opening)]):
            return []
        marks = [mark for mark in kind.marks if re.search(mark, opening)]
        step, cuts = RANGE_SCANS * (len(opening) - starts[0]) // len(starts), starts[:1]
        while cut := _next_cut(file, cuts[-1] + step, marks):
            cuts.append(cut)
        head = zlib.crc32(opening[: starts[0]])
        return [
            FileRange(path, starts[0], start, end, size, zlib.crc32(_read(file, start, end), head))
            for start, end in pairwise([*cuts, size] if len(cuts) >= _LEAST_RANGES else ())
        ]


def promised_scans(first: FileRange) -> int:
    """Return the number of scans that the head of that range's file states, or else 0."""
    with first.path.open("rb") as file:
        found = _MZML_COUNT.search(file.read(first.head))
    return int(found[2][:15]) if found else 0
