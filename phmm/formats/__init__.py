"""Files in, values out, and back. The doors are `sequences`, `alignments`, `models` and `streams`."""
