"""Matrix products whose every element is summed in one order.

BLAS is as fast, but its last bits may change with a row's place in the matrix and with its own
threads, which also fight ours. An answer must not depend on its batch, nor a model on the threads.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import for_range
from numba.extending import intrinsic

from mlscore.arrays import Array
from mlscore.jit import CPU_FEATURES, JIT_IS_OFF, kernel, unsigned
from mlscore.simd.building import BYTE, FLOAT, FLOATS, HAS_AVX512, INT, INTS, LANES, Builder, each

# A tile stays in registers while it is summed: in 24 of AVX-512's or NEON's 32, or in 12 of
# AVX2's 16. Its size changes no result.
_REGISTERS = 4 if HAS_AVX512 else 2  # in a row of it
TILE_ROWS, TILE_COLUMNS = 6, _REGISTERS * LANES
# The whole numbers that one 32-bit word holds: bytes if an instruction sums the products of four
# pairs of those, or else 16-bit halves with AVX2. Without either, a word is one float.
_HAS_VNNI = ("avx512vnni" if HAS_AVX512 else "avxvnni") in CPU_FEATURES
_HAS_NEON_DOT = "dotprod" in CPU_FEATURES
_HAS_HALVES = ("avx512bw" if HAS_AVX512 else "avx2") in CPU_FEATURES
IN_A_WORD = 4 if _HAS_VNNI or _HAS_NEON_DOT else 2 if _HAS_HALVES else 1
# NEON's instruction takes signed bytes on both sides, so it is given the right ones less this.
RIGHT_BIAS = 128 * _HAS_NEON_DOT
_NEON_LANES = 4
_BLOCK = 16 * TILE_ROWS  # rows of the left matrix that stay in the cache


def _plus_float_product(code: Builder, total: Any, left: Any, right: Any) -> Any:
    return code.call(f"llvm.fmuladd.v{LANES}f32", FLOATS, left, right, total)


def _plus_word_product(code: Builder, total: Any, left: Any, right: Any) -> Any:
    """Add to each lane the products of the whole numbers in its two words."""
    if _HAS_VNNI:
        return code.call(f"llvm.x86.avx512.vpdpbusd.{32 * LANES}", INTS, total, right, left)
    if not _HAS_NEON_DOT:
        name = "llvm.x86.avx512.pmaddw.d.512" if HAS_AVX512 else "llvm.x86.avx2.pmadd.wd"
        halves = (
            code.ir.bitcast(x, ir.VectorType(ir.IntType(16), 2 * LANES)) for x in (right, left)
        )
        return code.ir.add(total, code.call(name, INTS, *halves))

    def lanes(one: Any, other: Any, first: int, n: int) -> Any:
        chosen = ir.Constant(ir.VectorType(INT, n), list(range(first, first + n)))
        return code.ir.shuffle_vector(one, other, chosen)

    sums = []
    for first in range(0, LANES, _NEON_LANES):
        part, *words = (lanes(x, x, first, _NEON_LANES) for x in (total, right, left))
        factors = (code.ir.bitcast(x, ir.VectorType(BYTE, 4 * _NEON_LANES)) for x in words)
        sums.append(code.call("llvm.aarch64.neon.sdot.v4i32.v16i8", part.type, part, *factors))
    return lanes(sums[0], sums[1], 0, LANES)


def _tile_summer(are_whole: bool) -> Any:
    unit, vector = (INT, INTS) if are_whole else (FLOAT, FLOATS)
    plus_product = _plus_word_product if are_whole else _plus_float_product

    def build(*given: Any) -> None:
        code = Builder(*given)
        left, left_first, right, right_first, depth, tile = code.arguments
        with code.ir.goto_entry_block():
            sums = [code.ir.alloca(vector) for _ in range(TILE_ROWS * _REGISTERS)]
        for total in sums:
            code.ir.store(each(0, vector), total)
        with for_range(code.ir, depth) as loop:
            on_left = code.ir.mul(code.ir.add(left_first, loop.index), depth.type(TILE_ROWS))
            on_right = code.ir.mul(code.ir.add(right_first, loop.index), depth.type(_REGISTERS))
            factors = [code.load(right, vector, on_right, n) for n in range(_REGISTERS)]
            if are_whole and RIGHT_BIAS:
                factors = [code.ir.xor(x, each(RIGHT_BIAS * 0x01010101)) for x in factors]
            for row in range(TILE_ROWS):
                value = code.spread(code.load(left, unit, on_left, row))
                for total, factor in zip(sums[row * _REGISTERS :], factors, strict=False):
                    code.ir.store(plus_product(code, code.ir.load(total), value, factor), total)
        for place, total in enumerate(map(code.ir.load, sums)):
            code.store(code.ir.sitofp(total, FLOATS) if are_whole else total, tile, place)

    def summer(_: Any, left: Any, __: Any, right: Any, ___: Any, ____: Any, tile: Any) -> Any:
        return types.void(left, types.int64, right, types.int64, types.int64, tile), build

    return intrinsic(summer)


# Each fills `tile` with a sum of outer products, given (left, first, right, first, depth, tile).
# The factors are rows of `TILE_ROWS` and of `TILE_COLUMNS` floats or words, from those firsts on.
# A word stands for `IN_A_WORD` factors: signed ones on the left, unsigned bytes on the right.
_sum_floats, sum_words = _tile_summer(False), _tile_summer(IN_A_WORD > 1)


def product(left: Array, right: Array) -> Array:
    """Return `left @ right` in float32. Either may be a transposed view."""
    if JIT_IS_OFF:
        return np.asarray(np.einsum("ik,kj->ij", left, right))
    result = np.empty((len(left), right.shape[1]), np.float32)
    by_column = left.flags.f_contiguous and not left.flags.c_contiguous
    row_step, step = (1, len(left)) if by_column else (left.shape[1], 1)
    flat = left.astype(np.float32, copy=False).ravel("F" if by_column else "C")
    _product(flat, row_step, step, np.ascontiguousarray(right, np.float32), result)
    return result


@kernel
def _product(left: Array, row_step: int, step: int, right: Array, result: Array) -> None:
    """Fill `result` with the product. Flat `left` has (i, k) at `i * row_step + k * step`."""
    (n_rows, n_columns), depth = result.shape, len(right)
    panels = np.zeros((-(-n_columns // TILE_COLUMNS), depth, TILE_COLUMNS), np.float32)
    for k in range(depth):
        for column in range(unsigned(n_columns)):
            panels[column // unsigned(TILE_COLUMNS), k, column % unsigned(TILE_COLUMNS)] = right[
                k, column
            ]
    packed = np.zeros((_BLOCK // TILE_ROWS, depth, TILE_ROWS), np.float32)
    tile = np.empty((TILE_ROWS, TILE_COLUMNS), np.float32)
    for first in range(0, n_rows, _BLOCK):
        n = min(_BLOCK, n_rows - first)
        for row in range(n):
            part, place, start = row // TILE_ROWS, row % TILE_ROWS, (first + row) * row_step
            for k in range(depth):
                packed[unsigned(part), unsigned(k), unsigned(place)] = left[
                    unsigned(start + k * step)
                ]
        for panel in range(len(panels)):
            width = min(TILE_COLUMNS, n_columns - panel * TILE_COLUMNS)
            for part in range(-(-n // TILE_ROWS)):
                _sum_floats(packed, part * depth, panels, panel * depth, depth, tile)
                for place in range(min(TILE_ROWS, n - part * TILE_ROWS)):
                    target = unsigned(first + part * TILE_ROWS + place)
                    for at in range(width):
                        result[target, unsigned(panel * TILE_COLUMNS + at)] = tile[place, at]
