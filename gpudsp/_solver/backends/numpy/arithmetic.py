"""Random numbers, logarithms and distances, exactly as the compiled back ends take them."""

import numpy as np

from gpudsp._base.arrays import Array
from gpudsp._native.structs import FAR, LOG_BITS, LOG_ONE
from gpudsp._solver.tables.tables import Tables


def fork(stream: Array, counter: Array) -> Array:
    """SplitMix64's output number `counter` of each stream."""
    z: Array = stream.astype(np.uint64) + (counter + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> 31))


def gumbel(t: Tables, stream: Array, ship: Array) -> Array:
    x = ship.astype(np.uint32) * np.uint32(0x9E3779B9) + stream.astype(np.uint32)
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15) ^ (stream >> 32).astype(np.uint32)) * np.uint32(0x846CA68B)
    bits = (x >> 12).astype(np.int64)
    return np.asarray(t.gumbel[np.where(bits < LOG_ONE, bits + LOG_ONE, bits >> 8)], np.int64) * 4


def log2(t: Tables, value: Array) -> Array:
    bits = value.astype(np.float32).view(np.int32).astype(np.int64)
    return np.asarray(((bits >> 23) - 127) * LOG_ONE + t.log2[(bits >> (23 - LOG_BITS)) & (LOG_ONE - 1)])


def length(delta: Array) -> Array:
    x, y = delta.astype(np.float32).T
    return np.asarray(np.sqrt(x * x + y * y))


def leg(t: Tables, delta: Array) -> Array:
    """The fewest steps that each leg takes (R2)."""
    square = (delta.astype(np.int64) ** 2).sum(axis=1)
    steps = np.maximum(1, ((np.sqrt(square) - t.tolerance) / t.reach).astype(np.int64))
    while (short := square > np.minimum(steps * t.reach + t.tolerance, FAR) ** 2).any():
        steps += short
    return np.asarray(steps)
