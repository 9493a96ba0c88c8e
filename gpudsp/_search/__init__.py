"""From an instance to a plan: tables, settings and the loops that drive a back end."""
