"""These kernels run Forward, Backward and Viterbi for one profile, in any mode."""
