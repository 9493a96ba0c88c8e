// How a warp works as one. Its lanes follow the same control flow and hold the same scalars. They split loops between
// them, and one lane makes each scalar write. No kernel uses shared memory, so nothing there can grow with an instance.
#pragma once

using i64 = long long;
using u64 = unsigned long long;
using u8 = unsigned char;

#define DEVICE static __device__ __forceinline__

// The emulator defines this to count how many lanes have work.
#ifndef COUNT_LANES
#define COUNT_LANES(items)
#endif

constexpr int WARP = 32;
constexpr int BLOCK = 128;
constexpr unsigned ALL_LANES = 0xFFFFFFFFu;

DEVICE int lane() { return threadIdx.x % WARP; }

// A launch covers jobs `first` to `first + count`. These give the thread's or the warp's place in it.
DEVICE int thread_slot() { return blockIdx.x * blockDim.x + threadIdx.x; }
DEVICE int warp_slot() { return thread_slot() / WARP; }

#define FOR_LANES(k, begin, end)  \
    COUNT_LANES((end) - (begin)); \
    for (i64 k = (begin) + lane(); k < (end); k += WARP)

// One lane writes, after all have read the old values and before any reads the new.
template <class Write>
DEVICE void by_one_lane(Write write) {
    __syncwarp(ALL_LANES);
    if (lane() == 0) write();
    __syncwarp(ALL_LANES);
}

template <class T>
DEVICE T lesser(T a, T b) {
    return a < b ? a : b;
}

template <class T>
DEVICE T greater(T a, T b) {
    return a > b ? a : b;
}

DEVICE i64 warp_max(i64 value) {
    for (int gap = WARP / 2; gap; gap /= 2) value = greater(value, __shfl_xor_sync(ALL_LANES, value, gap));
    return value;
}

DEVICE i64 warp_min(i64 value) { return -warp_max(-value); }

DEVICE i64 warp_sum(i64 value) {
    for (int gap = WARP / 2; gap; gap /= 2) value += __shfl_xor_sync(ALL_LANES, value, gap);
    return value;
}

DEVICE unsigned ballot(bool vote) { return __ballot_sync(ALL_LANES, vote); }

// How many lanes below this one voted yes.
DEVICE int rank_in(unsigned votes) { return __popc(votes & ((1u << lane()) - 1)); }

// Row `index` of an array. The product is 64-bit: colonies x ships x slots can pass 2^31.
template <class T>
DEVICE T *row_of(T *array, i64 index, i64 width) {
    return array + index * width;
}
