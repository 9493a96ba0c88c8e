// Counter-based random numbers and table logarithms, which every back end computes alike.
#pragma once
#include "layout.cuh"

// SplitMix64's output number `counter` of a stream; it serves as a new stream too.
DEVICE u64 fork(u64 stream, i64 counter) {
    u64 z = stream + u64(counter + 1) * 0x9E3779B97F4A7C15ull;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ull;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBull;
    return z ^ (z >> 31);
}

DEVICE int below(u64 stream, i64 counter, int bound) { return int((fork(stream, counter) >> 32) * u64(bound) >> 32); }

// Twenty random bits for a ship.
DEVICE int luck(u64 stream, int ship) {
    unsigned x = unsigned(ship) * 0x9E3779B9u + unsigned(stream);
    x = (x ^ (x >> 16)) * 0x7FEB352Du;
    x = (x ^ (x >> 15) ^ unsigned(stream >> 32)) * 0x846CA68Bu;
    return int(x >> 12);
}

// Standard Gumbel noise over ln 2, in units of 1 / LOG_ONE.
DEVICE i64 gumbel(const Tables &t, u64 stream, int ship) {
    const int bits = luck(stream, ship);
    return t.gumbel[bits < LOG_ONE ? bits + LOG_ONE : bits >> 8] * 4;
}

DEVICE int table_log2(const Tables &t, float value) {
    const int bits = __float_as_int(value);
    return ((bits >> 23) - 127) * LOG_ONE + t.log2[(bits >> (23 - LOG_BITS)) & (LOG_ONE - 1)];
}
