"""This package adds new sequences to an alignment that the user gives, and leaves its rows aligned as they were.

`placing.py` is the place to start. It finds each new residue's column from three kinds of evidence: the nearest given
row (`nearest.py`), a model of the alignment (`modelled.py`), and profiles of some of its rows (`guides.py`).
`widening.py` makes columns for the residues that have none, and `merging.py` joins the old rows and the new.
"""
