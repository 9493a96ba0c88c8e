"""Memory and launches for the same kernels, on a GPU or the host, and the NumPy reference."""
