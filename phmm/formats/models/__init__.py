"""These modules read and write models. Callers use `files`, which chooses the format."""
