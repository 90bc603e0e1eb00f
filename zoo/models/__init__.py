"""What a model is: its terms, priors and likelihood, each stated once for every engine."""
