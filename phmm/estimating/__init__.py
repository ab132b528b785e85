"""This package estimates a model from an alignment.

`marks.py` and `columns.py` choose the match columns, `weights.py` weights the sequences, `counts.py` counts their
paths, and `estimation.py` adds the priors. `building.py` puts these together into a model for searching.
"""
