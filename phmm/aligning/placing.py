"""Gives residues the columns of an alignment, by the votes of a few of its members."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Tracks, pair_posteriors
from phmm.aligning.tracks import GAPS
from phmm.aligning.votes import Ballots, Layout, chains_for, place_by_votes, sheet_of


class Voters(NamedTuple):
    """Aligned tracks."""

    tracks: Tracks
    layout: Layout
    width: int


def placed(
    tracks: Tracks,
    voters: Voters,
    neighbours: NDArray[np.int64],
    weights: NDArray[np.float64],
    least: float,
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Each position's column, or -1 if none has more than `least` of the votes, and the votes for that choice.

    `neighbours` and their `weights` are (tracks, voters to ask). One of weight 0 is not asked.
    """
    lengths, weights = np.diff(tracks.offsets), weights / weights.sum(axis=1, keepdims=True)
    askers, ranks = np.nonzero(weights)
    order = np.argsort(neighbours[askers, ranks], kind="stable")
    askers, ranks = askers[order], ranks[order]
    numbers = np.full(neighbours.shape, -1)
    numbers[askers, ranks] = np.arange(len(askers))
    cells = pair_posteriors(tracks, voters.tracks, np.column_stack([askers, neighbours[askers, ranks]]), GAPS)

    positions, height = len(tracks.kinds), int(lengths.max())
    columns, votes = np.empty(positions, np.int32), np.empty(positions, np.float32)
    sheet, chains = sheet_of(height, voters.width), chains_for(height, voters.width, least)
    ballots = Ballots(cells, numbers, np.ascontiguousarray(neighbours), weights)
    place_by_votes(tracks.offsets, ballots, voters.layout, least, sheet, chains, columns, votes)
    return columns, np.clip(votes, 0, 1)
