"""Files of alignments. The door is `files`."""
