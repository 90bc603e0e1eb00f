"""What the terms on a design are made of: levels, splines, earlier values and small priors."""
