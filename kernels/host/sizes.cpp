// Tells Python how long the search's arrays must be, so that only the kernels know how those are laid out.
#include "../structs/host.cuh"
#include "../annealing/patch.cuh"
#include "../ants/candidates.cuh"

KERNEL(measure_arrays, Sizing, 1, 0) {
    *a.sizes = {node_count(a.t), resource_count(a.t), calendar_size(a.t), stock_size(a.t), padded_ships(a.t)};
}
