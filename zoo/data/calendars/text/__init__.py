"""The words, months and dates in labels."""
