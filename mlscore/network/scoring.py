"""Scoring with a quantised network: from features to scores in one kernel, tile by tile."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from mlscore.arrays import Array, largest, starts_from_sizes
from mlscore.jit import kernel
from mlscore.network.coding import Coding
from mlscore.network.products import IN_A_WORD, RIGHT_BIAS, TILE_COLUMNS, TILE_ROWS, sum_words
from mlscore.network.quantisation import LARGEST, LEAST_RANGE, ZERO, Quantised
from mlscore.simd.bins import N_BINS, STEP, bin_rows
from mlscore.simd.building import BYTES, FLOAT, INTS, LANES, Builder, aligned

_UNITS = TILE_ROWS // 2  # in a tile, which has their gates and then their values
_TILES = 8  # of rows that are coded together; a round figure, at which they stay in the cache
# A word is what `sum_words` takes as one factor.
_WORD = np.uint32 if IN_A_WORD > 1 else np.float32
_BITS = 32 // IN_A_WORD  # of each number in it


class Scorer(NamedTuple):
    """A network, laid out for `score`. Words are held as uint32, whatever their bits mean."""

    search_trees: Array
    source: Array
    inputs: Array  # (inputs, N_BINS) of words, each with that input's byte alone
    sizes: Array  # of what each layer reads
    weights: Array  # (rows, TILE_ROWS) of words: tile after tile, each with all that it reads
    first_row: Array  # of each layer's
    terms: Array  # (tiles, offset and scale and bias, TILE_ROWS)
    output: Array


def _in_tiles(matrix: Array) -> Array:
    """Lay a column for each gate and then each value out as (tiles, rows, TILE_ROWS)."""
    halves = (np.pad(x, ((0, 0), (0, -x.shape[1] % _UNITS))) for x in np.hsplit(matrix, 2))
    return np.concatenate([x.reshape(len(x), -1, _UNITS) for x in halves], axis=2).swapaxes(0, 1)


def _in_words(weights: Array) -> Array:
    if IN_A_WORD == 1:
        return weights
    padded = np.pad(weights.astype(f"int{_BITS}"), ((0, -len(weights) % IN_A_WORD), (0, 0)))
    return np.ascontiguousarray(padded.T).view(_WORD).T


def lay_out(coding: Coding, network: Quantised) -> Scorer:
    layers = [_in_tiles(_in_words(x.weights)).reshape(-1, TILE_ROWS) for x in network.layers]
    place = 2 ** (_BITS * (np.arange(len(network.inputs)) % IN_A_WORD))
    terms = (
        np.array((x.offset - RIGHT_BIAS * x.weights.sum(axis=0), x.scale, x.bias))
        for x in network.layers
    )
    return Scorer(
        coding.search_trees(),
        coding.source.astype(np.int64),
        np.ascontiguousarray(network.inputs * place[:, None], _WORD).view(np.uint32),
        np.array([*(len(layer.weights) for layer in network.layers), len(network.output) - 1]),
        np.ascontiguousarray(np.concatenate(layers)).view(np.uint32),
        starts_from_sizes([len(layer) for layer in layers]),
        np.ascontiguousarray(np.concatenate(list(map(_in_tiles, terms)))),
        network.output,
    )


@kernel
def score(scorer: Scorer, addresses: Array, n_rows: int) -> Array:
    """Return the (rows,) scores of `Columns` of the network's features."""
    sizes, weights, first_row, terms, output = scorer[3:]
    block, most = _TILES * TILE_COLUMNS, largest(sizes) + _UNITS + IN_A_WORD
    scores = np.empty(n_rows + block)
    inputs = aligned(_TILES * most * TILE_COLUMNS, _WORD).reshape(_TILES, most, TILE_COLUMNS)
    words = aligned(most * TILE_COLUMNS, _WORD).reshape(most, TILE_COLUMNS)
    units = aligned(most * TILE_COLUMNS, np.float32).reshape(most, TILE_COLUMNS)
    tile = aligned(TILE_ROWS * TILE_COLUMNS, np.float32).reshape(TILE_ROWS, TILE_COLUMNS)
    step, total = aligned(TILE_COLUMNS, np.float32), aligned(TILE_COLUMNS, np.float32)
    for first in range(0, n_rows, block):
        _code(scorer, addresses, first, min(first + block, n_rows), inputs)
        for at in range(first, min(first + block, n_rows), TILE_COLUMNS):
            read, n_tiles = inputs[(at - first) // TILE_COLUMNS], 0
            step[:] = 1
            for layer in range(len(sizes) - 1):
                if layer:
                    _quantise(units, sizes[layer], step, total, words)
                    read = words
                depth = -(-sizes[layer] // IN_A_WORD)
                for part in range(-(-sizes[layer + 1] // _UNITS)):
                    sum_words(weights, first_row[layer] + part * depth, read, 0, depth, tile)
                    _gate(tile, terms, n_tiles, step, units, part)
                    n_tiles += 1
            total[:] = output[-1]
            for unit in range(sizes[-1]):
                weight = output[unit]
                for row in range(TILE_COLUMNS):
                    total[row] += units[unit, row] * weight
            for row in range(TILE_COLUMNS):
                scores[at + row] = total[row]
    return scores[:n_rows]


@intrinsic
def _gate(_: Any, tile: Any, terms: Any, number: Any, step: Any, units: Any, part: Any) -> Any:
    """Write the units of that `part` of a layer from its tile, which has that `number`."""

    def build(*given: Any) -> None:
        code = Builder(*given)
        tile, terms, number, step, units, part = code.arguments
        terms, width = code.ir.mul(number, number.type(3 * TILE_ROWS)), TILE_COLUMNS // LANES
        first = code.ir.mul(part, part.type(_UNITS * width))

        def completed(row: int, column: int) -> Any:
            offset, scale, bias = (
                code.spread(code.load(code.arguments[1], FLOAT, terms, n * TILE_ROWS + row))
                for n in range(3)
            )
            exact = code.ir.fsub(code.load(tile, offset.type, row * width + column), offset)
            scaled = code.ir.fmul(code.ir.fmul(exact, scale), code.load(step, scale.type, column))
            return code.ir.fadd(scaled, bias)

        for unit, column in np.ndindex(_UNITS, width):
            gate, value = completed(unit, column), completed(_UNITS + unit, column)
            shut = gate.type(None)
            gate = code.ir.select(code.ir.fcmp_ordered(">", gate, shut), gate, shut)
            code.store(code.ir.fmul(gate, value), units, first, unit * width + column)

    return types.void(tile, terms, types.int64, step, units, types.int64), build


@kernel
def _quantise(units: Array, n: int, step: Array, spare: Array, words: Array) -> None:
    """Put the first `n` of (units, TILE_COLUMNS) in `words`, and each row's step in `step`."""
    spare[:] = LEAST_RANGE
    for unit in range(n):
        for row in range(TILE_COLUMNS):
            size = abs(units[unit, row])
            spare[row] = size if size > spare[row] else spare[row]
    for row in range(TILE_COLUMNS):
        step[row] = spare[row] / LARGEST
        spare[row] = np.float32(1) / step[row]
    for word in range(-(-n // IN_A_WORD)):
        for row in range(TILE_COLUMNS):
            packed = np.int32(0)
            for place in range(IN_A_WORD):  # past `n` lie any bytes, whose weights are 0
                unit = min(word * IN_A_WORD + place, n - 1)
                packed |= np.int32(np.rint(units[unit, row] * spare[row]) + ZERO) << _BITS * place
            words[word, row] = packed


@intrinsic
def _add_input(_: Any, inputs: Any, number: Any, bins: Any, part: Any, words: Any, at: Any) -> Any:
    """Add that input, for that `part` of `bins`, to the `at`th `TILE_COLUMNS` words."""

    def build(*given: Any) -> None:
        code = Builder(*given)
        inputs, number, bins, part, words, at = code.arguments
        table = code.address(inputs, FLOAT, code.ir.mul(number, number.type(N_BINS)))
        part, at = (code.ir.mul(x, x.type(TILE_COLUMNS // LANES)) for x in (part, at))
        for n in range(TILE_COLUMNS // LANES):
            index = code.ir.zext(code.load(bins, BYTES, part, n), INTS)
            bits = code.ir.bitcast(code.look_up(table, N_BINS, index), INTS)
            code.store(code.ir.or_(code.load(words, INTS, at, n), bits), words, at, n)

    return types.void(inputs, types.int64, bins, types.int64, words, types.int64), build


@kernel
def _code(scorer: Scorer, addresses: Array, first: int, end: int, words: Array) -> None:
    """Put the inputs of those rows in `words`, which is (tiles, room, TILE_COLUMNS)."""
    trees, source, inputs = scorer[:3]
    bins, spare = np.zeros(_TILES * TILE_COLUMNS, np.uint8), np.zeros(STEP, np.float32)
    for number, feature in enumerate(source):
        if number == 0 or feature != source[number - 1]:
            bin_rows(addresses[feature], first, end, trees, feature, spare, bins)
        word = number // IN_A_WORD
        for part in range(-(-(end - first) // TILE_COLUMNS)):
            if number % IN_A_WORD == 0:
                for row in range(TILE_COLUMNS):
                    words[part, word, row] = 0
            _add_input(inputs, number, bins, part, words, part * words.shape[1] + word)
