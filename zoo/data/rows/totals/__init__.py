"""Levels that are the sums of other levels: finding the sums, weighing them, and leaving them out."""
