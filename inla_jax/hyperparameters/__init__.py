"""The posterior of θ: its mode, its shape, and the integration over it."""
