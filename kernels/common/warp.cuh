// How a warp works as one. Its lanes follow the same control flow and hold the same scalars. They split loops between
// them, and one lane makes each scalar write. Built for the host, a warp has one lane, and the compiler turns the
// loops across lanes into vector instructions.
#pragma once
#include "../structs/common.cuh"

using u64 = unsigned long long;

// The features that this build has compiled in; see rules/features.cuh.
#ifndef GPUDSP_FEATURES
#define GPUDSP_FEATURES 0
#endif

// One of a launch's jobs.
struct Job {
    int colony, number;
};

// The emulator defines this to count how many lanes have work.
#ifndef COUNT_LANES
#define COUNT_LANES(items)
#endif

#ifdef GPUDSP_HOST

#define DEVICE static inline __attribute__((always_inline))
#define OUTLINED static __attribute__((noinline))
#define DEVICE_CALL [[maybe_unused]] OUTLINED
#define MEMBER static inline
#define ROLLED
#define UNROLLED_TWICE

constexpr int WARP = 1;
constexpr bool PASSED_BY_VALUE = false;

DEVICE int lane() { return 0; }
DEVICE void sync_warp() {}
DEVICE unsigned ballot(bool vote) { return vote; }
DEVICE int lowest_bit(unsigned bits) { return __builtin_ctz(bits); }
DEVICE int count_bits(unsigned bits) { return bits & 1; }
DEVICE int float_bits(float value) { return __builtin_bit_cast(int, value); }
DEVICE float square_root(float value) { return __builtin_sqrtf(value); }

template <class T>
DEVICE T from_lane(T value, int) {
    return value;
}

DEVICE void prefetch(const int *items, int count) {
    constexpr int LINE = 16;
    for (int k = 0; k < count + LINE - 1; k += LINE) __builtin_prefetch(items + k);
}

// A loop to here needs no scalar tail.
DEVICE int padded(int count) { return (count + VECTOR - 1) & -VECTOR; }

template <class T>
DEVICE T atomic_add(T *address, T value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
DEVICE void warp_atomic_max(int *address, int value) { *address = *address > value ? *address : value; }
DEVICE i64 atomic_load(const i64 *address) { return __atomic_load_n(address, __ATOMIC_RELAXED); }
DEVICE void atomic_store(i64 *address, i64 value) { __atomic_store_n(address, value, __ATOMIC_RELAXED); }
DEVICE float bits_float(int bits) { return __builtin_bit_cast(float, bits); }

template <class T>
DEVICE void atomic_max(T *address, T value) {
    T old = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (old < value && !__atomic_compare_exchange_n(address, &old, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}

#ifdef _WIN32
#define EXPORTED extern "C" __declspec(dllexport)
#else
#define EXPORTED extern "C" __attribute__((visibility("default")))
#endif

#define KERNEL(name, Arguments, threads, blocks)                                                            \
    EXPORTED void name(const Arguments &a, [[maybe_unused]] const Launch &launch, [[maybe_unused]] Job job, \
                       [[maybe_unused]] void *scratch)

#else

#define DEVICE static __device__ __forceinline__
#define OUTLINED DEVICE
#define DEVICE_CALL inline __device__ __noinline__
#define MEMBER static __device__ __forceinline__
#define ROLLED _Pragma("unroll 1")  // these loops make a pass or two, so unrolling only costs registers
#define UNROLLED_TWICE _Pragma("unroll 2")

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xFFFFFFFFu;

DEVICE int lane() { return threadIdx.x % WARP; }
DEVICE void sync_warp() { __syncwarp(ALL_LANES); }
DEVICE unsigned ballot(bool vote) { return __ballot_sync(ALL_LANES, vote); }
DEVICE int lowest_bit(unsigned bits) { return __ffs(bits) - 1; }
DEVICE int count_bits(unsigned bits) { return __popc(bits); }
DEVICE int float_bits(float value) { return __float_as_int(value); }
DEVICE float bits_float(int bits) { return __int_as_float(bits); }
DEVICE float square_root(float value) { return sqrtf(value); }

template <class T>
DEVICE T from_lane(T value, int source) {
    return __shfl_sync(ALL_LANES, value, source);
}

DEVICE void prefetch(const int *, int) {}
DEVICE int padded(int count) { return count; }

// The compiler cannot tell this of a pointer that was itself read from memory.
#ifdef __CUDA_ARCH__
#define IN_GLOBAL_MEMORY(address) __builtin_assume(__isGlobal(address))
#else
#define IN_GLOBAL_MEMORY(address)
#endif

// Integer sums and maxima are the same in any order, so these keep a kernel deterministic.
template <class T>
DEVICE T atomic_add(T *address, T value) {
    IN_GLOBAL_MEMORY(address);
    if constexpr (sizeof(T) == sizeof(u64)) {
        return T(atomicAdd(reinterpret_cast<u64 *>(address), u64(value)));
    } else {
        return atomicAdd(address, value);
    }
}

template <class T>
DEVICE void atomic_max(T *address, T value) {
    IN_GLOBAL_MEMORY(address);
    atomicMax(address, value);
}

// A maximum into shared memory that only this warp uses.
DEVICE void warp_atomic_max(int *address, int value) { atomicMax(address, value); }

// The emulator defines these, so that its race detector knows them for what they are.
#ifndef RELAXED_LOAD
#define RELAXED_LOAD(address) (*static_cast<const volatile i64 *>(address))
#define RELAXED_STORE(address, value) (*static_cast<volatile i64 *>(address) = (value))
#endif
DEVICE i64 atomic_load(const i64 *address) { return RELAXED_LOAD(address); }
DEVICE void atomic_store(i64 *address, i64 value) { RELAXED_STORE(address, value); }

// The emulator defines this, to give each block its own.
#ifndef SHARED
#define SHARED(Type, name, count) __shared__ Type name[count]
#endif

// Without this, a kernel that hands its arguments to a function would first copy them for each thread.
#if __CUDA_ARCH__ >= 700
#define IN_PLACE __grid_constant__
#else
#define IN_PLACE
#endif

// In the build for batches of several instances, a kernel finds its arguments in an array. That costs loads, so a
// single instance's arguments are passed by value.
#ifdef GPUDSP_MANY
constexpr bool PASSED_BY_VALUE = false;
#define PARAMETER(Arguments) const Arguments *__restrict__ arguments
#define RUN_JOB(name, number_of_colony, number)         \
    const Owner owner = launch.owner[number_of_colony]; \
    name##_job(arguments[owner.instance], launch, {owner.colony, number})
#else
constexpr bool PASSED_BY_VALUE = true;
#define PARAMETER(Arguments) const IN_PLACE Arguments arguments
#define RUN_JOB(name, colony, number) name##_job(arguments, launch, {colony, number})
#endif

// Defines a kernel with `threads` threads to a job. A multiprocessor must be able to hold `blocks` of its blocks at
// once, or a little over half as many in a build with optional features or several instances, which needs more
// registers.
#if GPUDSP_FEATURES || defined(GPUDSP_MANY)
#define RESIDENT(blocks) ((blocks) + 2) / 2
#else
#define RESIDENT(blocks) blocks
#endif
#define KERNEL(name, Arguments, threads, blocks)                               \
    DEVICE void name##_job(const Arguments &, const Launch &, Job);            \
    extern "C" __global__ void __launch_bounds__(BLOCK, RESIDENT(blocks))      \
        name(PARAMETER(Arguments), const Launch launch) {                      \
        const int index = (blockIdx.x * blockDim.x + threadIdx.x) / (threads); \
        if (index >= launch.count) return;                                     \
        const i64 job = launch.first + index;                                  \
        RUN_JOB(name, int(job / launch.jobs), int(job % launch.jobs));         \
    }                                                                          \
    DEVICE void name##_job(const Arguments &a, [[maybe_unused]] const Launch &launch, Job job)

#endif

#define FOR_LANES(k, begin, end)  \
    COUNT_LANES((end) - (begin)); \
    ROLLED                        \
    for (int k = (begin) + lane(), k##_end = (end); k < k##_end; k += WARP)

// The same over the part of `count` items that falls to a job.
#define FOR_SHARE(k, count) \
    FOR_LANES (k, int(i64(count) * job.number / launch.jobs), int(i64(count) * (job.number + 1) / launch.jobs))

// One lane writes, after all have read the old values and before any reads the new.
template <class Write>
DEVICE void by_one_lane(Write write) {
    sync_warp();
    if (lane() == 0) write();
    sync_warp();
}

template <class T>
DEVICE T lesser(T a, T b) {
    return a < b ? a : b;
}

template <class T>
DEVICE T greater(T a, T b) {
    return a > b ? a : b;
}

template <class T>
DEVICE T clamped(T value, T low, T high) {
    return lesser(greater(value, low), high);
}

template <class T>
DEVICE T warp_max(T value) {
    for (int gap = WARP / 2; gap; gap /= 2) value = greater(value, from_lane(value, lane() ^ gap));
    return value;
}

template <class T>
DEVICE T warp_min(T value) {
    for (int gap = WARP / 2; gap; gap /= 2) value = lesser(value, from_lane(value, lane() ^ gap));
    return value;
}

template <class T>
DEVICE T warp_sum(T value) {
    for (int gap = WARP / 2; gap; gap /= 2) value += from_lane(value, lane() ^ gap);
    return value;
}

// For each lane, the maximum over itself and the lanes before it.
DEVICE int running_max(int value) {
    for (int gap = 1; gap < WARP; gap *= 2) value = greater(value, from_lane(value, greater(0, lane() - gap)));
    return value;
}

// Since Ampere, a warp reduces 32-bit integers in one instruction.
#if __CUDA_ARCH__ >= 800
DEVICE int warp_max(int value) { return __reduce_max_sync(ALL_LANES, value); }
DEVICE int warp_min(int value) { return __reduce_min_sync(ALL_LANES, value); }
DEVICE unsigned warp_min(unsigned value) { return __reduce_min_sync(ALL_LANES, value); }

DEVICE i64 warp_max(i64 value) {
    const int high = warp_max(int(value >> 32));
    return i64(u64(high) << 32 | __reduce_max_sync(ALL_LANES, int(value >> 32) == high ? unsigned(value) : 0u));
}
#endif

// Row `index` of an array. The product is 64-bit: colonies x ships x arcs can pass 2^31.
template <class T>
DEVICE T *row_of(T *array, i64 index, i64 width) {
    return array + index * width;
}

#define NO_VISIT (Visit{-1, -1, -1, -1, -1, -1, -1, -1})
