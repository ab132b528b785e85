"""A model for searching, from sequences that are already aligned."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from phmm.alignment import Alignment
from phmm.alphabet import PROTEIN
from phmm.errors import InputError
from phmm.limits import check_model_length
from phmm.model import Model, relative_entropy
from phmm.paths import Paths
from phmm.training.counts import Counts, count_paths
from phmm.training.estimation import Estimator
from phmm.training.weights import position_weights

_BITS_A_COLUMN = 0.55
_BITS_A_MODEL = 45  # above what it costs to choose a hit's two ends, so that a short model can still be significant


def paths_of(alignment: Alignment, estimator: Estimator) -> Paths:
    """Read an alignment as paths. Unless it marks its match columns, they are those that half the weight occupies."""
    filled = np.flatnonzero(alignment.sequences.lengths)
    if not len(filled):
        raise InputError(f"alignment {alignment.name} has no residues")
    is_match = alignment.match_columns
    if is_match is None or not is_match.any():
        is_match = _occupied_columns(alignment, estimator)
    check_model_length(int(is_match.sum()), f"the model of {alignment.name}")
    return _through(alignment, is_match).take(filled)


def _through(alignment: Alignment, is_match: NDArray[np.bool_]) -> Paths:
    places = (2 * np.cumsum(is_match) - is_match).astype(np.int32)
    return Paths(alignment.sequences, int(is_match.sum()), places[alignment.columns])


def _occupied_columns(alignment: Alignment, estimator: Estimator) -> NDArray[np.bool_]:
    sequences, width = alignment.sequences, alignment.width
    filled = sequences.lengths > 0
    starts = alignment.columns[sequences.offsets[:-1][filled]]
    stops = alignment.columns[sequences.offsets[1:][filled] - 1] + 1
    is_fragment = 2 * sequences.lengths[filled] < np.median(sequences.lengths[filled])
    starts, stops = np.where(is_fragment, starts, 0), np.where(is_fragment, stops, width)
    aligned = np.ones(len(alignment.columns)) if alignment.unaligned is None else ~alignment.unaligned

    def occupied(weights: NDArray[np.float64]) -> NDArray[np.bool_]:
        edges = np.bincount(starts, weights[filled], width + 1) - np.bincount(stops, weights[filled], width + 1)
        residues = np.bincount(alignment.columns, weights[sequences.owners] * aligned, width)
        share: NDArray[np.float64] = residues / np.maximum(edges.cumsum()[:-1], 1e-9)
        return share >= min(0.5, share.max()) - 1e-9

    return occupied(position_weights(_through(alignment, occupied(np.ones(len(sequences)))), estimator.alphabet))


def fragments_of(paths: Paths) -> NDArray[np.bool_]:
    """The sequences that match fewer than half the columns."""
    matched = np.bincount(paths.sequences.owners[paths.places & 1 == 1], minlength=len(paths.sequences))
    return 2 * matched < paths.nodes


def search_model(
    paths: Paths, estimator: Estimator, name: str, weighted: bool = True, effective_count: float | None = None
) -> Model:
    """Estimate from weighted counts, scaled down until the model is general enough to find remote relatives."""
    depth = len(paths.sequences)
    weights = position_weights(paths, estimator.alphabet) if weighted else np.ones(depth)
    counts = count_paths(paths, weights / depth, fragments_of(paths))
    effective_count = effective_count or _effective_count(counts, estimator, depth)
    model = estimator.model(counts.scaled(effective_count), name)
    return dataclasses.replace(model, sequence_count=depth, effective_count=float(effective_count))


def _effective_count(counts: Counts, estimator: Estimator, depth: int) -> float:
    """The total weight, up to `depth`, that gives the columns their target information (Johnson, 2006)."""
    nodes = len(counts.match)
    floor = _BITS_A_COLUMN if estimator.alphabet is PROTEIN else 0.6
    target = max(floor, (_BITS_A_MODEL + math.log2(nodes * (nodes + 1) / 2)) / nodes)

    def excess(log_weight: float) -> float:
        emissions = estimator.match_emissions(counts.match * math.exp(log_weight))
        return float(relative_entropy(emissions, estimator.background).mean()) - target

    low, high = math.log(0.1), math.log(depth)
    if (above := excess(high)) <= 0 or (below := excess(low)) >= 0:
        return depth
    for _ in range(20):  # false position, shrinking the end that stays so that it cannot stall
        middle = (low * above - high * below) / (above - below)
        if abs(found := excess(middle)) < 0.002:
            break
        low, below, high, above = (low, below * 0.7, middle, found) if found > 0 else (middle, found, high, above * 0.7)
    return math.exp(middle)
