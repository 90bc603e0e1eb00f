"""Coordinates in which a posterior is nearly standard normal, for NUTS, ADVI and NumPyro models."""
