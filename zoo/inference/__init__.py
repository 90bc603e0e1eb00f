"""The bridges from a model and its data to each engine."""
