"""Files of priors, matrices and counts. Each is recognised by its content."""
