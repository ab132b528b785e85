"""Adds sequences to a backbone alignment, by comparing each with a few of its members, called its neighbours.

The pair HMM gives the probability that a residue matches each position of a neighbour, and so each column of the
backbone. Those are averaged over the neighbours (`column_support.py`), and the best chain of columns is kept.

The first two neighbours are compared with the whole sequence. If they place it confidently, that is all. Otherwise
the residues that they agree on become anchors, and the other neighbours are compared in a band along those.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.column_support import Comparisons, Layout, anchors_by_columns, column_support
from phmm.aligning.pair_model import pair_model
from phmm.aligning.pair_profiles import anchors_by_seeds
from phmm.aligning.pairs import PairPosteriors, PairProfiles, pair_posteriors
from phmm.aligning.reliability import confidence_in
from phmm.aligning.sparse import best_chains
from phmm.core.alphabet import Alphabet

_FIRST_NEIGHBOURS = 2
_ANCHOR_SUPPORT = 0.7  # from the first neighbours, for a residue to be an anchor
_MOST_UNCERTAINTY = 0.1  # the mean support that a sequence's residues may lack, for the first neighbours to be enough


class Backbone(NamedTuple):
    """An alignment of profiles, to which sequences are added."""

    profiles: PairProfiles
    layout: Layout
    agreement: NDArray[np.float64] | None = None  # per position, with the rest of its column; None for no doubt


def assign_columns(
    profiles: PairProfiles,
    backbone: Backbone,
    neighbours: NDArray[np.int64],
    weights: NDArray[np.float64],
    least: float,
    alphabet: Alphabet,
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Each position's column, or -1 if none has more support than `least`, and the confidence in that choice.

    `neighbours` and their `weights` are (profiles, neighbours of each). One of weight 0 is not compared.
    """
    neighbours = np.ascontiguousarray(neighbours)
    weights = weights / weights.sum(axis=1, keepdims=True)
    numbers = np.full(neighbours.shape, -1)  # of the pairs, in the order that they are compared
    gaps = pair_model(alphabet).gaps

    def new_pairs(is_wanted: NDArray[np.bool_]) -> NDArray[np.int64]:
        queries, ranks = np.nonzero(is_wanted & (weights > 0) & (numbers < 0))
        order = np.argsort(neighbours[queries, ranks], kind="stable")
        queries, ranks = queries[order], ranks[order]
        numbers[queries, ranks] = numbers.max() + 1 + np.arange(len(queries))
        return np.column_stack([queries, neighbours[queries, ranks]])

    def best_columns(cells: PairPosteriors) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        matrix = column_support(profiles.offsets, Comparisons(cells, numbers, neighbours, weights), backbone.layout)
        columns, support = best_chains(matrix, profiles.offsets, least)
        return columns, np.clip(support, 0, 1)

    pairs = new_pairs(np.arange(neighbours.shape[1]) < _FIRST_NEIGHBOURS)
    anchors = anchors_by_seeds(profiles, backbone.profiles, pairs, alphabet)
    cells = pair_posteriors(profiles, backbone.profiles, pairs, anchors, gaps)
    columns, support = best_columns(cells)

    lacking = np.where(columns < 0, 1, 1 - support)
    uncertainty = np.add.reduceat(lacking, profiles.offsets[:-1]) / np.diff(profiles.offsets)
    pairs = new_pairs(uncertainty[:, None] > _MOST_UNCERTAINTY)
    if len(pairs):
        sure_columns = np.where(support > _ANCHOR_SUPPORT, columns, -1)
        anchors = anchors_by_columns(profiles.offsets, sure_columns, backbone.layout, pairs)
        cells = PairPosteriors.concatenate([cells, pair_posteriors(profiles, backbone.profiles, pairs, anchors, gaps)])
        columns, support = best_columns(cells)
    if backbone.agreement is None:
        return columns, support
    comparisons = Comparisons(cells, numbers, neighbours, weights)
    return columns, confidence_in(columns, support, profiles.offsets, comparisons, backbone.layout, backbone.agreement)
