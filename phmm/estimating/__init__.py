"""From an alignment to a model: columns, weights, counts and priors."""
