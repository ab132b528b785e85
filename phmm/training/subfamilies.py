"""Splits an aligned family into subfamilies, as models that compete for its sequences (Haussler et al., 1993).

A sample of the sequences is joined into an average-linkage tree by identity, and the tree is cut where the groups have
the best silhouette. Each group gives a model. Then every sequence goes to its likeliest model and the models are made
again, until nothing moves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.to_profile import aligning_model, alignment_profile, forward_nats
from phmm.core.alphabet import SYMBOLS
from phmm.core.paths import Paths
from phmm.core.profile import Mode, null_nats
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import Progress, Workers

MOST_SUBFAMILIES = 100
_SAMPLE = 1000  # sequences in the tree
_FINEST_CUT = 50  # groups, beyond the number asked for
_SMALLEST_SHARE = 0.02  # of a subfamily that nobody asked for
_LEAST_SILHOUETTE = 0.15  # under this, the family is one
_AS_GOOD = 0.9  # a coarser cut is preferred if it has this share of the best silhouette
_LEAST_OVERLAP = 20  # columns; identity over fewer is discounted
_MOST_ROUNDS = 10
_MOST_COUNTED = 500


class Subfamilies(NamedTuple):
    """In order of size."""

    members: list[NDArray[np.int64]]
    nats: NDArray[np.float64]  # (sequences, subfamilies): log odds
    probabilities: NDArray[np.float64]  # (sequences, subfamilies): posterior probabilities


def find_subfamilies(
    paths: Paths,
    wanted: int | None,
    estimator: Estimator,
    rng: np.random.Generator,
    workers: Workers,
    progress: Progress,
) -> Subfamilies:
    """A model that wins no sequence is dropped, so there may be fewer than `wanted`."""
    sequences = paths.sequences
    sample = np.sort(rng.permutation(len(sequences))[:_SAMPLE])
    labels = np.full(len(sequences), -1)
    labels[sample] = _best_cut(_distances(paths.take(sample)), wanted)
    for done in range(1, _MOST_ROUNDS + 1):
        groups = _by_size(labels)
        parts = (modelled_part(paths, group, estimator.alphabet, _MOST_COUNTED)[1] for group in groups)
        profiles = (alignment_profile(aligning_model(part, estimator), Mode.LOCAL) for part in parts)
        nats = np.column_stack([forward_nats(profile, sequences, workers) for profile in profiles])
        nats -= null_nats(sequences.lengths)[:, None]
        joint = nats + np.log([len(group) for group in groups])
        labels = joint.argmax(axis=1)
        progress("rounds", done, None)
        if all(np.array_equal(group, np.flatnonzero(labels == label)) for label, group in enumerate(groups)):
            break
    groups = _by_size(labels)
    kept = [labels[group[0]] for group in groups]
    probabilities = np.exp(joint[:, kept] - joint.max(axis=1, keepdims=True))
    return Subfamilies(groups, nats[:, kept], probabilities / probabilities.sum(axis=1, keepdims=True))


def _by_size(labels: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    groups = (np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0]))
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _distances(paths: Paths) -> NDArray[np.float64]:
    """The share of different residues in the columns that two sequences both have."""
    sequences, is_matched = paths.sequences, paths.matches > 0
    grid = np.full((len(sequences), paths.nodes), len(SYMBOLS), np.uint8)
    grid[sequences.owners[is_matched], paths.matches[is_matched] - 1] = sequences.residues[is_matched]

    def in_common(marks: NDArray[np.bool_]) -> NDArray[np.float64]:
        shared = marks[:, marks.sum(axis=0) > 1].astype(np.float32)
        return (shared @ shared.T).astype(np.float64)

    same = np.sum([in_common(grid == code) for code in np.unique(sequences.residues)], axis=0)
    least = np.minimum(_LEAST_OVERLAP, np.minimum.outer(sequences.lengths, sequences.lengths))
    identity = same / np.maximum(in_common(grid < len(SYMBOLS)), least)
    return np.asarray((1 - identity) * (1 - np.eye(len(grid))))


def _best_cut(distances: NDArray[np.float64], wanted: int | None) -> NDArray[np.int64]:
    """Labels from the cut of an average-linkage tree whose largest groups have the best silhouette.

    Sequences outside those groups get -1.
    """
    from scipy.cluster.hierarchy import linkage

    count = len(distances)
    best = np.zeros(count, np.int64)
    enough = -np.inf if wanted else _LEAST_SILHOUETTE
    if count < 2 or wanted == 1:
        return best
    merges = linkage(distances[np.triu_indices(count, 1)], "average")[:, :2].astype(np.int64)
    labels = np.arange(count)
    for step, merge in enumerate(merges):
        if (wanted or 2) <= count - step <= (wanted or 0) + _FINEST_CUT:
            groups = _by_size(labels)[: wanted or MOST_SUBFAMILIES]
            if not wanted:
                groups = [group for group in groups if len(group) >= max(2, _SMALLEST_SHARE * count)]
            seeds = np.full(count, -1)
            for label, group in enumerate(groups):
                seeds[group] = label
            if len(groups) > 1 and (width := _silhouette(distances, seeds)) > enough:
                best = seeds
                enough = width if wanted else max(enough, _AS_GOOD * width)
        labels[np.isin(labels, merge)] = count + step
    return best


def _silhouette(distances: NDArray[np.float64], labels: NDArray[np.int64]) -> float:
    """The mean width of Rousseeuw (1987). It is 0 for a sequence that is alone, or in no group."""
    belongs = labels[:, None] == np.arange(labels.max() + 1)
    others = belongs.sum(axis=0) - belongs
    means = distances @ belongs / np.maximum(others, 1)
    within = (means * belongs).sum(axis=1)
    between = np.where(belongs, np.inf, means).min(axis=1)
    widths = (between - within) / np.maximum(np.maximum(between, within), 1e-9)
    return float(np.mean(widths * (belongs & (others > 0)).any(axis=1)))
