"""A few numbers about each protein model, from which the scores of unrelated proteins can be foretold."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.kernels.packed import CODE_LANES, OCCUPANCY, Packed, nodes_of
from phmm.kernels.tables import DD, II, MM
from phmm.simd.jit import kernel
from phmm.simd.vector import Algebra, Grid, Vectors, as_plain, constant, maximum, total

# Ways in which real proteins stray from the background: some residues, and how many times commoner they are.
_LEANINGS = ("", 1), ("AILMFVW", 1.7), ("DEKRQ", 1.7), ("NKIYF", 1.8), ("AGPR", 1.6), ("SPTQ", 1.8), ("C", 4)
_LAGS = 1, 2, 3, 4, 7  # columns apart, as in strands and helices
_LEAST_NATS = -10
_INFORMATION, _MEAN_SCORE, _SQUARED_ODDS, _STAY, _EXTEND_INSERT, _EXTEND_DELETE, _OCCUPIED, _BIAS = range(8)
_RUNS = 8  # for each leaning: how far a diagonal carries on, in the square roots of its odds
_LIKENESS = _RUNS + len(_LEANINGS)  # for each lag: how alike the columns are
TRAITS = _LIKENESS + len(_LAGS)


def traits_of(packed: Packed, background: NDArray[np.float64]) -> NDArray[np.float64]:
    """(models, TRAITS)."""
    traits = np.zeros((len(packed.starts) - 1, TRAITS))
    room = np.empty((int(np.diff(packed.starts).max()), CODE_LANES), np.float32)
    frequencies, logs = Vectors(_frequencies(tuple(background))), Vectors(room, Algebra.LOG_SUM)
    _measure(packed, Vectors(packed.scores), frequencies, Vectors(room), logs, np.empty(len(_LEANINGS)), traits)
    odds = packed.composition.take(PROTEIN.codes, axis=1)  # in rows, so that a model's sum owes nothing to the others
    traits[:, _BIAS] = np.sqrt(((odds - 1) ** 2 * background).sum(axis=1))
    return traits


@functools.cache
def _frequencies(background: tuple[float, ...]) -> NDArray[np.float32]:
    frequencies = np.zeros((len(_LEANINGS), CODE_LANES), np.float32)
    for row, (residues, factor) in zip(frequencies, _LEANINGS, strict=True):
        weights = np.array(background) * [factor if residue in residues else 1 for residue in PROTEIN.residues]
        row[PROTEIN.codes] = weights / weights.sum()
    return frequencies


@kernel
def _measure(
    packed: Packed,
    scores: Grid,
    frequencies: Grid,
    room: Grid,
    room_as_logs: Grid,
    runs: NDArray[np.float64],
    traits: NDArray[np.float64],
) -> None:
    for model in range(len(traits)):
        moves, sums, usual = nodes_of(packed, model)[1], traits[model], frequencies[0]
        length = len(moves) - 1
        for k in range(length):
            nats = maximum(scores[packed.starts[model] + k], constant(usual, _LEAST_NATS))
            room[k] = nats * 0.5
            roots = as_plain(room_as_logs[k])
            odds, stays = roots * roots, math.sqrt(moves[k, MM]) if k else 1.0
            sums[_INFORMATION] += total(usual * odds * nats)[0]
            sums[_MEAN_SCORE] += total(usual * nats)[0]
            sums[_SQUARED_ODDS] += total(usual * odds * odds)[0]
            sums[_STAY] += stays
            sums[_EXTEND_INSERT] += moves[k, II]
            sums[_EXTEND_DELETE] += moves[k, DD]
            sums[_OCCUPIED] += moves[k + 1, OCCUPANCY]
            for leaning in range(len(runs)):
                runs[leaning] = min(
                    total(frequencies[leaning] * roots)[0] * stays * (1 + runs[leaning] if k else 1), 1e30
                )
                sums[_RUNS + leaning] += runs[leaning]
            room[k] = roots - total(usual * roots)
            for index, lag in enumerate(_LAGS):
                if k >= lag:
                    sums[_LIKENESS + index] += total(usual * room[k] * room[k - lag])[0]
        for trait in range(TRAITS):
            mean = sums[trait] / length
            sums[trait] = math.log(mean) if trait == _SQUARED_ODDS or _RUNS <= trait < _LIKENESS else mean
