"""Annotation sets the domains of different models side by side: which overlap, and which of those are kept."""
