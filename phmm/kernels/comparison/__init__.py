"""These kernels compare a model with a model. rows.py has the pair HMM, and pairs.py is what callers use."""
