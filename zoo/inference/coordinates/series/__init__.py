"""Blocks that are a first-order process in time, sampled period by period at a cost in proportion to the cells."""
