"""Tables of hits and domains."""
