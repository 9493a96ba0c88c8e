"""Instances, plans and the checker. Nothing here imports the solver."""
