"""This package says what a score is worth: calibration, P-values, z-scores, and the decoys to measure them on."""
