"""Gives residues the columns of an alignment, by the votes of a few of its members and of its model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.backward import Posteriors
from phmm.kernels.pairs import Strands, pair_posteriors
from phmm.kernels.votes import Ballots, Layout, ModelVotes, chains_for, place_by_votes, sheet_of
from phmm.training.strands import GAPS, LARGEST_PAIR

_MODEL_SHARE = 0.3


class Voters(NamedTuple):
    """Aligned strands."""

    strands: Strands
    layout: Layout
    width: int


def placed(
    strands: Strands,
    voters: Voters,
    neighbours: NDArray[np.int64],
    weights: NDArray[np.float64],
    least: float,
    model: ModelVotes | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Each position's column, or -1 if none has more than `least` of the votes, and the votes for that choice.

    `neighbours` and their `weights` are (strands, voters to ask). One of weight 0 is not asked.
    """
    lengths = np.diff(strands.offsets)
    weights = weights * (lengths[:, None] * np.diff(voters.strands.offsets)[neighbours] <= LARGEST_PAIR)
    totals = weights.sum(axis=1, keepdims=True)
    model_shares = np.where(totals[:, 0] > 0, _MODEL_SHARE if model else 0.0, 1.0)
    weights *= (1 - model_shares[:, None]) / np.maximum(totals, 1e-300)

    askers, ranks = np.nonzero(weights)
    order = np.argsort(neighbours[askers, ranks], kind="stable")
    askers, ranks = askers[order], ranks[order]
    numbers = np.full(neighbours.shape, -1)
    numbers[askers, ranks] = np.arange(len(askers))
    cells = pair_posteriors(strands, voters.strands, np.column_stack([askers, neighbours[askers, ranks]]), GAPS)

    positions, height = len(strands.kinds), int(lengths.max())
    columns, votes = np.empty(positions, np.int32), np.empty(positions, np.float32)
    sheet, chains = sheet_of(height, voters.width), chains_for(height, voters.width, least)
    ballots = Ballots(cells, numbers, np.ascontiguousarray(neighbours), weights, model_shares)
    model = model or _no_votes(positions)
    place_by_votes(strands.offsets, model, ballots, voters.layout, least, sheet, chains, columns, votes)
    return columns, np.clip(votes, 0, 1)


def _no_votes(positions: int) -> ModelVotes:
    edges, chances, nodes = np.zeros(positions, np.int64), np.empty(0, np.float32), np.empty(0, np.int32)
    return ModelVotes(Posteriors(1.0, chances, chances, edges, edges, nodes, chances, edges, np.empty(0)), nodes)
