"""Counter-based random numbers and table logarithms, which every back end computes alike."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from gpudsp._jit import inlined
from gpudsp._search.layout import LOG_BITS, LOG_ONE, Tables

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIX_A = np.uint64(0xBF58476D1CE4E5B9)
MIX_B = np.uint64(0x94D049BB133111EB)


@inlined
def fork(stream: np.uint64, counter: int) -> np.uint64:
    """SplitMix64's output number `counter` of a stream; it serves as a new stream too."""
    z = stream + np.uint64(counter + 1) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * MIX_A
    z = (z ^ (z >> np.uint64(27))) * MIX_B
    return z ^ (z >> np.uint64(31))


@inlined
def below(stream: np.uint64, counter: int, bound: int) -> int:
    """A uniform integer in [0, bound)."""
    return np.int64((fork(stream, counter) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def luck(stream: np.uint64, ship: int) -> int:
    """Twenty random bits for a ship. The arithmetic is 32-bit, so that `hopes` can do it on vectors."""
    x = np.uint32(np.uint32(ship) * np.uint32(0x9E3779B9) + np.uint32(stream))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x7FEB352D))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(15)) ^ np.uint32(stream >> np.uint64(32))) * np.uint32(0x846CA68B))
    return np.int32(x >> np.uint32(12))  # type: ignore[return-value]


@inlined
def gumbel(t: Tables, stream: np.uint64, ship: int) -> int:
    """Standard Gumbel noise over ln 2, in units of 1 / LOG_ONE."""
    bits = luck(stream, ship)
    return int(t.gumbel[bits + LOG_ONE if bits < LOG_ONE else bits >> 8] * 4)


@intrinsic  # type: ignore[untyped-decorator]
def _float_bits(_: Any, value: Any) -> Any:
    def bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int32))

    return types.int32(types.float32), bitcast


@inlined
def log2(t: Tables, value: np.float32) -> int:
    bits = _float_bits(value)
    return int(((bits >> 23) - 127) * LOG_ONE + t.log2[(bits >> (23 - LOG_BITS)) & (LOG_ONE - 1)])
