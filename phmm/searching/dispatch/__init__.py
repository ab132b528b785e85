"""Dispatch cuts a search into tasks, runs them on this machine's threads or on a dask cluster, and gathers the hits."""
