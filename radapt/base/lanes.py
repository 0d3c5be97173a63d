"""A block of cells at a time: explicit vectors for numba. WIDTH is sixteen with AVX-512, and otherwise eight.

A `Lanes` value is a (rows, WIDTH) array that lives in registers, and broadcasts as NumPy's would: one row is a scalar
field, three a vector field. LLVM lowers it to whatever the processor has. The functions here are the meaning, in
NumPy, and run as they are with the compiler off; `lanes_llvm` compiles calls to them.

Two kinds of array feed the lanes. A *blocked* array is (blocks, rows, WIDTH), and loads directly. A *table* is
(n, 4), so that a neighbour's four fields come in one load: gathering a block of neighbours is then a transpose, and
works on any mesh.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from radapt.base import lanes_llvm
from radapt.base.arrays import Array
from radapt.base.kernels import lanewise

Lanes: TypeAlias = Any
WIDTH, SEVERAL = lanes_llvm.WIDTH, lanes_llvm.SEVERAL


@lanes_llvm.load
def load(blocked: Array, block: int, row: int) -> Lanes:
    return blocked[block, row].copy()


@lanes_llvm.load_several
def load_several(blocked: Array, block: int, row: int) -> Lanes:
    """SEVERAL rows of sixteen-bit integers, as single precision. Times four rows, they make SEVERAL of those."""
    return blocked[block, row : row + SEVERAL, None].astype(np.float32)


@lanes_llvm.store
def store(blocked: Array, block: int, row: int, value: Lanes) -> None:
    """Write all the rows of a value, from `row` on."""
    rows = np.atleast_2d(value)
    blocked[block, row : row + len(rows)] = rows


@lanes_llvm.gather
def gather(table: Array, where: Array, block: int, row: int) -> Lanes:
    """The entries of a table that one row of `addresses` names."""
    return table[where[block, row] // 4].T


@lanes_llvm.enter
def enter(table: Array, block: int, value: Lanes) -> None:
    """Write four rows, or one four times, as a block of a table's entries. Several values fill several blocks."""
    entries = np.concatenate([rows.T for rows in value]) if value.ndim == 3 else np.atleast_2d(value).T
    table[block * WIDTH : block * WIDTH + len(entries)] = entries


@lanes_llvm.set_aside
def set_aside(table: Array, place: int, value: Lanes) -> None:
    """Keep four rows as they are, in the room that a scratch table has to spare at its end."""
    table.reshape(-1, 4, WIDTH)[-1 - place] = value


@lanes_llvm.take_up
def take_up(table: Array, place: int) -> Lanes:
    """What was set aside."""
    return table.reshape(-1, 4, WIDTH)[-1 - place].copy()


@lanes_llvm.zeros_like
def zeros_like(value: Lanes) -> Lanes:
    """Unlike `0.0 * value`, a constant, which holds no register."""
    return np.zeros_like(value)


@lanes_llvm.stack
def stack(upper: Lanes, lower: Lanes) -> Lanes:
    return np.vstack([upper, lower])


@lanes_llvm.where_positive
def where_positive(test: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(test > 0, then, otherwise)


@lanes_llvm.extreme(">")
def larger(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


@lanes_llvm.extreme("<")
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


@lanes_llvm.any_positive
def any_positive(value: Lanes) -> bool:
    """In any lane of one row."""
    return bool((value > 0).any())


@lanes_llvm.greatest
def greatest(value: Lanes) -> float:
    """Over the lanes of one row. A NaN counts as infinite."""
    return float(np.where(value < np.inf, value, np.inf).max())


@lanes_llvm.unary("sqrt")
def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


@lanes_llvm.unary("fabs")
def absolute(value: Lanes) -> Lanes:
    return np.abs(value)


@lanes_llvm.conversion(64)
def double(value: Lanes) -> Lanes:
    return value.astype(np.float64)


@lanes_llvm.conversion(32)
def single(value: Lanes) -> Lanes:
    return value.astype(np.float32)


@lanes_llvm.take_number
def take_number(counter: Array) -> int:
    """Add one to a counter, and return what it was. No two threads get the same number."""
    counter[0] += 1
    return int(counter[0]) - 1


@lanewise
def load_vector(blocked: Array, block: int, row: int) -> Lanes:
    return stack(stack(load(blocked, block, row), load(blocked, block, row + 1)), load(blocked, block, row + 2))


@lanewise
def load_four(blocked: Array, block: int, row: int) -> Lanes:
    return stack(load(blocked, block, row), load_vector(blocked, block, row + 1))


@lanewise
def vector(four: Lanes) -> Lanes:
    """The vector that follows the scalar in a table's entry."""
    return stack(stack(four[1], four[2]), four[3])


@lanewise
def dot(a: Lanes, b: Lanes) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lanewise
def cross(a: Lanes, b: Lanes) -> Lanes:
    return stack(stack(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2]), a[0] * b[1] - a[1] * b[0])


@lanewise
def ramp(value: Lanes) -> Lanes:
    """0 below zero, and 1 above one."""
    return smaller(larger(value, 0.0), 1.0)


@lanewise
def blend(start: Lanes, end: Lanes, share: Lanes) -> Lanes:
    """Exactly `start` where the share is zero."""
    return start + share * (end - start)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def blocked(values: Array, dtype: DTypeLike = np.float32) -> Array:
    """(n, rows) as (blocks, rows, 16). Copies of the last entry fill the last block."""
    values = padded(values.reshape(len(values), -1))
    result = aligned((len(values) // WIDTH, values.shape[1], WIDTH), dtype)
    result[:] = values.reshape(-1, WIDTH, values.shape[1]).transpose(0, 2, 1)
    return result


def addresses(entries: Array) -> Array:
    """Numbers of entries (n, rows), as `gather` wants them: blocked, and times four to save it a shift for each."""
    return blocked(4 * entries, np.uint32)


def unblocked(array: Array) -> Array:
    return array.transpose(0, 2, 1).reshape(-1, array.shape[1])


def padded(values: Array) -> Array:
    """Whole blocks, by repeating the last entry: a lane that does a cell's work again does no harm."""
    spare = -len(values) % WIDTH
    return np.concatenate([values, np.repeat(values[-1:], spare, axis=0)]) if spare else values
