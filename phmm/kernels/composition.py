"""How much of a score a sequence owes to its composition alone."""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.backward import Posteriors
from phmm.kernels.packed import Packed
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.simd.vector import Grid

_SWITCH_AT_START = 0.001
_STRIDE = 32  # residues between checks for overflow, which would otherwise double the time


@kernel
def patch_scores(packed: Packed, models: NDArray[np.int64], spans: Spans, nats: NDArray[np.float64]) -> None:
    """Forward scores under two states: background, and patches with the composition of each span's model."""
    for index, model in enumerate(models):
        odds, leave = packed.composition[model], 1 / ((packed.starts[model + 1] - packed.starts[model]) / 8 + 1)
        enter = 1 / (spans.lengths[index] + 1)
        plain, patch, scaled = 1 - _SWITCH_AT_START, _SWITCH_AT_START, 0.0
        for start in range(spans.starts[index], spans.stops[index], _STRIDE):
            for code in spans.residues[start : min(start + _STRIDE, spans.stops[index])]:
                leaving, staying = odds[code] * leave, odds[code] * (1 - leave)
                plain, patch = plain * (1 - enter) + patch * leaving, plain * enter + patch * staying
            if plain + patch > 1e100:
                plain, patch, scaled = plain * 1e-100, patch * 1e-100, scaled + math.log(1e100)
        nats[index] = scaled + math.log(plain + patch)


@kernel
def envelope_odds(odds: Grid, posteriors: Posteriors, envelopes: Spans, means: Grid) -> None:
    """Add up the odds (by code) of the match states that each envelope uses, times their posteriors.

    The last row of `odds` stands in for the states that are each too unlikely to have a cell.
    """
    for index in range(len(means)):
        mean, unlisted = means[index], 0.0
        for residue in range(envelopes.starts[index], envelopes.stops[index]):
            unlisted += posteriors.matched[residue]
            for cell in range(posteriors.cell_starts[residue], posteriors.cell_stops[residue]):
                chance = posteriors.cell_chances[cell]
                mean += odds[posteriors.cell_nodes[cell] - 1] * chance
                unlisted -= chance
        means[index] = mean + odds[len(odds) - 1] * unlisted


@kernel
def summed_scores(scores: NDArray[np.float32], spans: Spans, sums: NDArray[np.float64]) -> None:
    """Score each span by its own row of scores, indexed by code."""
    for index in range(len(sums)):
        total = 0.0
        for code in spans.residues[spans.starts[index] : spans.stops[index]]:
            total += scores[index, code]
        sums[index] = total
