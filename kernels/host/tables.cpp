// Sampling tracks on the time grid: when each ship can be inspected, where it is then, and from which stations.
#include <algorithm>
#include <cmath>
#include <vector>

#include "../travel.cuh"

namespace {

// Reads one ship's places at steps that do not go back.
class Track {
   public:
    Track(const Sampling &s, i64 vessel)
        : step_min_(s.step_min),
          fix_(s.fix + 3 * s.fix_start[vessel]),
          last_(s.fix + 3 * s.fix_start[vessel + 1] - 3) {}

    Point at(int step) {
        const double minute = step * step_min_;
        while (fix_ < last_ && fix_[3] <= minute) fix_ += 3;
        double x = fix_[1], y = fix_[2];
        if (fix_ < last_ && minute > fix_[0]) {
            const double share = (minute - fix_[0]) / (fix_[3] - fix_[0]);
            x += share * (fix_[4] - x), y += share * (fix_[5] - y);
        }
        return {int(std::floor(x + 0.5)), int(std::floor(y + 0.5))};
    }

   private:
    const double step_min_, *fix_, *const last_;
};

// The stations within one battery of a track's bounding box.
std::vector<int> stations_near(const Sampling &s, i64 vessel) {
    double west = HUGE_VAL, east = -HUGE_VAL, south = HUGE_VAL, north = -HUGE_VAL;
    for (const double *fix = s.fix + 3 * s.fix_start[vessel]; fix < s.fix + 3 * s.fix_start[vessel + 1]; fix += 3) {
        west = std::min(west, fix[1]), east = std::max(east, fix[1]);
        south = std::min(south, fix[2]), north = std::max(north, fix[2]);
    }
    const double limit = radius(s.t, s.t.endurance);
    std::vector<int> near;
    for (int station = 0; station < s.t.stations; ++station) {
        const Point p = s.t.station_xy[station];
        if (west - p.x <= limit && p.x - east <= limit && south - p.y <= limit && p.y - north <= limit)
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

bool same(Point a, Point b) { return a.x == b.x && a.y == b.y; }

}  // namespace

// A job is a vessel. Mark each step of each window at which a one-ship sortie could start on it.
KERNEL(mark_starts, Sampling, 1, 0) {
    constexpr u8 LEGAL = 1, AT_REST = 2;
    const Tables &t = a.t;
    const i64 vessel = a.vessel[job.number];
    const std::vector<int> near = stations_near(a, vessel);
    if (near.empty()) return;
    for (i64 w = a.window_start[vessel]; w < a.window_start[vessel + 1]; ++w) {
        Track starts(a, vessel), middles(a, vessel), ends(a, vessel);
        Point before = starts.at(int(a.window[2 * w])), ended = ends.at(int(a.window[2 * w]) + t.inspect);
        for (int step = int(a.window[2 * w]); step <= a.window[2 * w + 1]; ++step) {
            const Point start = starts.at(step), end = t.inspect ? ends.at(step + t.inspect) : start;
            const Point middle = a.sniff < t.inspect ? middles.at(step + a.sniff) : end;
            const bool at_rest = same(start, before) && same(end, ended) && same(start, end);
            before = start, ended = end;
            if (!covers(t, a.sniff, squared(start, middle)) || !covers(t, t.inspect - a.sniff, squared(middle, end)))
                continue;
            const int station = nearest_station(t, near, end, step + t.inspect);
            const int land = first_landing(t, end, step + t.inspect, station);
            const auto serves = [&](int origin) {
                const int launch = int(std::max<i64>(land - t.endurance, a.opens[origin]));
                return in_time(t, station_at(t, origin, launch), launch, start, step);
            };
            if (land <= t.horizon && (serves(station) || std::any_of(near.begin(), near.end(), serves))) {
                a.legal[a.window_offset[w] + step] = at_rest ? LEGAL | AT_REST : LEGAL;
            }
        }
    }
}

// A job is a ship. Fill its positions, and each span's closing speed.
KERNEL(fill_positions, Sampling, 1, 0) {
    const Tables &t = a.t;
    const std::vector<int> near = stations_near(a, a.vessel[job.number]);
    for (int k = job.number; k >= 0; k = a.span[k].next) {
        Span &span = a.span[k];
        Track track(a, a.vessel[job.number]);
        i64 fastest = 0;
        for (int step = span.first; step <= (span.stride ? span.last + t.inspect : span.first); ++step) {
            const int at = span.offset + span.stride * step;
            a.xy[at] = track.at(step), a.nearest[at] = short(nearest_station(t, near, a.xy[at], step));
            if (step > span.first) fastest = std::max(fastest, squared(a.xy[at], a.xy[at - 1]));
        }
        span.closing = int(std::min<i64>(t.reach + i64(std::sqrt(double(fastest))) + 1, FAR));
        a.span[job.number].final = span.last;
    }
}

// A job is a ship, and jobs run in order. Add it to the lists of the sorties that might meet it, or only count.
KERNEL(list_candidates, Sampling, 1, 0) {
    const Tables &t = a.t;
    for (const int station : stations_near(a, a.vessel[job.number])) {
        int first = -1, last = -1;
        for (int k = job.number; k >= 0; k = t.span[k].next) {
            const Span &span = t.span[k];
            for (int step = span.first; step <= span.last;) {
                const Point place = t.xy[meeting_at(t, span, step).position];
                const double gap =
                    std::sqrt(double(squared(station_at(t, station, step), place))) - double(t.endurance) * t.reach;
                // The ship is this many steps from crossing the edge of the station's range.
                const int steady =
                    int(std::clamp((std::abs(gap) - t.tolerance) / (span.closing - t.reach), 0.0, double(t.horizon)));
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
