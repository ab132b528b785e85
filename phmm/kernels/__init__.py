"""The kernels are the compiled recurrences and filters of the profile HMM. They take arrays and fill arrays.

`filters/` rules out most targets, `local/` does local search for many models at once, and `general/` runs Forward,
Backward and Viterbi for one profile in any mode. The modules beside them hold the layouts and the memory that they
share, and the kernels that score structural environments.

Throughout, `k` is a node, `q` is a stripe (see `stripes.py`), and `t` holds the transitions of a node or a stripe.
"""
