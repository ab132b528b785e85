"""Compiles every kernel ahead of use, for every processor of this architecture."""
