"""These kernels do local search for many models at once: Forward, Backward, regions, envelopes and alignments."""
