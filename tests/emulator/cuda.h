// Enough of CUDA for an unchanged kernel file to compile as C++. device.cpp runs each thread as a fiber.
#pragma once
#include <math.h>
#include <string.h>

#include <type_traits>

#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)

namespace emulator {

struct Index {
    unsigned x;
};
enum Operation { SYNC, SHUFFLE, BALLOT, SYNC_BLOCK };

Index thread_index();
Index block_index();
Index block_size();
// Waits for every lane in the mask, and returns each lane's value.
const long long *exchange(Operation operation, unsigned mask, long long value, const char *file, int line);
// The block's shared memory, which starts as garbage. All of a kernel's variables share it.
void *shared(size_t size);
void count_lanes(const char *function, long long items);

inline unsigned lanes_with(const long long *values, unsigned mask, long long wanted) {
    unsigned found = 0;
    for (int lane = 0; lane < 32; ++lane) found |= unsigned(values[lane] == wanted) << lane;
    return found & mask;
}

template <class T>
T shuffle(unsigned mask, T value, int source, const char *file, int line) {
    static_assert(std::is_integral_v<T>);
    const long long *values = exchange(SHUFFLE, mask, value, file, line);
    return mask >> source % 32 & 1 ? T(values[source % 32]) : T(0x5BADBAD5);
}

// A kernel takes two structs. These give their sizes as the compiler sees them, and call it on their bytes.
template <class First, class Second>
void describe(void (*)(First, Second), long long *sizes) {
    sizes[0] = sizeof(First), sizes[1] = sizeof(Second);
}

template <class First, class Second>
void call(void (*kernel)(First, Second), const char *bytes) {
    First first;
    Second second;
    memcpy(&first, bytes, sizeof first), memcpy(&second, bytes + sizeof first, sizeof second);
    kernel(first, second);
}

}  // namespace emulator

#define EXPORT_KERNEL(name)                                                                \
    extern "C" void describe_##name(long long *sizes) { emulator::describe(name, sizes); } \
    extern "C" void call_##name(const char *bytes) { emulator::call(name, bytes); }

#define threadIdx emulator::thread_index()
#define blockIdx emulator::block_index()
#define blockDim emulator::block_size()
#define COUNT_LANES(items) emulator::count_lanes(__func__, items)

#define EXCHANGE(operation, mask, value) emulator::exchange(emulator::operation, mask, value, __FILE__, __LINE__)
#define __syncwarp(mask) void(EXCHANGE(SYNC, mask, 0))
#define __ballot_sync(mask, vote) emulator::lanes_with(EXCHANGE(BALLOT, mask, bool(vote)), mask, 1)
#define __syncthreads() void(EXCHANGE(SYNC_BLOCK, ~0u, 0))
#define __shfl_sync(mask, value, source) emulator::shuffle(mask, value, source, __FILE__, __LINE__)
#define SHARED(Type, name, count) Type *name = static_cast<Type *>(emulator::shared(sizeof(Type[count])))

#define RELAXED_LOAD(address) __atomic_load_n(address, __ATOMIC_RELAXED)
#define RELAXED_STORE(address, value) __atomic_store_n(address, value, __ATOMIC_RELAXED)

inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(unsigned bits) { return __builtin_ffs(int(bits)); }

inline int __float_as_int(float value) {
    int bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

template <class T>
T atomicAdd(T *address, T value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

template <class T>
T atomicMax(T *address, T value) {
    T old = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (old < value && !__atomic_compare_exchange_n(address, &old, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return old;
}
