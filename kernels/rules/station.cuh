// The stations' calendar of bookings, their stock of batteries, and where a drone's shift must end.
//
// A station's pad takes one launch or landing in a step (R6).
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

// ---- Batteries (R10) ----
//
// A stock is an array with the number of charged batteries for each type, station and step. A landing adds one from the
// step at which it is charged, and a launch other than a drone's first takes one. No entry may be negative.

DEVICE int stock_size(const Tables &t) { return has(t, BATTERIES) ? t.types * calendar_size(t) : 0; }

// Whether drones of the type of some tables can have to wait for a battery.
DEVICE bool counts_batteries(const Tables &t) { return has(t, BATTERIES) && t.charge; }

// Where a station's batteries of the tables' type begin in a stock.
DEVICE int stock_index(const Tables &t, int station) { return t.type * calendar_size(t) + pad_index(t, station, 0); }

DEVICE int charged_at(const Tables &t, int landing) { return landing + t.charge; }

// Change a station's stock from one step up to another. Each of `threads` threads does its share.
DEVICE void change_stock(const Tables &t, int *stock, int station, int from, int to, int change, int thread,
                         int threads) {
    ROLLED
    for (int step = from + thread; step < lesser(to, t.horizon + 1); step += threads)
        atomic_add(stock + stock_index(t, station) + step, change);
}

// ---- End stations (R11) ----

// The station at which a drone must land last, or -1.
DEVICE int end_station_of(const Tables &t, int drone) { return has(t, END_STATIONS) ? t.end_station[drone] : -1; }

// Where a drone lands after an inspection if that may be its last landing.
DEVICE int last_station(const Tables &t, int end_station, int position) {
    return has(t, END_STATIONS) && end_station >= 0 ? end_station : t.nearest[position];
}
