"""Choosing a scenario's no-fly zones, and making zones of land and radio range."""
