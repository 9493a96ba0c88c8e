"""A vector screen of a row of candidates, which is most of an ant's time. A GPU's lanes need no twin of it.

A hope is an upper bound on a ship's key, in HOPE_UNITs, with the ship in its low bits. The loops are written as LLVM
vectors because Numba widens integers to 64 bits, which defeats the vectoriser.
"""

# mypy: disable-error-code="untyped-decorator"

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpudsp._search.layout import LANDING_BITS, LOG_ONE, NO_LANDING, ROW_BITS

WIDTH = 16  # a row must have at least this many ships
NO_HOPE = -(1 << 31)
HOPE_UNIT = LOG_ONE // 64

_I32 = ir.IntType(32)
_INTS, _FLOATS = ir.VectorType(_I32, WIDTH), ir.VectorType(ir.FloatType(), WIDTH)


def _ints(value: int) -> Any:
    return _INTS([(value + 2**31) % 2**32 - 2**31] * WIDTH)


def _floats(value: float) -> Any:
    return _FLOATS([value] * WIDTH)


def _spread(builder: Any, value: Any) -> Any:
    value = builder.trunc(value, _I32) if isinstance(value.type, ir.IntType) and value.type.width > 32 else value
    vector = ir.VectorType(value.type, WIDTH)(None)
    return builder.shuffle_vector(builder.insert_element(vector, value, _I32(0)), vector, _ints(0))


def _address(builder: Any, view: Any, first: Any) -> Any:
    data = builder.extract_value(view, 0)
    return builder.bitcast(builder.gep(data, [first]), ir.VectorType(data.type.pointee, WIDTH).as_pointer())


def _load(builder: Any, view: Any, first: Any) -> Any:
    return builder.load(_address(builder, view, first), align=4)


def _highest(builder: Any, view: Any, block: Callable[[Any], Any]) -> Any:
    """The maximum of `block(first index)` over a view. The last block overlaps the one before, so there is no tail."""
    size = builder.extract_value(view, [1, 0])
    last, top = builder.sub(size, size.type(WIDTH)), cgutils.alloca_once_value(builder, _ints(NO_HOPE))
    with cgutils.for_range_slice(builder, size.type(0), size, size.type(WIDTH)) as (first, _):
        found, before = block(builder.select(builder.icmp_signed("<", first, last), first, last)), builder.load(top)
        builder.store(builder.select(builder.icmp_signed(">", found, before), found, before), top)
    name, kind = f"llvm.vector.reduce.smax.v{WIDTH}i32", ir.FunctionType(_I32, [_INTS])
    return builder.sext(
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [builder.load(top)]), size.type
    )


def _noise_ceiling(builder: Any, stream: Any, ship: Any) -> Any:
    """`chance.luck`, then a bound on `chance.gumbel`: -log2 u read off a float's bits, plus the table's coarseness."""
    low, high = _spread(builder, stream), _spread(builder, builder.lshr(stream, stream.type(32)))
    x = builder.add(builder.mul(ship, _ints(0x9E3779B9)), low)
    x = builder.mul(builder.xor(x, builder.lshr(x, _ints(16))), _ints(0x7FEB352D))
    x = builder.mul(builder.xor(builder.xor(x, builder.lshr(x, _ints(15))), high), _ints(0x846CA68B))
    u = builder.fadd(builder.sitofp(builder.lshr(x, _ints(12)), _FLOATS), _floats(0.5))
    bits = builder.sub(_ints((147 << 23) + (1 << 19)), builder.bitcast(u, _INTS))
    return builder.ashr(bits, _ints(23 - (LOG_ONE // HOPE_UNIT).bit_length() + 1))


@intrinsic
def raise_hopes(
    _: Any, hopes: Any, row: Any, drone: Any, arcs: Any, beta: Any, bonus: Any, left: Any, stream: Any
) -> Any:
    """Fill `hopes`, and return the highest. A ship with `arcs` may get `bonus`; `beta` turns log η into HOPE_UNITs."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        hopes, row, drone, arcs, beta, bonus, left, stream = arguments

        def block(first: Any) -> Any:
            ship = builder.add(_spread(builder, first), _INTS(list(range(WIDTH))))
            entry = _load(builder, row, first)
            heuristic = builder.fmul(
                builder.sitofp(builder.ashr(entry, _ints(LANDING_BITS)), _FLOATS), _spread(builder, beta)
            )
            key = builder.add(builder.fptosi(heuristic, _INTS), _noise_ceiling(builder, stream, ship))
            marked = builder.icmp_signed(">", _load(builder, arcs, first), _ints(0))
            key = builder.add(key, builder.select(marked, _spread(builder, bonus), _ints(0)))
            hope = builder.or_(builder.shl(builder.add(key, _ints(3)), _ints(ROW_BITS)), ship)  # 3 for the roundings
            in_time = builder.icmp_signed("<=", builder.and_(entry, _ints(NO_LANDING)), _spread(builder, left))
            open_ = builder.and_(in_time, builder.icmp_signed("<", _load(builder, drone, first), _ints(0)))
            hope = builder.select(open_, hope, _ints(NO_HOPE))
            builder.store(hope, _address(builder, hopes, first), align=4)
            return hope

        return _highest(builder, row, block)

    return types.int64(hopes, row, drone, arcs, types.float32, types.int64, types.int64, types.uint64), lower


@intrinsic
def next_hope(_: Any, hopes: Any, ceiling: Any) -> Any:
    """The highest hope under `ceiling`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def block(first: Any) -> Any:
            hope = _load(builder, arguments[0], first)
            return builder.select(builder.icmp_signed("<", hope, _spread(builder, arguments[1])), hope, _ints(NO_HOPE))

        return _highest(builder, arguments[0], block)

    return types.int64(hopes, types.int64), lower


@intrinsic
def prefetch(_: Any, row: Any) -> Any:
    """Ask for all of a row's cache lines at once. Rows are read in no order, so each one is a wait for memory."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, size = builder.extract_value(arguments[0], 0), builder.extract_value(arguments[0], [1, 0])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        fetch, line = (
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            512 // row.dtype.bitwidth,
        )
        with cgutils.for_range_slice(builder, size.type(0), builder.add(size, size.type(line)), size.type(line)) as (
            k,
            _,
        ):
            builder.call(fetch, [builder.bitcast(builder.gep(data, [k]), cgutils.voidptr_t), _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.none(row), lower
