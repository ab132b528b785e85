"""Fitting priors to columns: `em` by likelihood, `process` by the Dirichlet process, `cost` by encoding cost."""
