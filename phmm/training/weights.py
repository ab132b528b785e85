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
    sequences = paths.sequences
    voting = (paths.places & 1 == 1) & np.isin(np.arange(len(SYMBOLS)), alphabet.codes)[sequences.residues]
    slots = (paths.places[voting] >> 1).astype(np.int64) * len(SYMBOLS) + sequences.residues[voting]
    copies = np.bincount(slots, minlength=paths.nodes * len(SYMBOLS)).reshape(paths.nodes, -1)
    votes = 1 / np.maximum(copies * np.count_nonzero(copies, axis=1)[:, None], 1)
    owners = sequences.owners[voting]
    earned = np.bincount(owners, votes.ravel()[slots], len(sequences))
    weights: NDArray[np.float64] = earned / np.maximum(np.bincount(owners, minlength=len(sequences)), 1)
    return weights / float(weights.mean()) if weights.any() else np.ones(len(sequences))
