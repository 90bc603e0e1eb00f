"""The families of priors, and which parameter gets which."""
