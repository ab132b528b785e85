"""These kernels compute the null2 bias correction for hits that pass through the whole model.

The null2 model of an envelope is a single state, whose odds are those of the match states that the envelope uses,
weighted by their posterior probabilities. The envelope's score under it is what composition alone explains.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.general.backward import Posteriors
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.simd.vector import Grid


@kernel
def envelope_odds(odds: Grid, posteriors: Posteriors, envelopes: Spans, means: Grid) -> None:
    """Add up the odds (by code) of the match states that each envelope uses, times their posteriors.

    The last row of `odds` stands in for the states that are each too unlikely to have a cell.
    """
    for index in range(len(means)):
        mean = means[index]
        unlisted = 0.0
        for residue in range(envelopes.starts[index], envelopes.stops[index]):
            unlisted += posteriors.matched[residue]
            for cell in range(posteriors.cell_starts[residue], posteriors.cell_stops[residue]):
                probability = posteriors.cell_probabilities[cell]
                mean += odds[posteriors.cell_nodes[cell] - 1] * probability
                unlisted -= probability
        means[index] = mean + odds[len(odds) - 1] * unlisted


@kernel
def summed_scores(scores: NDArray[np.float32], spans: Spans, sums: NDArray[np.float64]) -> None:
    """Score each span by its own row of scores, indexed by code."""
    for index in range(len(sums)):
        total = 0.0
        for code in spans.residues[spans.starts[index] : spans.stops[index]]:
            total += scores[index, code]
        sums[index] = total
