"""The kernels as Python sees them: their sources, their structs, and their build for the host."""
