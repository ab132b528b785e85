"""This package holds what is not about biology: threads, the cluster, warnings, limits and optional imports."""
