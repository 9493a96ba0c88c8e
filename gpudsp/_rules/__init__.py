"""What a drone can do, and which of two plans is better. `kernels/rules` holds the same rules for the kernels."""
