"""This package aligns sequences: with each other, to start a model, and to a model that exists.

`family.py` is the place to start. It aligns a few representatives by probabilistic consistency, as ProbCons does, and
adds all other sequences to that backbone. `pairs.py` is the pair HMM below both steps. `to_profile.py` aligns to a
model, and `insertions.py`, `unplaced.py` and `strands.py` serve either way of aligning. `contigs.py` cuts
down outsize members beforehand, and `reliability.py` gives the family's alignment its confidence.
"""
