"""Searching for plans and proving bounds, on any back end."""
