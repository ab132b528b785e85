"""Weights sequences, so that a crowd of near copies does not outweigh the rest of a family.

The weights are position-based (Henikoff and Henikoff, 1994), as in HMMER. For a model they are applied three times
over, each round sharing out a column by the weights of the last.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.estimating.tallies import add_by_key_and_code, sum_by_sequence

# In a large family one round leaves the crowd too much weight. Further ones raise the remote members, and leave alone
# groups that already weigh the same. Chosen by how well models align their own family's remote members.
_ROUNDS = 3


def position_weights(paths: Paths, alphabet: Alphabet, rounds: int = 1) -> NDArray[np.float64]:
    """Henikoff and Henikoff's (1994) weights, with mean 1.

    A column shares a weight of 1 equally among its distinct residues, and a residue's share among its copies.
    A sequence's weight is the mean share of its matched residues. In a further round, copies share by their weights.
    """
    is_match_state = np.arange(2 * paths.nodes + 1) % 2 == 1
    return weights_by_columns(paths.sequences, paths.places, is_match_state, alphabet, rounds)


def weights_by_columns(
    sequences: Sequences, columns: NDArray[np.int32], is_match: NDArray[np.bool_], alphabet: Alphabet, rounds: int = 1
) -> NDArray[np.float64]:
    """`position_weights`, from each residue's column. Only the columns marked in `is_match` count."""
    is_counted = np.isin(np.arange(len(SYMBOLS)), alphabet.codes) & is_match[:, None]
    residues = sequences.offsets, np.ascontiguousarray(columns, np.int32), sequences.residues
    weights, matched, earned = np.ones((3, len(sequences)))
    sum_by_sequence(*residues, is_counted.astype(np.float64), matched)
    if not matched.any():
        return weights
    for _ in range(rounds):
        copies = np.zeros(is_counted.shape)
        add_by_key_and_code(*residues, weights, copies)
        is_seen = is_counted & (copies > 0)
        shares = is_seen / np.where(is_seen, copies * is_seen.sum(axis=1, keepdims=True), 1)
        sum_by_sequence(*residues, shares, earned)
        weights *= earned
        weights /= np.maximum(matched, 1)
        weights /= weights.mean()
    return weights


def model_weights(paths: Paths, alphabet: Alphabet) -> NDArray[np.float64]:
    """The weights with which rows are counted into a model."""
    return position_weights(paths, alphabet, _ROUNDS)
