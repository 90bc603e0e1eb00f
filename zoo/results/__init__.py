"""From what an engine found to the tables that users read."""
