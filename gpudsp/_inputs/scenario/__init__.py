"""From tracks and a fleet to an instance."""
