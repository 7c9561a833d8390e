"""Parsing the usual peak lines in a kernel, which is several times as fast as NumPy's parser."""

import numpy as np

from mlscore.arrays import Array
from mlscore.jit import kernel, unsigned

# A whole number of so many digits and a power of ten are both exact, so their quotient is the
# nearest float, as `float` gives it.
_MAX_DIGITS = 15
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)
_ZERO, _NINE, _POINT, _SPACE, _TAB, _NEWLINE = b"09. \t\n"
_NO_OVERFLOW = 2**56 - 1  # a mask that cuts only numbers of too many digits
_SHORTEST_LINE = len("1 1\n")


def plain_runs(text: bytes) -> tuple[list[list[int]], Array]:
    """Find the runs of whole lines that start with two plain decimals.

    Return the (2, lines) numbers, and for each run its first and last byte and its first and last
    row of those, each last one excluded.
    """
    runs, columns = _parse(np.frombuffer(text, np.uint8))
    return runs.tolist(), columns


@kernel
def _parse(text: Array) -> tuple[Array, Array]:
    most = len(text) // _SHORTEST_LINE + 1
    runs, columns = np.empty((most, 4), np.int64), np.empty((2, most))
    at, one, n_runs, n_rows, is_plain = unsigned(0), unsigned(1), 0, 0, False
    while at < unsigned(len(text)):
        first, was_plain, is_plain = at, is_plain, True
        for column in range(2):
            while text[at] == _SPACE or text[at] == _TAB:
                at += one
            whole, digits, point = 0, 0, -1
            while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and point < 0 < digits):
                if text[at] == _POINT:
                    point = digits
                else:
                    whole, digits = (
                        (whole & _NO_OVERFLOW) * 10 + (int(text[at]) - _ZERO),
                        digits + 1,
                    )
                at += one
            if not 0 < digits <= _MAX_DIGITS or text[at] not in (_SPACE, _TAB, _NEWLINE):
                is_plain = False
                break
            columns[column, n_rows] = whole / _POWERS[digits - point if point >= 0 else 0]
        while text[at] != _NEWLINE:
            at += one
        at += one
        if is_plain:
            if not was_plain:
                runs[n_runs, 0], runs[n_runs, 2], n_runs = first, n_rows, n_runs + 1
            n_rows += 1
            runs[n_runs - 1, 1], runs[n_runs - 1, 3] = at, n_rows
    return runs[:n_runs], columns[:, :n_rows]
