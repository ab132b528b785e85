"""Adds noise to training, to help it out of local optima (Haussler et al., 1993, appendix).

The noise is the counts of random walks through the prior model. They are added to each iteration's counts, times a
temperature that falls to zero.
"""

import numpy as np

from phmm.core.sampling import random_walks
from phmm.estimating.counts import Counts, count_paths, no_counts
from phmm.estimating.estimation import Estimator

WALKS = 100
COOLING_ITERATIONS = 10


def noise(estimator: Estimator, nodes: int, rng: np.random.Generator) -> Counts:
    """The counts of `WALKS` walks through the model that the priors give when nothing is seen."""
    return count_paths(random_walks(estimator.model(no_counts(nodes)), WALKS, rng), np.ones(WALKS))


def temperature(first: float, iteration: int) -> float:
    """Falls in a straight line, to zero after `COOLING_ITERATIONS`."""
    return first * max(0.0, 1 - iteration / COOLING_ITERATIONS)
