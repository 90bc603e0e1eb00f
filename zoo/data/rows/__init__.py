"""From a stored table to one row for each cell and stratum."""
