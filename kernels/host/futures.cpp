// Laying sampled futures out on the planner's grid of steps.
#include <algorithm>
#include <cmath>

#include "../structs/futures.cuh"
#include "../rules/drift.cuh"

// A job is a future. It goes back in time, so that it can count how long each ship stays open.
KERNEL(draw_futures, Drawing, 1, 0) {
    const Analogue *copies = row_of(a.analogue, job.number, a.ships);
    for (int step = a.steps - 1; step >= 0; --step) {
        const i64 entry = (i64(job.number) * a.steps + step) * a.ships;
        const float minutes = float(step) * a.step_min, share = minutes - std::floor(minutes);
        const float returned = 1.0f - std::exp(-minutes / a.pull_min);
        const int air_step = clamped(a.first + step, 0, a.t.horizon);
        for (int ship = 0; ship < a.ships; ++ship) {
            const Analogue &c = copies[ship];
            const int row = c.row + int(minutes);
            const float *p = a.past + 2 * i64(clamped(row, c.first, c.end - 1));
            const float *q = a.past + 2 * i64(clamped(row + 1, c.first, c.end - 1));
            const float past_x = p[0] + share * (q[0] - p[0]), past_y = p[1] + share * (q[1] - p[1]);
            float x = c.x + c.cosine * (past_x - c.from_x) - c.sine * (past_y - c.from_y);
            float y = c.y + c.sine * (past_x - c.from_x) + c.cosine * (past_y - c.from_y);
            x += c.pull * returned * (past_x - x), y += c.pull * returned * (past_y - y);
            bool open = c.first <= row && row < c.end && a.counts[row];
            if (open && a.inside) {
                const int column = int(std::floor((x - a.west) * a.per_cell)),
                          line = int(std::floor((y - a.south) * a.per_cell));
                open = 0 <= column && column < a.columns && 0 <= line && line < a.rows &&
                       a.inside[line * a.columns + column];
            }
            const int later = step + 1 < a.steps ? a.open[entry + a.ships + ship] : 254;
            a.open[entry + ship] = u8(open ? lesser(255, later + 1) : 0);
            const auto on_grid = [&](float miles) { return int(clamped(miles * a.per_grid_nm, -7e8f, 7e8f)); };
            a.xy[entry + ship] = in_moving_air(a.t, {on_grid(x), on_grid(y)}, air_step);
        }
    }
}
