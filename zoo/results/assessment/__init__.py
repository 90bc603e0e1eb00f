"""How well a model accounts for the counts."""
