"""Which matches are pieces of one domain.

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
_LONGEST_INSERTION = 1000  # residues, which is room for several inserted domains
_CHANCE = math.log(1e-3)  # a match likelier than this by chance is no evidence that a domain goes on


@helper
def join_pieces(domains: NDArray[Any], notes: NDArray[Any]) -> int:
    """Leave one target's whole domains at the start of both tables, to be scored again, and return how many there are.

    Each has the envelope and the composition of all its pieces, and the longest stretch between them as its hole.
    """
    _mark_continuations(domains, notes)
    count = hole_from = longest = 0
    for index, piece in enumerate(domains):
        margin, goes_on = min(_RUN_ON, (piece["ali_to"] - piece["ali_from"]) // 3), notes[index]["in_pieces"]
        if goes_on:
            whole, note, hole_to = domains[count - 1], notes[count - 1], piece["ali_from"] + margin - 1
            whole["env_to"], note["in_pieces"] = max(whole["env_to"], piece["env_to"]), True
            note["composition"] += notes[index]["composition"]
            if piece["log_p"] <= _CHANCE and hole_to - hole_from + 1 > longest:
                whole["hole_from"], whole["hole_to"], longest = hole_from, hole_to, hole_to - hole_from + 1
        else:
            domains[count], notes[count], count, longest = piece, notes[index], count + 1, 0
        if not goes_on or piece["log_p"] <= _CHANCE:
            hole_from = piece["ali_to"] - margin + 1
    return count


@helper
def _mark_continuations(domains: NDArray[Any], notes: NDArray[Any]) -> None:
    """Those that are a further piece of the one before. So is a chance match between two pieces."""
    credible = -1
    for index, after in enumerate(domains):
        if after["log_p"] <= _CHANCE:
            if credible >= 0 and _goes_on(domains[credible], after):
                for piece in range(credible + 1, index + 1):
                    notes[piece]["in_pieces"] = True
            credible = index


@helper
def _goes_on(before: Any, after: Any) -> bool:
    shorter = min(before["model_to"] - before["model_from"], after["model_to"] - after["model_from"]) + 1
    shared = before["model_to"] - after["model_from"] + 1
    is_near = after["ali_from"] - before["ali_to"] <= _LONGEST_INSERTION
    return bool(is_near and shared <= max(_MOST_SHARED * shorter, min(2 * _RUN_ON, shorter / 2)))
