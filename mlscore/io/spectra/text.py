"""What the text formats share: lines in bounded memory, and peaks parsed a block at a time."""

import re
from collections.abc import Iterator
from io import BufferedReader
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.io.source import BrokenFile, text_decoder, zero_bytes
from mlscore.io.spectra.decimals import plain_runs
from mlscore.io.spectra.fields import parse_number

# Round figures, which bound the memory that a damaged file can take.
MAX_LINE = 1_000_000  # characters
MAX_PEAKS = 1_000_000  # in a spectrum; a profile scan has a tenth of that
CHUNK = 2**16  # bytes read at a time
_MAX_PEAK_TEXT = 64 * MAX_PEAKS  # characters in the peak lines of a spectrum
_COMMENT_MARKS = "#;!/"
# Lines that start with a digit, as many as follow each other; or any other line that is not blank.
_PIECE = re.compile(r"(\d.*+\n(?:[ \t]*+\d.*+\n)*+)|[^\s\ufeff].*\n")
_KEY_LINE = re.compile(r"^[ \t]*\d[\d./_-]*+(?![eE][+-]?\d)[A-Za-z][^=:\n]*[=:].*\n", re.M)


class Piece(NamedTuple):
    line: int  # the number of its first
    text: str
    is_numbers: bool  # then it is whole lines, and else one line with its ends stripped
    peaks: Array | None = None  # (2, lines), if it is known that they are all plain decimals


def pieces(binary: BufferedReader) -> Iterator[Piece]:
    """Yield a text's lines, with those of numbers in runs, which may come in several pieces.

    Blank lines and comments are passed over.
    """
    decoder, number, rest = text_decoder(binary), 1, ""
    while True:
        chunk = binary.read1(CHUNK)
        text = rest + decoder.decode(chunk, final=not chunk) + "\n" * (not chunk)
        text, zero, _ = text.partition("\0")
        if len(text) > MAX_LINE and text.find("\n", 0, MAX_LINE + 1) < 0:
            raise BrokenFile(f"has a line of over {MAX_LINE:,} characters: line {number}")
        end = text.rfind("\n") + 1
        lines, rest, done = text[:end].encode(), text[end:], 0
        runs, columns = plain_runs(lines)
        for first, last, low, high in [*runs, (len(lines), len(lines), 0, 0)]:
            between, counted = lines[done:first].decode(), 0
            for found in _PIECE.finditer(between):
                number += between.count("\n", counted, counted := found.start())
                if found[1]:
                    yield Piece(number, found[1], True)
                elif found[0][0] not in _COMMENT_MARKS:
                    yield Piece(number, found[0].strip(), False)
            number += between.count("\n", counted)
            if high:
                yield Piece(number, lines[first:last].decode().lstrip(), True, columns[:, low:high])
            number, done = number + high - low, last
        if zero:
            raise zero_bytes(number)
        if not chunk:
            return


def without_keys(numbers: str) -> str:
    """Take out the lines that only start with a digit, as the key of `1/K0=0.91` does."""
    return _KEY_LINE.sub("", numbers) if "=" in numbers or ":" in numbers else numbers


class PeakLines:
    """One spectrum's peak lines are gathered here. Past the limit they are only counted."""

    def __init__(self) -> None:
        self.count = self._size = 0
        self._texts: list[str] = []
        self._parsed: list[Array] = []

    def add(self, text: str, peaks: Array | None = None) -> None:
        """Add whole lines, with their (2, lines) `peaks` if those are known."""
        self.count += text.count("\n") if peaks is None else peaks.shape[1]
        self._size += len(text)
        if self._is_too_much():
            self._texts, self._parsed = [], []
        elif text:
            self._texts.append(text)
            self._parsed += [] if peaks is None else [peaks]

    def _is_too_much(self) -> bool:
        return self.count > MAX_PEAKS or self._size > _MAX_PEAK_TEXT

    def parse(self) -> tuple[Array, Array]:
        """Return m/z and intensity, from the first two columns."""
        if self._is_too_much():
            raise ValueError(f"it is past the limit of {MAX_PEAKS:,} peaks")
        if self._parsed and len(self._parsed) == len(self._texts):
            mz, intensity = np.concatenate(self._parsed, axis=1)
            return mz, intensity
        columns = plain_runs((text := "".join(self._texts)).encode())[1]
        if columns.shape[1] == self.count:
            return columns[0].copy(), columns[1].copy()
        lines = text.split("\n")[:-1]
        try:
            table = np.loadtxt(lines, usecols=(0, 1), ndmin=2, comments=None)
        except ValueError:
            table = np.array([_parse_peak(line) for line in lines])
        return table[:, 0].copy(), table[:, 1].copy()


def _parse_peak(line: str) -> tuple[float, float]:
    words = line.split()
    if len(words) < 2:
        raise ValueError(f"peak line '{line[:40]}' needs an m/z and an intensity")
    return parse_number(words[0].rstrip(","), "m/z"), parse_number(words[1], "intensity")
