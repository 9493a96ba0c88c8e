"""From AIS files and a scenario to an instance."""
