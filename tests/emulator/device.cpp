// An emulated GPU, as a process that owns its memory and takes requests on standard input.
//
// Each thread is a fiber. Blocks run in a shuffled order, and so do a block's warps between its barriers, and a warp's
// lanes between any two exchanges. For ThreadSanitizer each fiber is a thread, ordered only by barriers and by the ends
// of a launch. So it sees races within a block, and between blocks that run on different sets of fibers.
// This file itself is not instrumented.
#include <dlfcn.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "cuda.h"

#ifdef WITH_ADDRESS
#include <sanitizer/asan_interface.h>
#endif
#ifdef WITH_THREAD
#include <sanitizer/tsan_interface.h>
#else
static void __tsan_acquire(void *) {}
static void __tsan_release(void *) {}
#endif

// Save the callee-saved registers on this stack, and take another's.
extern "C" void switch_stacks(void **save, void *load);
#if defined(__x86_64__)
asm(".text\nswitch_stacks:\n push %rbp\n push %rbx\n push %r12\n push %r13\n push %r14\n push %r15\n"
    " mov %rsp, (%rdi)\n mov %rsi, %rsp\n pop %r15\n pop %r14\n pop %r13\n pop %r12\n pop %rbx\n pop %rbp\n ret\n");
#else
#error "The emulator switches stacks on x86-64 only"
#endif

namespace {

constexpr int WARP = 32, MOST_WARPS = 4, SETS = 2;
constexpr size_t SHARED_BYTES = 48 * 1024;
constexpr size_t STACK = 256 * 1024;

struct Fiber {
    void *stack_pointer = nullptr, *sanitizer = nullptr;
    const void *bottom = nullptr;
    size_t size = 0;
    bool waiting = false, finished = false;
    emulator::Operation operation{};
    unsigned mask = 0;
    const char *file = "";
    int line = 0;
    long long value = 0;
};

struct Usage {
    long long passes = 0, lanes = 0;
};

Fiber host, warps[SETS * MOST_WARPS][WARP], *lanes, *running = &host;
void (*kernel)(const char *);
std::vector<char> arguments;
char *shared_memory;
size_t shared_size;
unsigned block, first_thread, threads_to_a_block;
long long values[WARP], exchanges, syncs[SETS * MOST_WARPS], block_syncs;
char launch_start, launch_end, barrier[SETS * MOST_WARPS][2], block_barrier[SETS][2];
std::map<const char *, Usage> usage;
std::mt19937_64 chance;

[[noreturn]] void fail(const std::string &message) {
    fprintf(stderr, "emulator: %s\n", message.c_str());
    _Exit(3);
}

void arrive([[maybe_unused]] void *fake_stack) {
#ifdef WITH_ADDRESS
    const bool first = !host.bottom;  // the first switch of all comes from the host
    __sanitizer_finish_switch_fiber(fake_stack, first ? &host.bottom : nullptr, first ? &host.size : nullptr);
#endif
}

void switch_to(Fiber &next) {
    Fiber &self = *running;
    void *fake_stack = nullptr;
    running = &next;
#ifdef WITH_ADDRESS
    __sanitizer_start_switch_fiber(&fake_stack, next.bottom, next.size);
#endif
#ifdef WITH_THREAD
    __tsan_switch_to_fiber(next.sanitizer, __tsan_switch_to_fiber_no_sync);
#endif
    switch_stacks(&self.stack_pointer, next.stack_pointer);
    arrive(fake_stack);
}

void serve_as_lane() {
    arrive(nullptr);
    for (;;) {
        __tsan_acquire(&launch_start);
        kernel(arguments.data());
        __tsan_release(&launch_end);
        running->finished = true;
        switch_to(host);
    }
}

void make_fibers() {
#ifdef WITH_THREAD
    host.sanitizer = __tsan_get_current_fiber();
#endif
    for (auto &fibers : warps) {
        for (Fiber &fiber : fibers) {
            char *stack = (char *)mmap(nullptr, STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            void **top = (void **)(stack + STACK - 64 * (1 + (&fiber - fibers)));  // staggered, to spare the cache
            top[-2] = (void *)serve_as_lane;
            fiber.stack_pointer = top - 8, fiber.bottom = stack, fiber.size = STACK;
#ifdef WITH_THREAD
            fiber.sanitizer = __tsan_create_fiber(0);
#endif
        }
    }
}

// Every lane now waits or has finished. Those that wait must all wait together, at one place.
bool release_lanes() {
    Fiber *first = std::find_if(lanes, lanes + WARP, [](Fiber &fiber) { return fiber.waiting; });
    if (first == lanes + WARP) return false;
    const bool whole_block = first->operation == emulator::SYNC_BLOCK;
    const auto place = [&] { return std::string(first->file) + ":" + std::to_string(first->line); };
    for (int lane = 0; lane < WARP; ++lane) {
        const Fiber &fiber = lanes[lane];
        if (fiber.waiting && !(fiber.mask >> lane & 1))
            fail("lane " + std::to_string(lane) + " is not in its own mask");
        const bool there = fiber.waiting && fiber.operation == first->operation && fiber.mask == first->mask &&
                           fiber.line == first->line && fiber.file == first->file;
        if (first->mask >> lane & 1 && !there) fail("lane " + std::to_string(lane) + " never reaches " + place());
    }
    if (whole_block) return false;
    for (int lane = 0; lane < WARP; ++lane) {
        if (first->mask >> lane & 1) values[lane] = lanes[lane].value, lanes[lane].waiting = false;
    }
    ++exchanges, ++syncs[(lanes - warps[0]) / WARP];
    return true;
}

void run_warp() {
    do {
        // An odd stride from a random lane visits all 32.
        const unsigned bits = unsigned(chance()), stride = bits >> 5 | 1;
        for (unsigned k = 0; k < WARP; ++k) {
            Fiber &fiber = lanes[(bits + k * stride) % WARP];
            if (!fiber.finished && !fiber.waiting) switch_to(fiber);
        }
    } while (release_lanes());
}

std::vector<unsigned> shuffled(unsigned count) {
    std::vector<unsigned> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), chance);
    return order;
}

void run_block() {
    Fiber *const first = warps[block % SETS * MOST_WARPS], *const end = first + threads_to_a_block;
    for (Fiber *fiber = first; fiber < end; ++fiber) fiber->finished = false;
    for (;; ++block_syncs) {
        for (unsigned warp : shuffled(threads_to_a_block / WARP)) {
            first_thread = warp * WARP, lanes = first + first_thread;
            run_warp();
        }
        const Fiber *waiting = std::find_if(first, end, [](Fiber &fiber) { return fiber.waiting; });
        if (waiting == end) return;
        for (Fiber *fiber = first; fiber < end; ++fiber) {
            if (!fiber->waiting || fiber->line != waiting->line) fail("a thread never reaches the block's barrier");
        }
        for (Fiber *fiber = first; fiber < end; ++fiber) fiber->waiting = false;
    }
}

void launch(unsigned blocks) {
    if (threads_to_a_block > MOST_WARPS * WARP) fail("too many threads to a block");
    for (unsigned next : shuffled(blocks)) {
        block = next;
        // Mapped anew, so that the sanitizers forget the block before.
        shared_memory = (char *)mmap(nullptr, SHARED_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        shared_size = 0;
        __tsan_release(&launch_start);
        run_block();
#ifdef WITH_ADDRESS
        __asan_unpoison_memory_region(shared_memory, SHARED_BYTES);
#endif
        munmap(shared_memory, SHARED_BYTES);
    }
    __tsan_acquire(&launch_end);
}

void receive(void *into, size_t size) {
    if (fread(into, 1, size, stdin) != size) exit(0);
}

long long number() {
    long long value;
    receive(&value, sizeof value);
    return value;
}

std::string text() {
    std::string value(number(), 0);
    receive(value.data(), value.size());
    return value;
}

void reply(const void *data, long long size) {
    fwrite(&size, sizeof size, 1, stdout), fwrite(data, 1, size, stdout), fflush(stdout);
}

void reply(const void *address) { reply(&address, sizeof address); }

// Arrays that test 64-bit offsets are larger than the host's memory, and stay nearly untouched.
constexpr size_t SPARSE_BYTES = size_t(1) << 32;
std::map<char *, size_t> sparse;

char *allocate(size_t size) {
    if (size < SPARSE_BYTES) return (char *)calloc(size, 1);
    void *memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) return nullptr;
    sparse[(char *)memory] = size;
    return (char *)memory;
}

void release(char *memory) {
    if (const auto found = sparse.extract(memory)) {
        munmap(memory, found.mapped());
    } else {
        free(memory);
    }
}

enum Request { ALLOCATE, FREE, WRITE, READ, LOAD, LAUNCH, USAGE };

void serve(Request request) {
    if (request == ALLOCATE) {
        const size_t size = number();
        const bool garbage = number();
        char *memory = allocate(size);
        for (size_t k = 0; garbage && k < size; k += 8) {
            const unsigned long long bits = chance();
            memcpy(memory + k, &bits, std::min<size_t>(8, size - k));
        }
        reply(memory);
    } else if (request == FREE) {
        release((char *)number());
    } else if (request == WRITE || request == READ) {
        void *address = (void *)number();
        const size_t size = number();
        request == WRITE ? receive(address, size) : reply(address, size);
    } else if (request == LOAD) {
        void *library = dlopen(text().c_str(), RTLD_NOW);
        if (!library) fail(dlerror());
        const std::string name = text();
        long long sizes[2];
        ((void (*)(long long *))dlsym(library, ("describe_" + name).c_str()))(sizes);
        reply(dlsym(library, ("call_" + name).c_str())), reply(sizes, sizeof sizes);
    } else if (request == LAUNCH) {
        kernel = (void (*)(const char *))number();
        const unsigned blocks = number();
        threads_to_a_block = number();
        arguments.resize(number());
        receive(arguments.data(), arguments.size());
        exchanges = 0;
        launch(blocks);
        reply(&exchanges, sizeof exchanges);
    } else {
        std::string lines;
        for (auto &[name, counts] : usage) {
            lines +=
                std::string(name) + " " + std::to_string(counts.passes) + " " + std::to_string(counts.lanes) + "\n";
        }
        usage.clear();
        reply(lines.data(), lines.size());
    }
}

}  // namespace

namespace emulator {

Index thread_index() { return {first_thread + unsigned(running - lanes)}; }
Index block_index() { return {block}; }
Index block_size() { return {threads_to_a_block}; }

const long long *exchange(Operation operation, unsigned mask, long long value, const char *file, int line) {
    Fiber &self = *running;
    self.waiting = true, self.operation = operation, self.mask = mask;
    self.value = value, self.file = file, self.line = line;
    // Only barriers order memory. Two objects take turns, or a quick lane would pass on what it did after the barrier.
    const long long warp = (lanes - warps[0]) / WARP;
    char *order = operation == SYNC ? &barrier[warp][syncs[warp] % 2] : &block_barrier[block % SETS][block_syncs % 2];
    if (operation == SYNC || operation == SYNC_BLOCK) __tsan_release(order);
    switch_to(host);
    if (operation == SYNC || operation == SYNC_BLOCK) __tsan_acquire(order);
    return values;
}

void *shared(size_t size) {
    if (size > SHARED_BYTES) fail("too much shared memory");
    if (!shared_size) {
        for (size_t k = 0; k < size; k += 8) *(volatile unsigned long long *)(shared_memory + k) = chance();
#ifdef WITH_ADDRESS
        __asan_poison_memory_region(shared_memory + size, SHARED_BYTES - size);
#endif
    }
    shared_size = size;
    return shared_memory;
}

void count_lanes([[maybe_unused]] const char *function, [[maybe_unused]] long long items) {
#ifndef WITH_THREAD  // the map's allocations would look like races
    if (running == lanes && items > 0)
        usage[function].passes += (items + WARP - 1) / WARP, usage[function].lanes += items;
#endif
}

}  // namespace emulator

int main(int, char **arguments) {
    chance.seed(atoll(arguments[1]));
    make_fibers();
    for (;;) serve(Request(number()));
}
