"""Which matches are pieces of one domain.

A long insertion costs more than leaving the model and coming back, so the likeliest paths take one domain for two
hits. But two copies of a domain cover the same columns twice, and two pieces of one copy cover them once between
them. So a match that takes up the model about where the one before it left off belongs to the same domain.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.hits import Table
from phmm.sequences import positions_in

_MOST_SHARED = 0.25  # of the shorter piece's columns
_RUN_ON = 15  # residues by which an alignment may run on past its true end
_LONGEST_INSERTION = 1000  # residues, which is room for several inserted domains
_CHANCE = np.log(1e-3)  # a match likelier than this by chance is no evidence that a domain goes on


def continuations(domains: Table) -> NDArray[np.bool_]:
    """For each domain, whether it is a further piece of the one before. So is a chance match between two pieces."""
    credible = np.flatnonzero(domains["log_p"] <= _CHANCE)
    before, after = domains[credible[:-1]], domains[credible[1:]]
    shorter = np.minimum(*(each["model_to"] - each["model_from"] + 1 for each in (before, after)))
    goes_on = (before["target"] == after["target"]) & (after["ali_from"] - before["ali_to"] <= _LONGEST_INSERTION)
    goes_on &= before["model_to"] - after["model_from"] + 1 <= np.maximum(
        _MOST_SHARED * shorter, np.minimum(2 * _RUN_ON, shorter / 2)
    )
    joined = np.zeros(len(domains), np.bool_)
    joined[positions_in(credible[:-1][goes_on] + 1, credible[1:][goes_on] + 1)] = True
    return joined


def holes(domains: Table, goes_on: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each whole domain, the first and last residue of the longest stretch between its pieces, or zeros."""
    is_piece = ~goes_on | (domains["log_p"] <= _CHANCE)
    domains, goes_on = domains[is_piece], goes_on[is_piece]
    margins = np.minimum(_RUN_ON, (domains["ali_to"] - domains["ali_from"]) // 3)
    firsts, lasts = np.roll(domains["ali_to"] - margins, 1) + 1, domains["ali_from"] + margins - 1
    sizes, wholes = np.where(goes_on, lasts - firsts + 1, 0), np.cumsum(~goes_on)
    longest = np.lexsort((-sizes, wholes))[np.flatnonzero(~goes_on)]
    return np.where(sizes[longest] > 0, firsts[longest], 0), np.where(sizes[longest] > 0, lasts[longest], 0)
