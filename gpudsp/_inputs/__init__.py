"""Turning users' files into an instance: traffic, wind, zones, scenarios and generated traffic."""
