"""Profile hidden Markov models: train, align and search."""
