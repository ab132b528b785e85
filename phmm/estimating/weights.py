"""Sequence weights, so that a crowd of near copies does not outvote the rest of a family."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.paths import Paths

# In a large family one round leaves the crowd too much say. Further ones raise the remote members, and leave alone
# groups that already weigh the same. Chosen by how well models align their own family's remote members.
_ROUNDS = 3


def position_weights(paths: Paths, alphabet: Alphabet, rounds: int = 1) -> NDArray[np.float64]:
    """Henikoff and Henikoff's (1994) weights, with mean 1.

    A column shares one vote equally among its distinct residues, and a residue's share among its copies.
    A sequence's weight is the mean vote of its matched residues. In a further round, copies share by their weights.
    """
    is_voting = np.isin(np.arange(len(SYMBOLS)), alphabet.codes) & (np.arange(2 * paths.nodes + 1) % 2 == 1)[:, None]
    weights, voters = np.ones((2, len(paths.sequences)))
    for records, slots, owners in _slotted(paths):
        voters[records] = np.bincount(owners, is_voting.ravel()[slots], records.stop - records.start)
    if not voters.any():
        return weights
    for _ in range(rounds):
        copies = np.zeros(is_voting.shape)
        for records, slots, owners in _slotted(paths):
            copies += np.bincount(slots, weights[records][owners], copies.size).reshape(copies.shape)
        is_seen = is_voting & (copies > 0)
        votes = is_seen / np.where(is_seen, copies * is_seen.sum(axis=1, keepdims=True), 1)
        for records, slots, owners in _slotted(paths):
            weights[records] *= np.bincount(owners, votes.ravel()[slots], records.stop - records.start)
        weights /= np.maximum(voters, 1)
        weights /= weights.mean()
    return weights


def model_weights(paths: Paths, alphabet: Alphabet) -> NDArray[np.float64]:
    """The weights with which rows are counted into a model."""
    return position_weights(paths, alphabet, _ROUNDS)


def _slotted(paths: Paths) -> Iterator[tuple[slice, NDArray[np.int64], NDArray[np.int32]]]:
    """Some sequences at a time: each residue's place and code as one number, and its sequence among them."""
    for records, part in paths.parts():
        yield records, part.places.astype(np.int64) * len(SYMBOLS) + part.sequences.residues, part.sequences.owners
