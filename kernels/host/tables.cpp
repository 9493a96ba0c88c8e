// Sampling tracks on the time grid: when each ship can be inspected, where it is then, and from which stations.
#include <algorithm>
#include <cmath>
#include <vector>

#include "../structs/host.cuh"
#include "../rules/travel.cuh"

namespace {

bool same(Point a, Point b) { return a.x == b.x && a.y == b.y; }

Point rounded(double x, double y) { return {int(std::floor(x + 0.5)), int(std::floor(y + 0.5))}; }

// Reads one ship's places at steps that do not go back.
class Track {
   public:
    Track(const Sampling &s, i64 vessel)
        : s_(s), fix_(s.fix + 3 * s.fix_start[vessel]), last_(s.fix + 3 * s.fix_start[vessel + 1] - 3) {}

    Point over_ground(int step) {
        const double minute = step * s_.step_min;
        while (fix_ < last_ && fix_[3] <= minute) fix_ += 3;
        if (fix_ == last_ || minute <= fix_[0]) return rounded(fix_[1], fix_[2]);
        const double share = (minute - fix_[0]) / (fix_[3] - fix_[0]);
        return rounded(fix_[1] + share * (fix_[4] - fix_[1]), fix_[2] + share * (fix_[5] - fix_[2]));
    }

    Point at(int step) { return in_moving_air(s_.t, over_ground(step), step); }

    // Call `visit(from, to)` for the straight pieces over the ground between a step and the next, with times from 0
    // to 1.
    template <class Visit>
    void for_pieces(int step, Visit visit) {
        Waypoint from{0, over_ground(step)};
        for (const double *fix = fix_; fix <= last_ && fix[0] < (step + 1) * s_.step_min; fix += 3) {
            const Waypoint to{float(fix[0] / s_.step_min - step), rounded(fix[1], fix[2])};
            if (fix[0] > step * s_.step_min) visit(from, to), from = to;
        }
        visit(from, Waypoint{1, over_ground(step + 1)});
    }

   private:
    const Sampling &s_;
    const double *fix_, *const last_;
};

// Says at which starts, in order, a drone that follows a ship keeps out of the zones (R8).
class Escort {
   public:
    Escort(const Sampling &s, i64 vessel, int first)
        : zones_(s.t.zones), timed_(s.t.timed), track_(s, vessel), step_(first) {
        if (zones_.corners && in_zone(zones_, track_.over_ground(first))) inside_ = true, clear_ = first + 1;
    }

    bool keeps_out(int start, int end) {
        for (; (zones_.corners || timed_.count) && step_ < end; ++step_) {
            bool crosses = false;
            track_.for_pieces(step_, [&](Waypoint a, Waypoint b) {
                crosses |= zones_.corners && first_border(zones_, a.place, b.place) >= 0;
                if (first_conflict(timed_, step_, a, b, 0).zone >= 0) clear_ = greater(clear_, step_ + 1);
            });
            // A relaxed line can slip in through a corner, so a ship that is inside is looked at anew each step.
            if (crosses || (inside_ && zones_.relaxed)) inside_ = in_zone(zones_, track_.over_ground(step_ + 1));
            if (crosses || inside_) clear_ = step_ + 1 + inside_;
        }
        return start >= clear_;
    }

   private:
    const Airspace &zones_;
    const TimedZones &timed_;
    Track track_;
    int step_, clear_ = 0;  // the ship has been outside since this step
    bool inside_ = false;
};

// The stations within one battery of a track's bounding box.
std::vector<int> stations_near(const Sampling &s, i64 vessel) {
    double west = HUGE_VAL, east = -HUGE_VAL, south = HUGE_VAL, north = -HUGE_VAL;
    for (const double *fix = s.fix + 3 * s.fix_start[vessel]; fix < s.fix + 3 * s.fix_start[vessel + 1]; fix += 3) {
        west = std::min(west, fix[1]), east = std::max(east, fix[1]);
        south = std::min(south, fix[2]), north = std::max(north, fix[2]);
    }
    std::vector<int> near;
    for (int station = 0; station < s.t.stations; ++station) {
        const double *box = s.station_box + 4 * station;
        if (std::max({west - box[2], box[0] - east, south - box[3], box[1] - north}) <= s.range)
            near.push_back(station);
    }
    return near;
}

int nearest_station(const Tables &t, const std::vector<int> &near, Point place, int step) {
    int best = 0;
    i64 least = i64(FAR) * FAR;
    for (const int station : near) {
        if (const i64 square = squared(station_at(t, station, step), place); square < least)
            best = station, least = square;
    }
    return best;
}

struct Return {
    int station, step;  // The step is past the horizon if there is no landing.
};

// Where stations move or zones lie between, the nearest need not be the soonest.
Return soonest_landing(const Tables &t, const std::vector<int> &near, Point place, int now) {
    const int nearest = nearest_station(t, near, place, now), limit = lesser(t.horizon, now + t.endurance);
    Return best{nearest, first_landing<false>(t, place, now, nearest, now + 1, limit)};
    for (size_t k = 0; has(t, SEARCHED_STATIONS) && k < near.size(); ++k) {
        if (near[k] == nearest) continue;
        const int step = first_landing<false>(t, place, now, near[k], now + 1, best.step - 1);
        if (step < best.step) best = {near[k], step};
    }
    return best.step <= limit ? best : Return{nearest, t.horizon + 1};
}

}  // namespace

// A job is a vessel. Mark each step of each window at which a one-ship sortie could start on it.
KERNEL(mark_starts, Sampling, 1, 0) {
    constexpr u8 LEGAL = 1, AT_REST = 2;
    const Tables &t = a.t;
    const i64 vessel = a.vessel[job.number];
    const std::vector<int> near = stations_near(a, vessel);
    const int stay = a.stay[vessel], inspection = greater(0, stay - a.slack);
    if (near.empty()) return;
    for (i64 w = a.window_start[vessel]; w < a.window_start[vessel + 1]; ++w) {
        const int first = int(a.window[2 * w]);
        Track starts(a, vessel), middles(a, vessel), ends(a, vessel);
        Escort escort(a, vessel, first);
        Point before = starts.at(first), ended = ends.at(first + stay);
        for (int step = first; step <= a.window[2 * w + 1]; ++step) {
            const Point start = starts.at(step), end = stay ? ends.at(step + stay) : start;
            const Point middle = inspection < stay ? middles.at(step + inspection) : end;
            const bool at_rest = same(start, before) && same(end, ended) && same(start, end);
            before = start, ended = end;
            if (!covers(t, inspection, squared(start, middle)) || !covers(t, stay - inspection, squared(middle, end)))
                continue;
            if (!escort.keeps_out(step, step + (t.zones.relaxed ? inspection : stay))) continue;
            const Return landing = soonest_landing(t, near, end, step + stay);
            const auto serves = [&](int origin) {
                const int launch = int(std::max<i64>(earliest_launch(t, landing.step), a.opens[origin]));
                if (launch >= step) return false;
                if (has(t, MOVING_STATIONS | TIMED_ZONES) && !t.station_span[origin].anytime) {
                    return last_launch<false>(t, origin, start, step, launch, step - 1) >= 0;
                }
                return in_time<false>(t, station_at(t, origin, launch), launch, start, step);
            };
            if (landing.step <= t.horizon &&
                (serves(landing.station) || std::any_of(near.begin(), near.end(), serves))) {
                a.legal[a.window_offset[w] + step] = at_rest ? LEGAL | AT_REST : LEGAL;
            }
        }
    }
}

// A job is a vessel. Mark it if an inspection could carry a drone around a zone faster than it can fly there, since R3
// looks only at the two ends. A sortie with more ships may then reach what no sortie to one ship does.
KERNEL(mark_leaps, Sampling, 1, 0) {
    const Tables &t = a.t;
    const i64 vessel = a.vessel[job.number];
    const int stay = a.stay[vessel];
    for (i64 w = a.window_start[vessel]; w < a.window_start[vessel + 1] && stay; ++w) {
        Track starts(a, vessel), ends(a, vessel);
        Escort escort(a, vessel, int(a.window[2 * w]));
        for (int step = int(a.window[2 * w]); step <= a.window[2 * w + 1]; ++step) {
            const Point start = starts.at(step), end = ends.at(step + stay);
            if (!covers(t, stay, squared(start, end)) || !escort.keeps_out(step, step + greater(0, stay - a.slack)))
                continue;
            if (first_border(t.zones, starts.over_ground(step), ends.over_ground(step + stay)) < 0) continue;
            Track along = starts;
            for (int k = step; k < step + stay; ++k) {
                const Point from = along.at(k);
                double sailed = 0;
                along.for_pieces(
                    k, [&](Waypoint p, Waypoint q) { sailed += std::sqrt(double(squared(p.place, q.place))); });
                const Point to = along.at(k + 1);
                const double bent = sailed - distance(over_ground(t, from, k), over_ground(t, to, k + 1));
                if (distance(from, to) + bent > t.reach) a.legal[vessel] = 1;
            }
        }
    }
}

// A job is a ship. Fill its positions, and what its spans say of its speed.
KERNEL(fill_positions, Sampling, 1, 0) {
    const Tables &t = a.t;
    const std::vector<int> near = stations_near(a, a.vessel[job.number]);
    Span &first_span = a.span[job.number];
    double sails = 0;  // The furthest that it goes over the ground in a step of the first span.
    for (int k = job.number; k >= 0 && first_span.first <= first_span.last; k = a.span[k].next) {
        Span &span = a.span[k];
        Track track(a, a.vessel[job.number]);
        i64 fastest = 0;
        for (int step = span.first; step <= (span.stride ? span.last + span.inspect : span.first); ++step) {
            const int at = span.offset + span.stride * step;
            const Point p = a.xy[at] = track.at(step);
            const bool searched = has(t, SEARCHED_STATIONS) && near.size() > 1;
            const int now = span.stride ? step : span.first + span.inspect;
            a.nearest[at] =
                short(searched ? soonest_landing(t, near, p, now).station : nearest_station(t, near, p, step));
            if (step == span.first) continue;
            fastest = std::max(fastest, squared(p, a.xy[at - 1]));
            if (t.features && k == job.number) {
                sails =
                    std::max<double>(sails, distance(over_ground(t, p, step), over_ground(t, a.xy[at - 1], step - 1)));
            }
        }
        span.closing = int(std::min<i64>(t.reach + i64(std::sqrt(double(fastest))) + 1, FAR));
        first_span.final = span.last;
    }
    // A ship at anchor moves through the air in a wind, so its speed over the ground counts if that is lower.
    const int speed = t.features ? lesser(int(sails) + 1, first_span.closing - t.reach) : first_span.closing - t.reach;
    first_span.anchored =
        speed <= t.reach / a.anchored_slowness + 1 && 2 * (first_span.final - first_span.first) >= t.endurance;
}

// A job is a ship, and jobs run in order. Add it to the lists of the sorties that might meet it, or only count.
KERNEL(list_candidates, Sampling, 1, 0) {
    const Tables &t = a.t;
    for (const int station : stations_near(a, a.vessel[job.number])) {
        int first = -1, last = -1;
        const int closing = t.station_span[station].closing;
        for (int k = job.number; k >= 0; k = t.span[k].next) {
            const Span &span = t.span[k];
            for (int step = span.first; step <= span.last;) {
                const Point place = t.xy[meeting_at(t, span, step).position];
                const double gap =
                    std::sqrt(double(squared(station_at(t, station, step), place))) - double(t.endurance) * closing;
                // The ship is this many steps from crossing the edge of the station's range.
                const int steady = int(
                    std::clamp((std::abs(gap) - t.tolerance) / (double(span.closing - t.reach) + (closing - t.reach)),
                               0.0, double(t.horizon)));
                if (gap <= t.tolerance) first = first < 0 ? step : first, last = std::min(step + steady, span.last);
                step += std::max(1, steady);
            }
        }
        if (first < 0) continue;
        for (int list = std::max(0, first - t.endurance) / t.list_steps; list <= last / t.list_steps + 1; ++list) {
            i64 &cursor = a.cursor[station * (t.lists + 1) + (list <= last / t.list_steps ? list : t.lists)];
            if (a.listed) a.listed[cursor] = job.number;
            ++cursor;
        }
    }
}

// A job is a point with 16-bit coordinates. Its key is its place along a Hilbert curve.
KERNEL(hilbert_keys, Curve, 1, 0) {
    int x = a.point[job.number].x, y = a.point[job.number].y;
    i64 key = 0;
    for (int bit = 15; bit >= 0; --bit) {
        const int east = x >> bit & 1, north = y >> bit & 1;
        key = key << 2 | (3 * east ^ north);
        const int mirror = -(east & !north), turn = (x ^ y) & -!north;
        x ^= mirror ^ turn, y ^= mirror ^ turn;
    }
    a.key[job.number] = key;
}
