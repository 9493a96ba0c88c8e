// Enough of CUDA for an unchanged kernel file to compile as C++. device.cpp runs each thread as a fiber.
#pragma once
#include <math.h>
#include <string.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)

namespace emulator {

struct Index {
    unsigned x;
};
enum Operation { SYNC, SHUFFLE, BALLOT, MATCH };

Index thread_index();
Index block_index();
Index block_size();
// Waits for every lane in the mask, and returns each lane's value.
const long long *exchange(Operation operation, unsigned mask, long long value, const char *file, int line);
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

// A kernel's parameters as the compiler sees them, a letter and a size each, and a way to call it.
template <class T>
void describe_one(char *&text) {
    using Value = std::remove_pointer_t<T>;
    const char kind = std::is_floating_point_v<Value> ? 'f' : std::is_signed_v<Value> ? 'i' : 'u';
    *text++ = std::is_pointer_v<T> ? '*' : '=', *text++ = kind, *text++ = char('0' + sizeof(Value));
}

template <class... Parameters>
void describe(void (*)(Parameters...), char *text) {
    (describe_one<Parameters>(text), ...);
    *text = 0;
}

template <class T>
T unpack(const long long *slot) {
    T value;
    memcpy(&value, slot, sizeof value);
    return value;
}

template <class... Parameters, size_t... Indices>
void call(void (*kernel)(Parameters...), const long long *slots, std::index_sequence<Indices...>) {
    kernel(unpack<Parameters>(slots + Indices)...);
}

template <class... Parameters>
void call(void (*kernel)(Parameters...), const long long *slots) {
    call(kernel, slots, std::index_sequence_for<Parameters...>());
}

}  // namespace emulator

#define EXPORT_KERNEL(name)                                                         \
    extern "C" void describe_##name(char *text) { emulator::describe(name, text); } \
    extern "C" void call_##name(const long long *slots) { emulator::call(name, slots); }

#define threadIdx emulator::thread_index()
#define blockIdx emulator::block_index()
#define blockDim emulator::block_size()
#define COUNT_LANES(items) emulator::count_lanes(__func__, items)

#define EXCHANGE(operation, mask, value) emulator::exchange(emulator::operation, mask, value, __FILE__, __LINE__)
#define __syncwarp(mask) void(EXCHANGE(SYNC, mask, 0))
#define __ballot_sync(mask, vote) emulator::lanes_with(EXCHANGE(BALLOT, mask, bool(vote)), mask, 1)
#define __match_any_sync(mask, value) emulator::lanes_with(EXCHANGE(MATCH, mask, value), mask, value)
#define __shfl_sync(mask, value, source) emulator::shuffle(mask, value, source, __FILE__, __LINE__)
#define __shfl_xor_sync(mask, value, gap) __shfl_sync(mask, value, (threadIdx.x % 32) ^ (gap))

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
