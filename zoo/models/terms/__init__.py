"""The terms of the linear predictor, each stated once as a sum of blocks."""
