"""Gives residues the columns of an alignment, by the votes of a few of its members.

The first voters are compared with the whole sequence. Where they agree, they give anchors to the others, who are
compared in a band. A sequence that the first voters place beyond doubt asks no others.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pair_model import pair_model
from phmm.aligning.pairs import Cells, Tracks, pair_posteriors
from phmm.aligning.sparse import best_chains
from phmm.aligning.tracks import anchors_by_seeds
from phmm.aligning.votes import Ballots, Layout, anchors_by_columns, counted_votes
from phmm.core.alphabet import Alphabet

_FIRST_VOTERS = 2
_SURE = 0.7  # of the first votes, for a residue to be an anchor
_DOUBT = 0.1  # the share of a sequence's first votes that may be against its places, for it to ask no more


class Voters(NamedTuple):
    """Aligned tracks."""

    tracks: Tracks
    layout: Layout


def placed(
    tracks: Tracks,
    voters: Voters,
    neighbours: NDArray[np.int64],
    weights: NDArray[np.float64],
    least: float,
    alphabet: Alphabet,
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Each position's column, or -1 if none has more than `least` of the votes, and the votes for that choice.

    `neighbours` and their `weights` are (tracks, voters to ask). One of weight 0 is not asked.
    """
    neighbours, weights = np.ascontiguousarray(neighbours), weights / weights.sum(axis=1, keepdims=True)
    numbers, gaps = np.full(neighbours.shape, -1), pair_model(alphabet).gaps

    def ask(is_asked: NDArray[np.bool_]) -> NDArray[np.int64]:
        askers, ranks = np.nonzero(is_asked & (weights > 0) & (numbers < 0))
        order = np.argsort(neighbours[askers, ranks], kind="stable")
        askers, ranks = askers[order], ranks[order]
        numbers[askers, ranks] = numbers.max() + 1 + np.arange(len(askers))
        return np.column_stack([askers, neighbours[askers, ranks]])

    def decide(cells: Cells) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        votes = counted_votes(tracks.offsets, Ballots(cells, numbers, neighbours, weights), voters.layout)
        columns, shares = best_chains(votes, tracks.offsets, least)
        return columns, np.clip(shares, 0, 1)

    pairs = ask(np.arange(neighbours.shape[1]) < _FIRST_VOTERS)
    cells = pair_posteriors(
        tracks, voters.tracks, pairs, anchors_by_seeds(tracks, voters.tracks, pairs, alphabet), gaps
    )
    columns, shares = decide(cells)
    doubt = np.add.reduceat(np.where(columns < 0, 1, 1 - shares), tracks.offsets[:-1]) / np.diff(tracks.offsets)
    if not len(pairs := ask(doubt[:, None] > _DOUBT)):
        return columns, shares
    anchors = anchors_by_columns(tracks.offsets, np.where(shares > _SURE, columns, -1), voters.layout, pairs)
    return decide(Cells.concatenate([cells, pair_posteriors(tracks, voters.tracks, pairs, anchors, gaps)]))
