"""These modules read and write alignments. Callers use `files`, which chooses the format."""
