"""This file tells which matches are pieces of one domain, and joins them.

A long insertion costs more than leaving the model and coming back, so the likeliest paths take one domain for two
hits. But two copies of a domain cover the same columns twice, and two pieces of one copy cover them once between
them. So a match that takes up the model about where the one before it left off belongs to the same domain.
"""

import math
from typing import Any

from numpy.typing import NDArray

from phmm.simd.jit import helper

_MOST_SHARED = 0.25  # of the shorter piece's columns
_RUN_ON = 15  # residues by which an alignment may run on past its true end
LONGEST_INSERTION = 1000  # residues, which is space for several inserted domains
_CREDIBLE_LOG_P = math.log(1e-3)  # a match likelier than this by chance is no evidence that a domain goes on


@helper
def join_pieces(domains: NDArray[Any], envelopes: NDArray[Any]) -> int:
    """Leave one target's whole domains at the start of both tables, to be scored again, and return how many there are.

    Each has the envelope and the composition of all its pieces, and the longest stretch between them as its hole.
    """
    _mark_continuations(domains, envelopes)
    count = hole_from = longest = 0
    for index, piece in enumerate(domains):
        margin = min(_RUN_ON, (piece["ali_to"] - piece["ali_from"]) // 3)
        goes_on = envelopes[index]["in_pieces"]
        is_credible = piece["log_p"] <= _CREDIBLE_LOG_P
        if goes_on:
            whole, envelope = domains[count - 1], envelopes[count - 1]
            whole["env_to"] = max(whole["env_to"], piece["env_to"])
            envelope["in_pieces"] = True
            envelope["composition"] += envelopes[index]["composition"]
            hole_to = piece["ali_from"] + margin - 1
            if is_credible and hole_to - hole_from + 1 > longest:
                whole["hole_from"], whole["hole_to"] = hole_from, hole_to
                longest = hole_to - hole_from + 1
        else:
            domains[count], envelopes[count] = piece, envelopes[index]
            count += 1
            longest = 0
        if is_credible or not goes_on:
            hole_from = piece["ali_to"] - margin + 1
    return count


@helper
def _mark_continuations(domains: NDArray[Any], envelopes: NDArray[Any]) -> None:
    """Those that are a further piece of the one before. So is a chance match between two pieces."""
    credible = -1
    for index, after in enumerate(domains):
        if after["log_p"] <= _CREDIBLE_LOG_P:
            if credible >= 0 and _goes_on(domains[credible], after):
                for piece in range(credible + 1, index + 1):
                    envelopes[piece]["in_pieces"] = True
            credible = index


@helper
def _goes_on(before: Any, after: Any) -> bool:
    shorter = min(before["model_to"] - before["model_from"], after["model_to"] - after["model_from"]) + 1
    shared = before["model_to"] - after["model_from"] + 1
    is_near = after["ali_from"] - before["ali_to"] <= LONGEST_INSERTION
    return bool(is_near and shared <= max(_MOST_SHARED * shorter, min(2 * _RUN_ON, shorter / 2)))
