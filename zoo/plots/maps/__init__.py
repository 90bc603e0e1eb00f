"""Pictures on the map."""
