"""Aligns a family by the default method: a careful alignment of a few representatives, to which the rest are added.

The representatives become small profiles (`homology_extension.py`) and are aligned with each other (`progressive.py`).
That alignment is the backbone. Every sequence, the representatives too, then takes the columns that its nearest
representatives support (`adding.py`).
"""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.adding import Backbone, assign_columns
from phmm.aligning.homology_extension import count_homologs
from phmm.aligning.pair_profiles import against_profiles, costs, of_models
from phmm.aligning.progressive import align_profiles
from phmm.aligning.representatives import Representatives
from phmm.aligning.to_profile import aligning_model
from phmm.aligning.unplaced import fill_unplaced
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import Progress, Workers, batches

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 3, 12
_ADDING_CELLS = 3e8  # beyond this much work, only the sequences furthest from any representative get the most
_REMOTE_SHARE = 0.1  # but this share always do
_NEARNESS = 2  # the power of a neighbour's similarity, in its weight
_LEAST_SUPPORT = 0.05
_BATCH_CELLS = 20_000_000


def align_family(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers, progress: Progress
) -> tuple[Model, Paths]:
    """The representatives' model, and paths with a node for each of their columns, however rare.

    No sequence may be empty.
    """
    backbone, model = _backbone(sequences, representatives, estimator, workers)
    typical_length = np.median(np.diff(backbone.profiles.offsets)).astype(np.int64)
    cells = costs(sequences.lengths, typical_length)
    counts = _neighbour_counts(representatives.nearness, cells)

    def add(records: slice) -> Paths:
        part = sequences.part(records)
        suitability = representatives.suitability(records)
        nearest = np.argsort(-suitability, axis=1, kind="stable")[:, :_MOST_NEIGHBOURS]
        weights = np.maximum(np.take_along_axis(suitability, nearest, axis=1), 1e-3, dtype=np.float64) ** _NEARNESS
        weights *= np.arange(weights.shape[1]) < counts[records, None]
        profiles = against_profiles(part, estimator.alphabet)
        columns, confidence = assign_columns(profiles, backbone, nearest, weights, _LEAST_SUPPORT, estimator.alphabet)
        return Paths.from_matches(part, backbone.layout.width, columns + 1, confidence)

    runs = batches(cells * counts + 100 * sequences.lengths, _BATCH_CELLS)
    parts = []
    for records, part in zip(runs, workers.map(add, runs), strict=True):
        parts.append(part)
        progress("sequences", records.stop, len(sequences))
    paths = Paths.concatenate(sequences, backbone.layout.width, parts)
    return model, fill_unplaced(paths, estimator.alphabet)


def _backbone(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers
) -> tuple[Backbone, Model]:
    """The aligned representatives, and the model of them all."""
    chosen = representatives.chosen
    extended = count_homologs(sequences, representatives, estimator.alphabet, workers)
    rough = estimator.roughened()
    models = list(workers.map(lambda index: extended.model(index, rough), range(len(chosen))))
    profiles = of_models(models, extended.sequences, extended.truncation)
    shares = representatives.bits[chosen] / representatives.self_bits[chosen, None]
    weights = 1 / np.maximum(np.square(shares, dtype=np.float64).sum(axis=1), 1)  # near copies share theirs
    layout, agreement = align_profiles(profiles, weights, representatives.bits[chosen], estimator.alphabet, workers)
    paths = Paths(extended.sequences, layout.width, 2 * layout.columns + 1)
    _, modelled = modelled_part(paths, np.arange(len(chosen)), estimator.alphabet)
    return Backbone(profiles, layout, agreement), aligning_model(modelled, estimator)


def _neighbour_counts(nearness: NDArray[np.float32], cells: NDArray[np.int64]) -> NDArray[np.int64]:
    """How many representatives each sequence may be compared with, if one comparison costs it so many `cells`."""
    affordable_share = (_ADDING_CELLS / cells.sum() - _FEWEST_NEIGHBOURS) / (_MOST_NEIGHBOURS - _FEWEST_NEIGHBOURS)
    remote = int(len(nearness) * max(affordable_share, _REMOTE_SHARE))
    counts = np.full(len(nearness), _FEWEST_NEIGHBOURS)
    counts[np.argsort(nearness, kind="stable")[:remote]] = _MOST_NEIGHBOURS
    return counts
