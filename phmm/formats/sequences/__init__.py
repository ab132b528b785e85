"""Files of unaligned sequences. The door is `files`."""
