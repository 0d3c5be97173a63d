"""How numba compiles the operations of `lanes`: each becomes a few of LLVM's portable vector instructions."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from radapt.base.kernels import Function

# numba keeps its compiled kernels apart by these same features, so none is loaded at another width.
_CHOSEN = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
WIDTH = 16 if "+avx512f" in _FEATURES.split(",") else 8
WEIGHTS_PER_LOAD = 6 if WIDTH == 16 else 2  # Each takes four registers, and some must stay free.
PREFETCH_BLOCKS = 2
_INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, rows: int) -> None:
        self.dtype = dtype
        self.rows = rows
        super().__init__(name=f"Lanes({dtype}, {rows})")


_BINARY_SIGNATURES = (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_vector_type(lanes.dtype), lanes.rows))


def _vector_type(dtype: Any, width: int = WIDTH) -> ir.VectorType:
    return ir.VectorType(ir.FloatType() if dtype == types.float32 else ir.DoubleType(), width)


class _Call:
    """One call being compiled: its arguments, and the means to take them apart."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context = context
        self.builder = builder
        self.values = values
        self.types = signature.args
        self.result = signature.return_type

    def rows(self, argument: int, dtype: Any = None, count: int = 1) -> list[Any]:
        """Return an argument as LLVM vectors of one type, broadcast to at least `count` rows."""
        kind = self.types[argument]
        value = self.values[argument]
        dtype = dtype or self.result.dtype
        target = _vector_type(dtype)
        if not isinstance(kind, LanesType):
            number = self.context.cast(self.builder, value, kind, dtype)
            first = self.builder.insert_element(target(ir.Undefined), number, _INDEX(0))
            return [self.shuffle(first, first, [0] * WIDTH)] * count
        rows = [self.builder.extract_value(value, row) for row in range(kind.rows)]
        if kind.dtype != dtype:
            convert = self.builder.fpext if dtype == types.float64 else self.builder.fptrunc
            rows = [convert(row, target) for row in rows]
        return rows * max(1, count // kind.rows)

    def broadcast(self) -> Any:
        return zip(*(self.rows(k, count=self.result.rows) for k in range(len(self.values))), strict=True)

    def index(self, argument: int) -> Any:
        return self.context.cast(self.builder, self.values[argument], self.types[argument], types.intp)

    def data(self, argument: int) -> Any:
        return self._array(argument).data

    def row_start(self, argument: int) -> Any:
        """Return a pointer to a row of a blocked array. The block and the row are the next two arguments."""
        rows = self.builder.extract_value(self._array(argument).shape, 1)
        row = self.builder.add(self.builder.mul(self.index(argument + 1), rows), self.index(argument + 2))
        return self.advance(self.data(argument), row, WIDTH)

    def streamed(self, argument: int, further: int = 0) -> Any:
        """Return `row_start`, and prefetch the same row of a later block.

        Kernels read more arrays at once than the hardware prefetcher follows. Prefetching past the end is harmless.
        """
        start = self.advance(self.row_start(argument), further, WIDTH)
        rows = self.builder.extract_value(self._array(argument).shape, 1)
        ahead = self.builder.bitcast(self.advance(start, rows, PREFETCH_BLOCKS * WIDTH), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        prefetch = cgutils.get_or_insert_function(self.builder.module, signature, "llvm.prefetch.p0")
        for_reading, into_first_cache, as_data = _INDEX(0), _INDEX(3), _INDEX(1)
        self.builder.call(prefetch, [ahead, for_reading, into_first_cache, as_data])
        return start

    def from_the_end(self) -> Any:
        """Return a pointer to a block of the first argument, a table. The second counts back from its last block."""
        end = self.builder.gep(self.data(0), [self._array(0).nitems])
        return self.advance(self.advance(end, 1, -4 * WIDTH), self.index(1), -4 * WIDTH)

    def advance(self, pointer: Any, count: Any, stride: int) -> Any:
        count = cgutils.intp_t(count) if isinstance(count, int) else count
        return self.builder.gep(pointer, [self.builder.mul(count, cgutils.intp_t(stride))])

    def read(self, pointer: Any, vector_type: ir.VectorType) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, vector_type.as_pointer()), align=4)

    def write(self, pointer: Any, rows: list[Any]) -> None:
        for k, row in enumerate(rows):
            target = self.builder.bitcast(self.advance(pointer, k, WIDTH), row.type.as_pointer())
            self.builder.store(row, target, align=4)

    def shuffle(self, a: Any, b: Any, picks: Any) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(picks))([_INDEX(k) for k in picks]))

    def transpose(self, rows: Sequence[Any]) -> list[Any]:
        """Transpose each square of two or four rows and as many lanes."""
        if len(rows) == 4:
            return self._transpose_quarters(rows)
        picks = [start + lane for lane in range(0, WIDTH, 2) for start in (0, WIDTH)]
        return [self.shuffle(rows[0], rows[1], [pick + k for pick in picks]) for k in (0, 1)]

    def _transpose_quarters(self, rows: Sequence[Any]) -> list[Any]:
        """Transpose the 4 × 4 matrix in each quarter of four vectors."""

        def mix(a: Any, b: Any, *pattern: int) -> Any:
            return self.shuffle(a, b, [quarter + k for quarter in range(0, WIDTH, 4) for k in pattern])

        low = [mix(rows[k], rows[k + 1], 0, WIDTH, 1, WIDTH + 1) for k in (0, 2)]
        high = [mix(rows[k], rows[k + 1], 2, WIDTH + 2, 3, WIDTH + 3) for k in (0, 2)]
        return [mix(a, b, k, k + 1, WIDTH + k, WIDTH + k + 1) for a, b in (low, high) for k in (0, 2)]

    def _array(self, argument: int) -> Any:
        return self.context.make_array(self.types[argument])(self.context, self.builder, self.values[argument])


def _primitive(
    typer: Callable[..., Any], *signatures: tuple[Any, ...]
) -> Callable[..., Callable[[Function], Function]]:
    """Turn an emitter, which returns the rows of its result, into a decorator for the function it compiles."""

    def with_emitter(emit: Callable[[_Call], Any]) -> Callable[[Function], Function]:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows = emit(_Call(context, builder, signature, values))
            if isinstance(rows, list):
                return cgutils.pack_array(builder, rows)
            return context.get_dummy_value() if rows is None else rows

        def register(function: Function) -> Function:
            type_callable(function)(lambda context: typer)
            for signature in signatures or [(types.VarArg(types.Any),)]:
                lower_builtin(function, *signature)(lower)
            return function

        return register

    return with_emitter


def _common(*kinds: Any) -> LanesType | None:
    """Broadcast as NumPy does: to the most rows and the widest type, which plain numbers do not affect."""
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    if not lanes or not all(isinstance(kind, (LanesType, types.Number)) for kind in kinds):
        return None
    return LanesType(max(kind.dtype for kind in lanes), max(kind.rows for kind in lanes))


def _if_contiguous(result: Any, *arrays: Any) -> Any:
    return result if all(array.layout == "C" for array in arrays) else None


@_primitive(lambda array, block, row: _if_contiguous(LanesType(array.dtype, 1), array))
def load(call: _Call) -> Any:
    return [call.read(call.streamed(0), _vector_type(call.result.dtype))]


@_primitive(lambda array, block, row: _if_contiguous(LanesType(types.float32, 4 * WEIGHTS_PER_LOAD), array))
def load_weights(call: _Call) -> Any:
    integers = ir.VectorType(ir.IntType(16), WIDTH)
    single = _vector_type(types.float32)
    # A short row is a quarter of a cache line, and prefetching each costs more than it saves.
    starts = (
        call.streamed(0, k) if WIDTH == 16 else call.advance(call.row_start(0), k, WIDTH)
        for k in range(WEIGHTS_PER_LOAD)
    )
    rows = [call.builder.sitofp(call.read(start, integers), single) for start in starts]
    return [row for row in rows for _ in range(4)]


@_primitive(lambda array, block, row: _if_contiguous(LanesType(types.float64, 1), array))
def load_double_weight(call: _Call) -> Any:
    integers = call.read(call.row_start(0), ir.VectorType(ir.IntType(16), WIDTH))
    return [call.builder.sitofp(integers, _vector_type(types.float64))]


@_primitive(lambda array, block, row, value: _if_contiguous(types.none, array))
def store(call: _Call) -> None:
    call.write(call.row_start(0), call.rows(3, call.types[0].dtype))


@_primitive(lambda table, indices, block, row: _if_contiguous(LanesType(table.dtype, 4), table, indices))
def gather(call: _Call) -> Any:
    def entry(lane: int) -> list[Any]:
        # As a plain load, it would be kept on the stack for any later gather, which is slower than loading it again.
        address = call.builder.load_atomic(call.advance(indices, lane, 1), "monotonic", 4)
        start = call.advance(table, call.builder.zext(address, cgutils.intp_t), 1)
        return [call.read(call.advance(start, column, 1), piece) for column in range(0, 4, size)]

    def joined(parts: Sequence[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        a, b = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
        return call.shuffle(a, b, range(2 * a.type.count))

    table = call.data(0)
    indices = call.streamed(1)
    size = _piece_size(call.result.dtype)
    piece = _vector_type(call.result.dtype, size)
    groups = [list(map(joined, zip(*map(entry, range(k, WIDTH, size)), strict=True))) for k in range(size)]
    return [row for square in zip(*groups, strict=True) for row in call.transpose(square)]


def _piece_size(dtype: Any) -> int:
    """Return how many of an entry's four values to move at once. AVX2 shuffles fast only within 128 bits."""
    return 2 if WIDTH == 8 and dtype == types.float64 else 4


def _store_transposed(call: _Call, start: Any, rows: list[Any]) -> None:
    upper, lower = (call.shuffle(rows[k], rows[k + 1], range(2 * WIDTH)) for k in (0, 2))
    picks = [row * WIDTH + lane for lane in range(WIDTH) for row in range(4)]
    call.write(start, [call.shuffle(upper, lower, picks[k : k + WIDTH]) for k in range(0, 4 * WIDTH, WIDTH)])


def _store_entry_by_entry(call: _Call, start: Any, rows: list[Any]) -> None:
    """Without AVX-512, a shuffle across quarters costs more than a store for each entry."""
    size = _piece_size(call.types[0].dtype)
    for column in range(0, 4, size):
        for k, pieces in enumerate(call.transpose(rows[column : column + size])):
            for first in range(0, WIDTH, size):
                piece = call.shuffle(pieces, pieces, range(first, first + size))
                call.write(call.advance(start, 4 * (first + k) + column, 1), [piece])


@_primitive(lambda table, block, value: _if_contiguous(types.none, table))
def store_entries(call: _Call) -> None:
    rows = call.rows(2, call.types[0].dtype, count=4)
    start = call.advance(call.data(0), call.index(1), 4 * WIDTH)
    store_block = _store_transposed if WIDTH == 16 else _store_entry_by_entry
    for first in range(0, len(rows), 4):
        store_block(call, call.advance(start, first, WIDTH), rows[first : first + 4])


@_primitive(lambda table, place, value: _if_contiguous(types.none, table))
def spill(call: _Call) -> None:
    call.write(call.from_the_end(), call.rows(2, call.types[0].dtype))


@_primitive(lambda table, place: _if_contiguous(LanesType(table.dtype, 4), table))
def load_spilled(call: _Call) -> Any:
    start = call.from_the_end()
    return [call.read(call.advance(start, row, WIDTH), _vector_type(call.result.dtype)) for row in range(4)]


@_primitive(lambda value: value)
def zeros_like(call: _Call) -> Any:
    return [_vector_type(call.result.dtype)(None)] * call.result.rows


@_primitive(lambda upper, lower: LanesType(max(upper.dtype, lower.dtype), upper.rows + lower.rows))
def stack(call: _Call) -> Any:
    return call.rows(0) + call.rows(1)


@_primitive(lambda test, then, otherwise: _common(test, then, otherwise))
def where_positive(call: _Call) -> Any:
    builder = call.builder
    return [builder.select(builder.fcmp_ordered(">", test, test.type(None)), a, b) for test, a, b in call.broadcast()]


@_primitive(lambda value: types.boolean)
def any_positive(call: _Call) -> Any:
    (row,) = call.rows(0, call.types[0].dtype)
    bits = ir.IntType(WIDTH)
    positive = call.builder.bitcast(call.builder.fcmp_ordered(">", row, row.type(None)), bits)
    return call.builder.icmp_unsigned("!=", positive, bits(0))


@_primitive(lambda value: value.dtype)
def reduce_max(call: _Call) -> Any:
    builder = call.builder
    (row,) = call.rows(0, call.result)
    infinite = row.type([float("inf")] * WIDTH)
    row = builder.select(builder.fcmp_ordered("<", row, infinite), row, infinite)
    for shift in (1 << bit for bit in range(WIDTH.bit_length() - 1)):
        other = call.shuffle(row, row, [lane ^ shift for lane in range(WIDTH)])
        row = builder.select(builder.fcmp_ordered(">", row, other), row, other)
    return builder.extract_element(row, _INDEX(0))


@_primitive(lambda counter: types.int64)
def fetch_and_add(call: _Call) -> Any:
    return call.builder.atomic_rmw("add", call.data(0), cgutils.intp_t(1), "monotonic")


@_primitive(lambda: types.none)
def align_stack(call: _Call) -> None:
    """LLVM aligns a frame only for a variable that needs it. The empty instruction keeps this one in use."""
    variable = cgutils.alloca_once(call.builder, _INDEX)
    variable.align = 4 * WIDTH
    call.builder.asm(ir.FunctionType(ir.VoidType(), [variable.type]), "", "r", [variable], side_effect=True)


def extreme(comparison: str) -> Callable[[Function], Function]:
    def emit(call: _Call) -> Any:
        return [call.builder.select(call.builder.fcmp_ordered(comparison, a, b), a, b) for a, b in call.broadcast()]

    return _primitive(lambda a, b: _common(a, b))(emit)


def _intrinsic(call: _Call, name: str, *rows: Any) -> Any:
    """Call one of LLVM's mathematical functions on vectors of the result's type."""
    vector = _vector_type(call.result.dtype)
    signature = ir.FunctionType(vector, [vector] * len(rows))
    full_name = f"llvm.{name}.v{WIDTH}f{call.result.dtype.bitwidth}"
    return call.builder.call(cgutils.get_or_insert_function(call.builder.module, signature, full_name), rows)


def unary(name: str) -> Callable[[Function], Function]:
    return _primitive(lambda value: value)(lambda call: [_intrinsic(call, name, row) for row in call.rows(0)])


def conversion(bits: int) -> Callable[[Function], Function]:
    dtype = types.float64 if bits == 64 else types.float32
    return _primitive(lambda value: LanesType(dtype, value.rows))(lambda call: call.rows(0))


def _arithmetic(instruction: str) -> Callable[[Function], Function]:
    def emit(call: _Call) -> Any:
        return [getattr(call.builder, instruction)(a, b, flags=["contract"]) for a, b in call.broadcast()]

    return _primitive(lambda a, b: _common(a, b), *_BINARY_SIGNATURES)(emit)


@_primitive(lambda base, exponent: _common(base, exponent), *_BINARY_SIGNATURES)
def _power(call: _Call) -> Any:
    """LLVM turns a constant exponent of 2 into a multiplication."""
    return [_intrinsic(call, "pow", base, exponent) for base, exponent in call.broadcast()]


@_primitive(lambda value: _common(value), (LanesType,))
def _negative(call: _Call) -> Any:
    return [call.builder.fneg(row) for row in call.rows(0)]


@_primitive(
    lambda value, row: LanesType(value.dtype, 1) if isinstance(value, LanesType) else None, (LanesType, types.Integer)
)
def _row(call: _Call) -> Any:
    """Pick a row by a chain of selects, which LLVM folds away when the index is a constant."""
    rows = call.rows(0)
    wanted = call.index(1)
    chosen = rows[0]
    for k, row in enumerate(rows[1:], 1):
        chosen = call.builder.select(call.builder.icmp_signed("==", wanted, wanted.type(k)), row, chosen)
    return [chosen]


_negative(operator.neg)
_power(operator.pow)
_power(operator.ipow)
_row(operator.getitem)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _arithmetic(_instruction)(getattr(operator, _name))
    _arithmetic(_instruction)(getattr(operator, "i" + _name))
