"""From an instance to the arrays that kernels read, and from arrays back to a plan."""
