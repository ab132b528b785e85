"""These modules read and write unaligned sequences. Callers use `files`, which chooses the format."""
