"""Weights sequences, so that a crowd of near copies does not outweigh the rest of a family.

The weights are position-based (Henikoff and Henikoff, 1994), as in HMMER. For a model they are applied three times
over, each round sharing out a column by the weights of the last.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.paths import Paths

# In a large family one round leaves the crowd too much weight. Further ones raise the remote members, and leave alone
# groups that already weigh the same. Chosen by how well models align their own family's remote members.
_ROUNDS = 3


def position_weights(paths: Paths, alphabet: Alphabet, rounds: int = 1) -> NDArray[np.float64]:
    """Henikoff and Henikoff's (1994) weights, with mean 1.

    A column shares a weight of 1 equally among its distinct residues, and a residue's share among its copies.
    A sequence's weight is the mean share of its matched residues. In a further round, copies share by their weights.
    """
    is_match_state = np.arange(2 * paths.nodes + 1) % 2 == 1
    is_counted = np.isin(np.arange(len(SYMBOLS)), alphabet.codes) & is_match_state[:, None]
    weights, matched = np.ones((2, len(paths.sequences)))
    for records, slots, owners in _slotted(paths):
        matched[records] = np.bincount(owners, is_counted.ravel()[slots], records.stop - records.start)
    if not matched.any():
        return weights
    for _ in range(rounds):
        copies = np.zeros(is_counted.shape)
        for records, slots, owners in _slotted(paths):
            copies += np.bincount(slots, weights[records][owners], copies.size).reshape(copies.shape)
        is_seen = is_counted & (copies > 0)
        shares = is_seen / np.where(is_seen, copies * is_seen.sum(axis=1, keepdims=True), 1)
        for records, slots, owners in _slotted(paths):
            weights[records] *= np.bincount(owners, shares.ravel()[slots], records.stop - records.start)
        weights /= np.maximum(matched, 1)
        weights /= weights.mean()
    return weights


def model_weights(paths: Paths, alphabet: Alphabet) -> NDArray[np.float64]:
    """The weights with which rows are counted into a model."""
    return position_weights(paths, alphabet, _ROUNDS)


def _slotted(paths: Paths) -> Iterator[tuple[slice, NDArray[np.int64], NDArray[np.int32]]]:
    """Some sequences at a time: each residue's place and code as one number, and its sequence among them."""
    for records, part in paths.parts():
        yield records, part.places.astype(np.int64) * len(SYMBOLS) + part.sequences.residues, part.sequences.owners
