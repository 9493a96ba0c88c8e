"""The entry points `solve` and `bound`, and what they return."""
