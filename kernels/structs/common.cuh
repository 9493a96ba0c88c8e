// The types and constants that every kernel uses.
//
// Python reads the files in this folder to lay out the kernels' arguments (gpudsp/_native/layout.py), and the compiler
// asserts that layout. So they hold only integer constants and structs of plain fields, with no methods or
// initialisers.
//
// Time is counted in steps. Places are integer points on a grid of about 10 cm, so that every machine agrees on what
// can be flown. They are measured in the moving air, where a drone flies as if there were no wind. Only zones are
// measured over the ground. Logarithms are to base 2, in units of 1 / LOG_ONE.
#pragma once

using i64 = long long;
using u8 = unsigned char;

constexpr int LOG_BITS = 12;
constexpr int LOG_ONE = 4096;
constexpr int SHIP_BITS = 18;    // A ship's number fits in this many bits.
constexpr int FAR = 2000000000;  // No two points lie this far apart, and its square fits in 63 bits.
constexpr int VECTOR = 8;        // The ints in one of the host's vectors. Tables are padded by this many.
constexpr int BLOCK = 128;       // The threads in one of a GPU's blocks.

// A GPU reads an aligned struct with fewer loads.
struct alignas(8) Point {
    int x, y;
};

// In a batch of several instances, a kernel's arguments are an array with a struct for each instance. Each colony has
// one of these, with the index of its instance and its number among that instance's colonies.
struct alignas(8) Owner {
    int instance, colony;
};

// What tells one launch of a kernel from another. A launch's jobs are numbered colony by colony.
struct Launch {
    i64 first;
    int count;
    int jobs;    // The jobs of one colony.
    int stage;   // The wave of ants, or the pass of a commit.
    int resume;  // Whether the ants continue from the launch before.
    int budget;  // The moves that an ant may make, or the steps that an annealing colony makes without a barrier.
    const Owner *owner;  // This is null where all colonies are on one instance.
};
