"""Schedule sniffer drones to inspect moving ships. The names in `__all__` are the whole public API."""

__version__ = "0.1.0"
