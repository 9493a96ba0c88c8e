"""Reading wind forecasts."""
