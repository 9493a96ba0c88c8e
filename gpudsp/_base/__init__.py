"""Errors, files, limits, memory and tuning constants. Every other package may import these."""
