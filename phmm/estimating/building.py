"""A model for searching, from sequences that are already aligned."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from phmm.alignment import Alignment
from phmm.alphabet import PROTEIN, Alphabet
from phmm.errors import InputError
from phmm.estimating.context import in_context, plain_model
from phmm.estimating.counts import Counts, count_paths
from phmm.estimating.estimation import Estimator, normalised
from phmm.estimating.weights import position_weights
from phmm.model import Model, relative_entropy
from phmm.paths import Paths
from phmm.support.limits import check_model_length

_BITS_A_COLUMN = 0.55
_SHARPNESS = 0.3, 2.0  # the least and greatest power of the emission odds
_BITS_A_MODEL = 40  # above what it costs to choose a hit's two ends, so that a short model can still be significant


def paths_of(alignment: Alignment, estimator: Estimator) -> Paths:
    """Read an alignment as paths. Unless it marks its match columns, they are those that half the weight occupies."""
    filled = np.flatnonzero(alignment.sequences.lengths)
    if not len(filled):
        raise InputError(f"alignment {alignment.name} has no residues")
    is_match = alignment.match_columns
    if is_match is None or not is_match.any():
        is_match = occupied_columns(alignment, estimator.alphabet)
    check_model_length(int(is_match.sum()), f"the model of {alignment.name}")
    return paths_through(alignment, is_match).take(filled)


def paths_through(alignment: Alignment, is_match: NDArray[np.bool_]) -> Paths:
    places = (2 * np.cumsum(is_match) - is_match).astype(np.int32)
    return Paths(alignment.sequences, int(is_match.sum()), places[alignment.columns])


def occupied_columns(alignment: Alignment, alphabet: Alphabet) -> NDArray[np.bool_]:
    sequences, width = alignment.sequences, alignment.width
    filled = sequences.lengths > 0
    starts = alignment.columns[sequences.offsets[:-1][filled]]
    stops = alignment.columns[sequences.offsets[1:][filled] - 1] + 1
    is_fragment = 2 * sequences.lengths[filled] < np.quantile(sequences.lengths[filled], 0.9, method="lower")
    starts, stops = np.where(is_fragment, starts, 0), np.where(is_fragment, stops, width)
    aligned = np.ones(len(alignment.columns)) if alignment.unaligned is None else ~alignment.unaligned

    def occupied(weights: NDArray[np.float64]) -> NDArray[np.bool_]:
        edges = np.bincount(starts, weights[filled], width + 1) - np.bincount(stops, weights[filled], width + 1)
        residues = np.bincount(alignment.columns, weights[sequences.owners] * aligned, width)
        share: NDArray[np.float64] = residues / np.maximum(edges.cumsum()[:-1], 1e-9)
        return share >= min(0.5, share.max()) - 1e-9

    return occupied(position_weights(paths_through(alignment, occupied(np.ones(len(sequences)))), alphabet))


def fragments_of(paths: Paths) -> NDArray[np.bool_]:
    """The sequences that match fewer than half the columns."""
    matched = np.bincount(paths.sequences.owners[paths.places & 1 == 1], minlength=len(paths.sequences))
    return 2 * matched < paths.nodes


def weighted_counts(paths: Paths, alphabet: Alphabet, weighted: bool = True) -> Counts:
    """Counts of total weight 1. Ragged ends are not deletions, as a local hit may start and stop anywhere."""
    depth = len(paths.sequences)
    return count_paths(paths, (position_weights(paths, alphabet) if weighted else np.ones(depth)) / depth, True)


def search_model(
    paths: Paths, estimator: Estimator, name: str, weighted: bool = True, effective_count: float | None = None
) -> Model:
    """Estimate a model that is general enough to find remote relatives, unless the total weight is given."""
    depth, counts = len(paths.sequences), weighted_counts(paths, estimator.alphabet, weighted)
    floor = _BITS_A_COLUMN if estimator.alphabet is PROTEIN else 0.6
    target = max(floor, (_BITS_A_MODEL + math.log2(paths.nodes * (paths.nodes + 1) / 2)) / paths.nodes)

    def excess(emissions: NDArray[np.float64]) -> float:
        return float(relative_entropy(emissions, estimator.background).mean()) - target

    if estimator.uses_context and not effective_count:
        model = in_context(plain_model(counts, depth, estimator), estimator.residue_counts(counts.match))
        power = _root(lambda power: excess(_sharpened(model, power)), *_SHARPNESS)
        return dataclasses.replace(model, name=name, match=_sharpened(model, power))
    if not effective_count:  # entropy weighting (Johnson, 2006)
        effective_count = _root(lambda weight: excess(estimator.match_emissions(counts.match * weight)), 0.1, depth)
    model = estimator.model(counts.scaled(effective_count), name)
    return dataclasses.replace(model, sequence_count=depth, effective_count=float(effective_count))


def _sharpened(model: Model, power: float) -> NDArray[np.float64]:
    return normalised(model.background * (model.match / model.background) ** power)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function is within 0.002 of zero. If it is always below, `high`; if always above, 1."""
    if (above := rising(high)) <= 0 or (below := rising(low)) >= 0:
        return high if above <= 0 else min(max(low, 1.0), high)
    for _ in range(20):  # false position, on a log scale
        middle = math.exp((math.log(low) * above - math.log(high) * below) / (above - below))
        if abs(found := rising(middle)) < 0.002:
            break
        # Shrinking the value at the end that stays keeps the search from stalling there.
        low, below, high, above = (low, below * 0.7, middle, found) if found > 0 else (middle, found, high, above * 0.7)
    return middle
