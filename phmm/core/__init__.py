"""The values that the rest of phmm passes around: sequences, alignments, models, ways of scoring, and hits."""
