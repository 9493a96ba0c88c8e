"""Learning an area from its past traffic, and sampling what its ships will do."""
