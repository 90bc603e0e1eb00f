"""New counts from a model."""
