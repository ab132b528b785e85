"""Which matches are pieces of one domain.

A long insertion costs more than leaving the model and coming back, so the likeliest paths take one domain for two
hits. But two copies of a domain cover the same columns twice, and two pieces of one copy cover them once between
them. So a match that takes up the model about where the one before it left off belongs to the same domain.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.hits import Table

_MOST_SHARED = 0.25  # of the shorter piece's columns; alignments run on a little past their true ends
_LONGEST_INSERTION = 1000  # residues, which is room for several inserted domains
_CHANCE = np.log(1e-3)  # a match likelier than this by chance is no evidence that a domain goes on


def continuations(domains: Table) -> NDArray[np.bool_]:
    """For each domain, whether it is a further piece of the one before."""
    before, after = domains[:-1], domains[1:]
    columns, is_credible = domains["model_to"] - domains["model_from"] + 1, domains["log_p"] <= _CHANCE
    goes_on = before["model_to"] - after["model_from"] + 1 <= _MOST_SHARED * np.minimum(columns[:-1], columns[1:])
    goes_on &= (before["target"] == after["target"]) & is_credible[:-1] & is_credible[1:]
    goes_on &= after["ali_from"] - before["ali_to"] <= _LONGEST_INSERTION
    return np.append(False, goes_on)[: len(domains)]


def holes(domains: Table, goes_on: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each whole domain, the first and last residue of the longest stretch between its pieces, or zeros."""
    firsts, lasts = np.roll(domains["ali_to"], 1) + 1, domains["ali_from"] - 1
    sizes, wholes = np.where(goes_on, lasts - firsts + 1, 0), np.cumsum(~goes_on)
    longest = np.lexsort((-sizes, wholes))[np.flatnonzero(~goes_on)]
    return np.where(sizes[longest] > 0, firsts[longest], 0), np.where(sizes[longest] > 0, lasts[longest], 0)
