// Loops over AIS tracks: telling fixes that belong together from those that do not, and thinning.
#include <cmath>

#include "../structs/host.cuh"
#include "../common/warp.cuh"

namespace {

constexpr int CHAINS = 16;           // runs of fixes that could be one ship's, followed at a time
constexpr i64 SILENCE_MS = 1800000;  // After so long a silence, a ship could be almost anywhere.

double apart_nm(const Fixes &f, i64 a, i64 b) {
    constexpr double RADIANS = 0.017453292519943295;
    const double east =
        (std::fmod(f.lon[a] - f.lon[b] + 900, 360) - 180) * std::cos((f.lat[a] + f.lat[b]) / 2 * RADIANS);
    return 60 * std::sqrt(east * east + (f.lat[a] - f.lat[b]) * (f.lat[a] - f.lat[b]));
}

bool could_sail(const Fixes &f, i64 from, i64 to, double apart) {
    return apart <= f.jitter_nm + f.top_speed_kn * double(f.ms[to] - f.ms[from]) / 3.6e6;
}

struct Chain {
    i64 first, last, size;
    int fate;
    i64 before_silence = -1;  // The last fix before its latest silence.
    int since_silence = 0;    // The fixes since then.
    i64 runs = 1;             // The unbroken runs of its fixes among those of the other chains.
    i64 run = 0;              // The fixes in its latest run.
};

}  // namespace

// A job is a ship. Each fix joins the nearest chain that could have sailed to it. A chain that has had the last several
// fixes to itself comes first, since the ship may only be passing the place at which an older chain broke off.
KERNEL(judge_fixes, Fixes, 1, 0) {
    Chain chains[CHAINS];
    int count = 0, latest = 0;
    for (i64 k = a.start[job.number]; k < a.start[job.number + 1]; ++k) {
        int best = -1;
        double least = HUGE_VAL;
        for (int c = 0; c < count; ++c) {
            const double apart = apart_nm(a, k, chains[c].last);
            if (apart < least && could_sail(a, chains[c].last, k, apart)) best = c, least = apart;
        }
        if (count && chains[latest].run >= a.least_fixes && best >= 0 && best != latest) {
            const double apart = apart_nm(a, k, chains[latest].last);
            if (could_sail(a, chains[latest].last, k, apart) && a.ms[k] - a.ms[chains[latest].last] < SILENCE_MS)
                best = latest;
        }
        // A few reports after a silence are strays if the ship is then back nearer to where it fell silent.
        for (int c = 0; c < count && best < 0; ++c) {
            Chain &chain = chains[c];
            if (chain.before_silence < 0 || chain.since_silence >= a.least_fixes) continue;
            const double apart = apart_nm(a, k, chain.before_silence);
            if (apart >= apart_nm(a, chain.last, chain.before_silence) ||
                !could_sail(a, chain.before_silence, k, apart))
                continue;
            for (i64 j = chain.before_silence + 1; j <= chain.last; ++j) {
                if (a.verdict[j] == FIX_KEPT && a.chain[j] == c) a.verdict[j] = FIX_JUMPED, --chain.size;
            }
            chain.last = chain.before_silence, best = c;
        }
        if (best >= 0 && a.ms[k] == a.ms[chains[best].last]) {
            a.verdict[k] = FIX_REPEATED;
            continue;
        }
        if (best < 0 && count == CHAINS) {  // the shortest chain makes room
            best = 0;
            for (int c = 0; c < count; ++c) best = chains[c].size < chains[best].size ? c : best;
            for (i64 j = chains[best].first; j <= chains[best].last; ++j) {
                if (a.verdict[j] == FIX_KEPT && a.chain[j] == best) a.verdict[j] = FIX_JUMPED;
            }
            chains[best] = {k, k, 0, -1};
        } else if (best < 0) {
            chains[best = count++] = {k, k, 0, -1};
        }
        Chain &chain = chains[best];
        if (a.ms[k] - a.ms[chain.last] >= SILENCE_MS) chain.before_silence = chain.last, chain.since_silence = 0;
        if (best != latest && chain.size) ++chain.runs, chain.run = 0;
        ++chain.run, latest = best;
        a.chain[k] = u8(best), chain.last = k, ++chain.size, ++chain.since_silence;
    }
    // Keep the longest chain, and those that do not alternate with one that is kept.
    for (int turn = 0; turn < count; ++turn) {
        Chain *chain = nullptr;
        for (Chain *c = chains; c < chains + count; ++c)
            chain = c->fate < 0 && (!chain || c->size > chain->size) ? c : chain;
        int fate = turn == 0 || chain->size >= a.least_fixes ? FIX_KEPT : FIX_JUMPED;
        for (const Chain *c = chains; c < chains + count; ++c) {
            const bool clash = a.ms[chain->first] <= a.ms[c->last] && a.ms[c->first] <= a.ms[chain->last];
            const bool alternates = (chain->runs > 2 || c->runs > 2) && chain->size < 4 * a.least_fixes * chain->runs;
            if (fate == FIX_KEPT && c->fate == FIX_KEPT && clash && alternates) fate = FIX_OF_ANOTHER_SHIP;
        }
        chain->fate = fate;
    }
    for (i64 k = a.start[job.number]; k < a.start[job.number + 1]; ++k) {
        if (a.verdict[k] == FIX_KEPT) a.verdict[k] = u8(chains[a.chain[k]].fate);
    }
}

// Douglas-Peucker, with each fix measured against the line's place at the same time.
KERNEL(thin_track, Thinning, 1, 0) {
    for (i64 begin = 0; begin < a.count - 1;) {
        i64 end = begin + 1, worst = -1;
        while (!a.keep[end]) ++end;
        const double *p = a.track + 3 * begin, *q = a.track + 3 * end;
        double most = a.tolerance;
        for (i64 k = begin + 1; k < end; ++k) {
            const double *fix = a.track + 3 * k, share = (fix[0] - p[0]) / (q[0] - p[0]);
            const double error =
                std::hypot(p[1] + share * (q[1] - p[1]) - fix[1], p[2] + share * (q[2] - p[2]) - fix[2]);
            if (error > most) worst = k, most = error;
        }
        if (worst < 0) {
            begin = end;
        } else {
            a.keep[worst] = 1;
        }
    }
}
