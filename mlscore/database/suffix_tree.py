"""A suffix array with its common prefixes, walked as a suffix tree.

A place in the tree is a range of the array and a depth. The text is the proteins followed by their
mirror image, which serves as the decoys, and lets a search read the proteins from either end.
"""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.chem.masses import DE_NOVO_LETTERS
from mlscore.jit import inlined, kernel
from mlscore.stages.candidates import MAX_LENGTH

# The text's letters: a protein's end, the residues, a first methionine (which cells may cut off),
# and any other residue, which no peptide may hold.
LETTERS = f"*{DE_NOVO_LETTERS}m?"
END, MET, FIRST_MET, UNKNOWN = (LETTERS.index(letter) for letter in "*Mm?")
N_LETTERS = len(LETTERS)
MAX_TEXT = 2**31 - 2**10  # positions have 32 bits
_DEEPEST = MAX_LENGTH + 2  # a peptide, and a letter to each side
TABLED = 4  # levels of the tree whose ranges are looked up, as they are too wide to scan

_CODES = np.full(256, UNKNOWN, np.uint8)
_CODES[list(f"{LETTERS[:FIRST_MET]}IJ".encode())] = [*range(FIRST_MET), *[LETTERS.index("L")] * 2]


class SuffixTree(NamedTuple):
    text: Array  # followed by _DEEPEST ends
    suffixes: Array
    shared: Array  # the letters that each suffix shares with the one before it, up to _DEEPEST
    first_of: Array  # the first suffix for each string of TABLED letters


def encode(letters: bytes) -> Array:
    return _CODES[np.frombuffer(letters, np.uint8)]


def grow(proteins: bytes) -> SuffixTree:
    """Build the tree of proteins that are in upper case, with `*` before and after each."""
    half = encode(proteins)
    half[1:][(half[:-1] == END) & (half[1:] == MET)] = FIRST_MET
    text = np.concatenate((half, half[-2::-1], np.full(_DEEPEST, END, np.uint8)))
    del half
    from pydivsufsort import divsufsort  # noqa: PLC0415 - it loads OpenMP, which rules out forks

    suffixes = divsufsort(text[:-_DEEPEST])
    first_of = starts_from_sizes(_count_strings(text, len(suffixes))).astype(np.int32)
    return SuffixTree(text, suffixes, _shared_letters(text, suffixes), first_of)


@kernel
def _count_strings(text: Array, n: int) -> Array:
    """Count how many of the first `n` suffixes start with each string of TABLED letters."""
    counts = np.zeros(N_LETTERS**TABLED, np.int64)
    for start in range(n):
        key = 0
        for at in range(TABLED):
            key = key * N_LETTERS + int(text[start + at])
        counts[key] += 1
    return counts


@kernel
def _shared_letters(text: Array, suffixes: Array) -> Array:
    """Kasai's method would take eight more bytes a letter, for depths that no peptide reaches."""
    shared = np.zeros(len(suffixes), np.uint8)
    for row in range(1, len(suffixes)):
        before, suffix, n = suffixes[row - 1], suffixes[row], 0
        while n < _DEEPEST and text[before + n] == text[suffix + n]:
            n += 1
        shared[row] = n
    return shared


@inlined
def child_end(
    text: Array, suffixes: Array, shared: Array, first_of: Array, low: int, high: int, depth: int
) -> int:
    """Return where the range of the first child of the place (low, high, depth) ends."""
    end = low + 1
    if depth < TABLED and end < high:
        key = 0
        for at in range(depth + 1):
            key = key * N_LETTERS + int(text[suffixes[low] + at])
        key += 1
        for _ in range(TABLED - 1 - depth):
            key *= N_LETTERS
        end = np.int64(first_of[key])  # type: ignore[assignment]
    else:
        while end < high and shared[end] > depth:
            end += 1
    return end


@kernel
def occurrences(tree: SuffixTree, letters: Array, substitutions: int) -> Array:
    """Find the text's positions that hold `letters` with exactly so many of them replaced."""
    text, suffixes, shared, first_of = tree
    found = [0][:0]
    places = [(0, len(suffixes), 0, substitutions)]
    while places:
        low, high, depth, left = places.pop()
        if depth == len(letters):
            if not left:
                found.extend([np.int64(at) for at in suffixes[low:high]])  # type: ignore[misc]
            continue
        while low < high:
            end = child_end(text, suffixes, shared, first_of, low, high, depth)
            letter = text[suffixes[low] + depth]
            differs = int((MET if letter == FIRST_MET else letter) != letters[depth])
            if letter != END and differs <= left:
                places.append((low, end, depth + 1, left - differs))
            low = end
    return np.sort(np.array(found, np.int64))
