"""Makes a model for searching from sequences that are already aligned.

A model that fits its sequences closely misses their remote relatives, so it is flattened to a target relative entropy.
With the default protein priors, the context network refines it and the emission odds are raised to the power that meets
the target. Otherwise the sequences' total weight is lowered until it is met, which is HMMER's entropy weighting.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import Model, relative_entropy
from phmm.core.paths import Paths
from phmm.estimating.context import in_context, plain_model
from phmm.estimating.counts import Counts, count_paths
from phmm.estimating.estimation import Estimator, normalised
from phmm.estimating.weights import model_weights

_PROTEIN_BITS, _NUCLEIC_BITS = 0.55, 0.6  # the target, for each column
_SHARPNESS = 0.3, 2.0  # the least and greatest power of the emission odds
_BITS_PER_MODEL = 40  # above what it costs to choose a hit's two ends, so that a short model can still be significant


class Weighting(NamedTuple):
    """How much the sequences count: against each other, and together against the prior."""

    relative: bool = True  # position-based weights, or else equal ones
    effective_count: float | None = None  # the total weight; by default it follows from `information`
    information: float | None = None  # the mean bits a column to aim at


_DEFAULT_WEIGHTING = Weighting()


def weighted_counts(paths: Paths, alphabet: Alphabet, weighted: bool = True) -> Counts:
    """Counts of total weight 1. Ragged ends are not deletions, as a local hit may start and stop anywhere."""
    depth = len(paths.sequences)
    weights = model_weights(paths, alphabet) if weighted else np.ones(depth)
    return count_paths(paths, weights / depth, fragments=True)


def search_model(
    paths: Paths,
    estimator: Estimator,
    name: str,
    weighting: Weighting = _DEFAULT_WEIGHTING,
    masked: NDArray[np.bool_] | None = None,
) -> Model:
    """Estimate a model that is general enough to find remote relatives, unless the total weight is given.

    The `masked` nodes emit the background, so that they score nothing.
    """
    counts = weighted_counts(paths, estimator.alphabet, weighting.relative)
    return model_of_counts(counts, len(paths.sequences), estimator, name, weighting, masked)


def model_of_counts(
    counts: Counts,
    depth: int,
    estimator: Estimator,
    name: str,
    weighting: Weighting = _DEFAULT_WEIGHTING,
    masked: NDArray[np.bool_] | None = None,
) -> Model:
    """`search_model`, from counts of total weight 1 that stand for `depth` sequences."""
    nodes = len(counts.match)
    effective_count = weighting.effective_count
    is_scored = np.ones(nodes, np.bool_) if masked is None else ~masked
    floor = weighting.information or (_PROTEIN_BITS if estimator.alphabet is PROTEIN else _NUCLEIC_BITS)
    least_bits = _BITS_PER_MODEL + math.log2(nodes * (nodes + 1) / 2)
    target = max(floor, least_bits / int(is_scored.sum()))

    def excess(emissions: NDArray[np.float64]) -> float:
        return float(relative_entropy(emissions, estimator.background)[is_scored].mean()) - target

    if estimator.uses_context and not effective_count:
        model = in_context(plain_model(counts, depth, estimator), estimator.residue_counts(counts.match))
        power = _root(lambda power: excess(_sharpened(model, power)), *_SHARPNESS)
        match = _sharpened(model, power)
    else:  # entropy weighting (Johnson, 2006)
        total = effective_count or _root(lambda n: excess(estimator.match_emissions(counts.match * n)), 0.1, depth)
        model = estimator.model(counts.scaled(total))
        model = dataclasses.replace(model, sequence_count=depth, effective_count=float(total))
        match = model.match
    return dataclasses.replace(model, name=name, match=np.where(is_scored[:, None], match, estimator.background))


def _sharpened(model: Model, power: float) -> NDArray[np.float64]:
    return normalised(model.background * (model.match / model.background) ** power)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function is within 0.002 of zero. If it is always below, `high`; if always above, 1."""
    above = rising(high)
    if above <= 0:
        return high
    below = rising(low)
    if below >= 0:
        return min(max(low, 1.0), high)
    for _ in range(20):  # false position, on a log scale
        middle = math.exp((math.log(low) * above - math.log(high) * below) / (above - below))
        found = rising(middle)
        if abs(found) < 0.002:
            break
        # Shrinking the value at the end that stays keeps the search from stalling there.
        if found > 0:
            high, above = middle, found
            below *= 0.7
        else:
            low, below = middle, found
            above *= 0.7
    return middle
