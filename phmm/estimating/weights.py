"""Sequence weights, so that a crowd of near copies does not outvote the rest of a family."""

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import SYMBOLS, Alphabet
from phmm.paths import Paths


def position_weights(paths: Paths, alphabet: Alphabet) -> NDArray[np.float64]:
    """Henikoff and Henikoff's (1994) weights, with mean 1.

    A column shares one vote equally among its distinct residues, and a residue's share among its copies.
    A sequence's weight is the mean vote of its matched residues.
    """
    is_residue = np.isin(np.arange(len(SYMBOLS)), alphabet.codes)
    copies = np.zeros((2 * paths.nodes + 1, len(SYMBOLS)))
    for _, part in paths.parts():
        copies += np.bincount(_slots(part), minlength=copies.size).reshape(copies.shape)
    is_voting = is_residue & (np.arange(len(copies)) % 2 == 1)[:, None]
    votes = is_voting / np.maximum(copies * np.count_nonzero(copies * is_voting, axis=1)[:, None], 1)
    weights = np.zeros(len(paths.sequences))
    for records, part in paths.parts():
        slots, owners, count = _slots(part), part.sequences.owners, len(part.sequences)
        earned, voters = (np.bincount(owners, each.ravel()[slots], count) for each in (votes, is_voting))
        weights[records] = earned / np.maximum(voters, 1)
    return weights / float(weights.mean()) if weights.any() else np.ones(len(weights))


def _slots(paths: Paths) -> NDArray[np.int64]:
    return paths.places.astype(np.int64) * len(SYMBOLS) + paths.sequences.residues
