"""How well a model accounts for the counts, and how fits compare."""
