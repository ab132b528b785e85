"""Threads, the cluster, warnings, limits and optional imports."""
