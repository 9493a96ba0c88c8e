"""The Numba back end. A file named like one in `kernels/` is its twin, function for function."""
