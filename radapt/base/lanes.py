"""Explicit SIMD vectors for numba, so that a kernel works on a block of cells at a time.

A block has WIDTH *lanes*: sixteen with AVX-512, and otherwise eight. A `Lanes` value is a (rows, WIDTH) array that
lives in registers and broadcasts as in NumPy: one row is a scalar field, and three are a vector field. It supports
+, −, *, /, ** and indexing by row, with other lanes or with numbers.

Each function here is written in NumPy, which defines its meaning and runs when the compiler is off. Its decorator,
from `lanes_llvm`, tells numba which instructions to use in its place.

Lanes are loaded from two kinds of array. A *blocked* array is (blocks, rows, WIDTH), and loads directly. A *table* is
(n, 4), so that a neighbour's four fields come in one load. Gathering a block of neighbours is then a transpose, and
works on any mesh.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from radapt.base import lanes_llvm
from radapt.base.arrays import Array
from radapt.base.kernels import lanewise

Lanes: TypeAlias = Any
WIDTH = lanes_llvm.WIDTH
WEIGHTS_PER_LOAD = lanes_llvm.WEIGHTS_PER_LOAD


@lanes_llvm.load
def load(blocked: Array, block: int, row: int) -> Lanes:
    """Load one row of a block."""
    return blocked[block, row].copy()


@lanes_llvm.load_weights
def load_weights(blocked: Array, block: int, row: int) -> Lanes:
    """Load WEIGHTS_PER_LOAD rows of 16-bit integers in single precision.

    Multiplying the result by a value of four rows gives one such value for each weight.
    """
    return blocked[block, row : row + WEIGHTS_PER_LOAD, None].astype(np.float32)


@lanes_llvm.load_double_weight
def load_double_weight(blocked: Array, block: int, row: int) -> Lanes:
    """Load one row of 16-bit integers in double precision."""
    return blocked[block, row].astype(np.float64)


@lanes_llvm.store
def store(blocked: Array, block: int, row: int, value: Lanes) -> None:
    """Write all the rows of a value, from `row` on."""
    rows = np.atleast_2d(value)
    blocked[block, row : row + len(rows)] = rows


@lanes_llvm.gather
def gather(table: Array, where: Array, block: int, row: int) -> Lanes:
    """Load, as four rows, the entries of a table that one row of `addresses` points to."""
    return table[where[block, row] // 4].T


@lanes_llvm.store_entries
def store_entries(table: Array, block: int, value: Lanes) -> None:
    """Write four rows as a block of a table's entries. A product with `load_weights` fills several blocks."""
    entries = np.concatenate([rows.T for rows in value]) if value.ndim == 3 else np.atleast_2d(value).T
    table[block * WIDTH : block * WIDTH + len(entries)] = entries


@lanes_llvm.spill
def spill(table: Array, place: int, value: Lanes) -> None:
    """Save two to four rows, without transposing them, in the spare room at the end of a scratch table."""
    table.reshape(-1, 4, WIDTH)[-1 - place, : len(value)] = value


@lanes_llvm.load_spilled
def load_spilled(table: Array, place: int) -> Lanes:
    """Load the four rows at a place that `spill` has written."""
    return table.reshape(-1, 4, WIDTH)[-1 - place].copy()


@lanes_llvm.zeros_like
def zeros_like(value: Lanes) -> Lanes:
    """Return zeros. Unlike `0.0 * value` they are a constant, and so take no register."""
    return np.zeros_like(value)


@lanes_llvm.stack
def stack(upper: Lanes, lower: Lanes) -> Lanes:
    """Join the rows of two values."""
    return np.vstack([upper, lower])


@lanes_llvm.where_positive
def where_positive(test: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(test > 0, then, otherwise)


@lanes_llvm.extreme(">")
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


@lanes_llvm.extreme("<")
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


@lanes_llvm.any_positive
def any_positive(value: Lanes) -> bool:
    """Return whether any lane of one row is positive."""
    return bool((value > 0).any())


@lanes_llvm.reduce_max
def reduce_max(value: Lanes) -> float:
    """Return the maximum over the lanes of one row. A NaN counts as infinite."""
    return float(np.where(value < np.inf, value, np.inf).max())


@lanes_llvm.unary("sqrt")
def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


@lanes_llvm.unary("exp")
def exp(value: Lanes) -> Lanes:
    return np.exp(value)


@lanes_llvm.unary("log")
def log(value: Lanes) -> Lanes:
    return np.log(value)


@lanes_llvm.unary("fabs")
def absolute(value: Lanes) -> Lanes:
    return np.abs(value)


@lanes_llvm.conversion(64)
def double(value: Lanes) -> Lanes:
    return value.astype(np.float64)


@lanes_llvm.conversion(32)
def single(value: Lanes) -> Lanes:
    return value.astype(np.float32)


@lanes_llvm.fetch_and_add
def fetch_and_add(counter: Array) -> int:
    """Add one to a counter, and return what it was. No two threads get the same number."""
    counter[0] += 1
    return int(counter[0]) - 1


@lanes_llvm.align_stack
def align_stack() -> None:
    """Align the calling kernel's stack, so that the vectors which it saves there do not straddle cache lines."""


@lanewise
def vector_of(x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Return the vector that has these Cartesian components."""
    return stack(stack(x, y), z)


@lanewise
def load_vector(blocked: Array, block: int, row: int) -> Lanes:
    return vector_of(load(blocked, block, row), load(blocked, block, row + 1), load(blocked, block, row + 2))


@lanewise
def load_four(blocked: Array, block: int, row: int) -> Lanes:
    return stack(load(blocked, block, row), load_vector(blocked, block, row + 1))


@lanewise
def vector(four: Lanes) -> Lanes:
    """Return the last three of four rows: the vector that follows the scalar in a table's entry."""
    return vector_of(four[1], four[2], four[3])


@lanewise
def dot(a: Lanes, b: Lanes) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lanewise
def cross(a: Lanes, b: Lanes) -> Lanes:
    return vector_of(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@lanewise
def ramp(value: Lanes) -> Lanes:
    """Clip a value to the range from 0 to 1."""
    return minimum(maximum(value, 0.0), 1.0)


@lanewise
def blend(start: Lanes, end: Lanes, share: Lanes) -> Lanes:
    """Interpolate linearly. The result is exactly `start` where the share is zero."""
    return start + share * (end - start)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def blocked(values: Array, dtype: DTypeLike = np.float32) -> Array:
    """Rearrange (n, rows) as (blocks, rows, WIDTH). Copies of the last entry fill the last block."""
    values = padded(values.reshape(len(values), -1))
    result = aligned((len(values) // WIDTH, values.shape[1], WIDTH), dtype)
    result[:] = values.reshape(-1, WIDTH, values.shape[1]).transpose(0, 2, 1)
    return result


def addresses(entries: Array) -> Array:
    """Turn indices (n, rows) into what `gather` takes: blocked, and times four, which saves it a shift for each."""
    return blocked(4 * entries, np.uint32)


def unblocked(array: Array) -> Array:
    """Rearrange (blocks, rows, WIDTH) as (n, rows), with the padding."""
    return array.transpose(0, 2, 1).reshape(-1, array.shape[1])


def padded(values: Array) -> Array:
    """Pad to whole blocks by repeating the last entry, since a lane that repeats a cell's work does no harm."""
    spare = -len(values) % WIDTH
    return np.concatenate([values, np.repeat(values[-1:], spare, axis=0)]) if spare else values
