// The stations' calendar of bookings. A station's pad takes one launch or landing in a step (R6).
//
// A calendar is an array with an entry for each station and step. An entry is 0 while the pad is free, and otherwise
// names whoever has booked it.
#pragma once
#include "features.cuh"

DEVICE int calendar_size(const Tables &t) { return t.stations * (t.horizon + 1); }

// The number of a station's pad at a step, which is also its index in a calendar.
DEVICE int pad_index(const Tables &t, int station, int step) { return station * (t.horizon + 1) + step; }

template <class Holder>
DEVICE Holder holder_of(const Tables &t, const Holder *calendar, int station, int step) {
    return calendar[pad_index(t, station, step)];
}

template <class Holder>
DEVICE void book(const Tables &t, Holder *calendar, int station, int step, int holder = 1) {
    calendar[pad_index(t, station, step)] = Holder(holder);
}

template <class Holder>
DEVICE void release(const Tables &t, Holder *calendar, int station, int step) {
    book(t, calendar, station, step, 0);
}

// A function that says whether a station's pad is booked at a step.
template <class Holder>
DEVICE auto booked_at(const Tables &t, const Holder *calendar, int station) {
    return [steps = calendar + pad_index(t, station, 0)](int step) { return steps[step]; };
}

// The first step from one on at which a station's pad is free. The search stops at the horizon.
template <class Holder>
DEVICE int first_free_step(const Tables &t, const Holder *calendar, int station, int step) {
    while (step < t.horizon && holder_of(t, calendar, station, step)) ++step;
    return step;
}
