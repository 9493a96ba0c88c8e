// The `cpu` back end: every kernel, compiled for the host as one library.
#define GPUDSP_HOST

// Standard headers come first, before the kernels' short names.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <condition_variable>
#include <mutex>
#include <queue>
#include <thread>
#include <vector>
#ifdef __x86_64__
#include <cpuid.h>
#endif

#include "../structs/host.cuh"

#include "../annealing/anneal.cu"
#include "../annealing/commit.cu"
#include "../ants/construct.cu"
#include "../ants/pheromone.cu"
#include "../pricing/pricing.cu"
#include "../annealing/routes.cu"
#include "../futures/rollouts.cu"
#include "airspace.cpp"
#include "futures.cpp"
#include "master.cpp"
#include "network.cpp"
#include "sizes.cpp"
#include "tables.cpp"
#include "threads.cpp"
#include "tracks.cpp"
#include "trim.cpp"

// Of the sources that this was built from.
EXPORTED const char *source_digest() { return GPUDSP_DIGEST; }

// Whether the processor and the system can run the build that uses AVX2, BMI and LZCNT.
EXPORTED int has_avx2() {
#ifdef __x86_64__
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) return 0;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & 6) != 6 || !__get_cpuid(0x80000001, &a, &b, &c, &d) || !(c & bit_LZCNT)) return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_AVX2 && b & bit_BMI && b & bit_BMI2;
#else
    return 0;
#endif
}
