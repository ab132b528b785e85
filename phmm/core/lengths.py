"""This module computes a model's MAXL, a bound on the length of the sequences that it emits.

The distribution of lengths is carried from node to node. A match state shifts it by one, a delete state leaves it,
and an insert state smears it by a geometric tail. Lengths of negligible probability are dropped on the way.
"""

import math

import numpy as np

from phmm.core.model import DELETE, INSERT, MATCH, Model

_LONGER_SHARE = 1e-7  # HMMER's definition of MAXL (Wheeler and Eddy, 2013)
_NEGLIGIBLE = 1e-14
_MOST_RESIDUES_PER_COLUMN, _MOST_RESIDUES = 20, 100_000  # HMMER's bounds, for a model whose insertions hardly end


def max_length_of(model: Model) -> int:
    """The model's MAXL: as its file gave it, or else the length that one emitted sequence in ten million exceeds."""
    if model.max_length is not None:
        return model.max_length
    bound = max(len(model), min(_MOST_RESIDUES_PER_COLUMN * len(model), _MOST_RESIDUES))
    shortest = 1
    matched, deleted = np.ones(1), np.zeros(1)
    for t in model.transitions[1:-1].tolist():
        stay = min(max(t[INSERT][INSERT], _NEGLIGIBLE), 1 - _NEGLIGIBLE)
        longest_insertion = min(math.ceil(math.log(_NEGLIGIBLE, stay)), bound)
        tail = stay ** np.arange(longest_insertion)
        inserted = np.convolve(matched * t[MATCH][INSERT] + deleted * t[DELETE][INSERT], tail)
        onward = np.zeros((2, len(inserted) + 2))
        for row, state, emits in (onward[0], MATCH, 1), (onward[1], DELETE, 0):
            row[emits : emits + len(matched)] = matched * t[MATCH][state] + deleted * t[DELETE][state]
            row[emits + 1 : emits + 1 + len(inserted)] += inserted * t[INSERT][state]
        kept = np.flatnonzero(onward[:, : bound + 1 - shortest].max(axis=0) > _NEGLIGIBLE)
        if not len(kept):
            return bound
        shortest += int(kept[0])
        matched, deleted = onward[:, kept[0] : kept[-1] + 1]
    longer = 1 - np.cumsum(matched + deleted)
    if longer[-1] < _LONGER_SHARE:
        return min(shortest + 1 + int((longer >= _LONGER_SHARE).sum()), bound)
    return bound
