"""Choosing among the back ends, by testing and timing them."""
