"""From AIS files to clean tracks."""
