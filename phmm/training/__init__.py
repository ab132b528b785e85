"""From sequences or alignments to models, and from models back to alignments."""
