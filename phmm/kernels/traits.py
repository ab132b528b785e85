"""This module measures a protein model's traits: a few numbers that predict the scores of unrelated proteins.

Each trait is a mean over the model's columns. The first few describe the emissions and transitions. Others tell how far
an ungapped diagonal runs in sequence of a biased composition, and how alike columns are at the spacings of strands and
helices. Prediction from these takes the place of calibration by simulation.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.kernels.packed import CODE_LANES, OCCUPANCY, Packed, nodes_of
from phmm.kernels.tables import DD, II, MM
from phmm.simd.jit import kernel
from phmm.simd.vector import Algebra, Grid, Vectors, as_plain, constant, maximum, total

# Biased compositions of real proteins: some residues, and how many times commoner they are than in the background.
_BIASES = ("", 1), ("AILMFVW", 1.7), ("DEKRQ", 1.7), ("NKIYF", 1.8), ("AGPR", 1.6), ("SPTQ", 1.8), ("C", 4)
_LAGS = 1, 2, 3, 4, 7  # columns apart, as in strands and helices
_LEAST_NATS = -10
_INFORMATION, _MEAN_SCORE, _SQUARED_ODDS, _STAY, _EXTEND_INSERT, _EXTEND_DELETE, _OCCUPIED, _BIAS = range(8)
_RUNS = 8  # for each bias: how far a diagonal carries on, in the square roots of its odds
_SIMILARITY = _RUNS + len(_BIASES)  # for each lag: how alike the columns are
TRAITS = _SIMILARITY + len(_LAGS)


def traits_of(packed: Packed, background: NDArray[np.float64]) -> NDArray[np.float64]:
    """The traits of each model, as an array of shape (models, TRAITS)."""
    traits = np.zeros((len(packed.starts) - 1, TRAITS))
    longest = int(np.diff(packed.starts).max())
    columns = np.empty((longest, CODE_LANES), np.float32)
    frequencies = Vectors(_frequencies(tuple(background)))
    logs = Vectors(columns, Algebra.LOG_SUM)
    _measure(packed, Vectors(packed.scores), frequencies, Vectors(columns), logs, np.empty(len(_BIASES)), traits)
    odds = packed.composition.take(PROTEIN.codes, axis=1)  # in rows, so that a model's sum owes nothing to the others
    traits[:, _BIAS] = np.sqrt(((odds - 1) ** 2 * background).sum(axis=1))
    return traits


@functools.cache
def _frequencies(background: tuple[float, ...]) -> NDArray[np.float32]:
    frequencies = np.zeros((len(_BIASES), CODE_LANES), np.float32)
    for row, (residues, factor) in zip(frequencies, _BIASES, strict=True):
        weights = np.array(background) * [factor if residue in residues else 1 for residue in PROTEIN.residues]
        row[PROTEIN.codes] = weights / weights.sum()
    return frequencies


@kernel
def _measure(
    packed: Packed,
    scores: Grid,
    frequencies: Grid,
    columns: Grid,
    columns_as_logs: Grid,
    runs: NDArray[np.float64],
    traits: NDArray[np.float64],
) -> None:
    for model in range(len(traits)):
        transitions = nodes_of(packed, model)[1]
        sums = traits[model]
        background = frequencies[0]
        length = len(transitions) - 1
        for k in range(length):
            nats = maximum(scores[packed.starts[model] + k], constant(background, _LEAST_NATS))
            columns[k] = nats * 0.5
            roots = as_plain(columns_as_logs[k])  # reading the same memory as logarithms exponentiates it
            odds = roots * roots
            stays = math.sqrt(transitions[k, MM]) if k else 1.0
            sums[_INFORMATION] += total(background * odds * nats)[0]
            sums[_MEAN_SCORE] += total(background * nats)[0]
            sums[_SQUARED_ODDS] += total(background * odds * odds)[0]
            sums[_STAY] += stays
            sums[_EXTEND_INSERT] += transitions[k, II]
            sums[_EXTEND_DELETE] += transitions[k, DD]
            sums[_OCCUPIED] += transitions[k + 1, OCCUPANCY]
            for bias in range(len(runs)):
                step = total(frequencies[bias] * roots)[0] * stays
                runs[bias] = min(step * (1 + runs[bias] if k else 1), 1e30)
                sums[_RUNS + bias] += runs[bias]
            columns[k] = roots - total(background * roots)
            for index, lag in enumerate(_LAGS):
                if k >= lag:
                    sums[_SIMILARITY + index] += total(background * columns[k] * columns[k - lag])[0]
        for trait in range(TRAITS):
            mean = sums[trait] / length
            sums[trait] = math.log(mean) if trait == _SQUARED_ODDS or _RUNS <= trait < _SIMILARITY else mean
