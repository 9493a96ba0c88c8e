"""The loops of the published colonies and the hybrid, on any back end."""
