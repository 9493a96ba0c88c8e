// Which optional features a kernel must heed.
//
// A build of the kernels has some features compiled in, and the compiler drops the code of all others. Within a build,
// each feature's code runs only for an instance that has the feature. gpudsp/_native/build.py lists the builds.
#pragma once
#include "../common/warp.cuh"
#include "../structs/tables.cuh"

// Whether this build has any of some features.
#define BUILT(features) ((GPUDSP_FEATURES & (features)) != 0)

// Places are measured in the moving air, so in a wind even a station ashore moves.
constexpr int MOVING_STATIONS = BOATS | WIND;

// Whether an instance has any of some features.
DEVICE bool has(const Tables &t, int features) { return t.features & features & GPUDSP_FEATURES; }

// A GPU reads a kernel's parameters fastest where it knows at compile time that they are what it reads. So tables that
// are picked at run time, or are handed to a function that is not inlined, come from global memory instead.
DEVICE const Tables &of_type(const Tables &t, int type) {
    return has(t, DRONE_TYPES) || (PASSED_BY_VALUE && BUILT(DRONE_TYPES)) ? t.of_type[type] : t;
}

// The tables of a drone's type, for a function that is not inlined.
DEVICE const Tables &in_memory(const Tables &t) { return PASSED_BY_VALUE && !BUILT(DRONE_TYPES) ? *t.of_type : t; }

DEVICE int type_of(const Tables &t, int drone) { return has(t, DRONE_TYPES) ? t.drone_type[drone] : 0; }

DEVICE const Tables &of_drone(const Tables &t, int drone) { return of_type(t, type_of(t, drone)); }
