"""This package trains a model from unaligned sequences.

`family.py` follows a `Recipe`. By default it aligns the family and estimates the model once. `trainer.py`, with
`annealing.py` and `surgery.py`, is the expectation maximisation of Haussler et al. (1993).
"""
