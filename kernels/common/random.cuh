// Counter-based random numbers and table logarithms, which every back end computes alike.
#pragma once
#include "../structs/ants.cuh"
#include "warp.cuh"

constexpr u64 GOLDEN = 0x9E3779B97F4A7C15ull;

// SplitMix64's output number `counter` of a stream; it serves as a new stream too.
DEVICE u64 fork(u64 stream, i64 counter) {
    u64 z = stream + u64(counter + 1) * GOLDEN;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ull;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBull;
    return z ^ (z >> 31);
}

// The next number of a stream, under `bound`.
DEVICE int below(u64 &stream, int bound) {
    stream = stream * 6364136223846793005ull + 1442695040888963407ull;  // Knuth's MMIX generator
    return int((stream >> 32) * u64(bound) >> 32);
}

DEVICE bool percent(u64 &stream, int share) { return below(stream, 100) < share; }

// Twenty random bits for an item, whichever lane asks.
DEVICE int noise(u64 stream, int item) {
    unsigned x = unsigned(item) * 0x9E3779B9u + unsigned(stream);
    x = (x ^ (x >> 16)) * 0x7FEB352Du;
    x = (x ^ (x >> 15) ^ unsigned(stream >> 32)) * 0x846CA68Bu;
    return int(x >> 12);
}

// One of 32 bits for an arc's drone and, if it comes from one, its station.
DEVICE int arc_bit(int key, int side) {
    return int(1u << ((key >> SHIP_BITS) + (side == INWARD ? 11 * (key & 1023) : 0)) % 32);
}

// Standard Gumbel noise over ln 2, in units of 1 / LOG_ONE.
DEVICE int gumbel(const Tables &t, u64 stream, int ship) {
    const int bits = noise(stream, ship);
    return t.gumbel[bits < LOG_ONE ? bits + LOG_ONE : bits >> 8] * 4;
}

DEVICE int table_log2(const Tables &t, float value) {
    const int bits = float_bits(value);
    return ((bits >> 23) - 127) * LOG_ONE + t.log2[(bits >> (23 - LOG_BITS)) & (LOG_ONE - 1)];
}
