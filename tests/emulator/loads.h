// Counts loads from global memory. The kernels are compiled to call these hooks at each load, and the emulator takes
// global memory from calloc. A warp's load is one instruction however many lanes take part, so lane 0 stands for it.
#include <cstdlib>
#include <map>

#include "cuda.h"

static std::map<char *, size_t> global_memory;

static void *counted_calloc(size_t size, size_t) {
    char *memory = (char *)calloc(size, 1);
    global_memory[memory] = size;
    return memory;
}

static void counted_free(void *memory) { global_memory.erase((char *)memory), free(memory); }

static void count_load(char *address) {
    if (threadIdx.x % 32) return;
    auto above = global_memory.upper_bound(address);
    if (above != global_memory.begin() && (--above, address < above->first + above->second)) {
        emulator::count_lanes("global_loads", 1);
    }
}

#define calloc counted_calloc
#define free counted_free
#define HOOKS(size)                                                                     \
    extern "C" void __asan_load##size##_noabort(char *address) { count_load(address); } \
    extern "C" void __asan_store##size##_noabort(char *) {}
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16) HOOKS(N) extern "C" void __asan_handle_no_return() {}
