"""Raw columns to numbers, ids, periods and ages."""
