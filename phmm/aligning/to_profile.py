"""Aligns sequences to a profile HMM, in batches across threads.

The general kernels give each sequence's Forward score, its Viterbi path, its path of maximum expected accuracy, or
Baum-Welch's expected counts. Batches are cut by the data alone and joined in order, so the number of threads changes
no result. The models that training aligns to are made here too, since they are sharper than those for searching.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences
from phmm.estimating.columns import fragments_of
from phmm.estimating.counts import Counts, count_paths
from phmm.estimating.environments import of_residues
from phmm.estimating.estimation import Estimator
from phmm.estimating.weights import model_weights
from phmm.kernels.cell_odds import CellVectors
from phmm.kernels.general.accuracy import best_chains
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.support.parallel import Progress, Result, Workers, batches, no_progress

_WHOLE = 0.6  # most members of a family reach both ends of its model, but a fragment must not be forced to
_CAUTION = 0.1  # what a residue gains by being left unmatched, times the probability that it is
# The networks learned with gaps about so many times likelier. For aligning, one factor does better than their own.
GAPS_BESIDE_ENVIRONMENTS = 1.65
_BATCH_CELLS = 2_500_000
_MOST_VARIED_CELLS = 25_000_000  # of four bytes; a larger pair is aligned without environments
_EMISSION_DEPTH, _TRANSITION_DEPTH = 30, 200  # sequences' worth of counts


def tempered(counts: Counts, depth: int) -> Counts:
    """Scale the counts of `depth` sequences down, as relatives are not independent witnesses."""
    return counts.scaled(min(1, _EMISSION_DEPTH / depth), min(1, _TRANSITION_DEPTH / depth))


def aligning_model(paths: Paths, estimator: Estimator) -> Model:
    """Sharper than a model for searching."""
    counts = count_paths(paths, model_weights(paths, estimator.alphabet), fragments_of(paths))
    return estimator.model(tempered(counts, len(paths.sequences)))


def alignment_profile(model: Model, mode: Mode) -> Profile:
    """One hit a sequence."""
    return Profile.of(model, mode, whole=_WHOLE)


def forward_nats(profile: Profile, sequences: Sequences, workers: Workers) -> NDArray[np.float64]:
    scores = _in_batches(lambda scorer, part, _: scorer.forward(Spans.of(part)), profile, sequences, workers)
    return np.concatenate(list(scores))


def accurate_paths(
    profile: Profile,
    sequences: Sequences,
    workers: Workers,
    progress: Progress = no_progress,
    caution: float = _CAUTION,
    columns: NDArray[np.float32] | None = None,
) -> tuple[NDArray[np.float64], Paths]:
    """Forward scores in nats, and maximum-expected-accuracy paths with their posterior probabilities.

    With the `columns`' environments, those of the residues are scored against them.
    """
    if columns is not None:
        profile = replace(profile, transitions=profile.transitions.copy())
        profile.transitions[1:-1, [MATCH, INSERT], [DELETE, MATCH]] *= GAPS_BESIDE_ENVIRONMENTS

    def decode(scorer: Scorer, part: Sequences, _: slice) -> tuple[NDArray[np.float64], Paths]:
        vectors = None
        if columns is not None and 0 < len(part.residues) * len(profile) <= _MOST_VARIED_CELLS:
            vectors = CellVectors(of_residues(Spans.of(part), part.offsets[:-1]), columns)
        nats, posteriors = scorer.posteriors(Spans.of(part), vectors=vectors)
        matches, confidence = best_chains(posteriors, Spans.of(part), caution)
        return nats, Paths.from_matches(part, len(profile), matches, confidence)

    return _joined(profile, sequences, _in_batches(decode, profile, sequences, workers), progress)


def likeliest_paths(
    profile: Profile, sequences: Sequences, workers: Workers, progress: Progress = no_progress
) -> tuple[NDArray[np.float64], Paths]:
    """Viterbi scores in nats, and their paths."""

    def trace(scorer: Scorer, part: Sequences, _: slice) -> tuple[NDArray[np.float64], Paths]:
        nats, places = scorer.viterbi(Spans.of(part))
        return nats, Paths.with_flanks(part, len(profile), places)

    return _joined(profile, sequences, _in_batches(trace, profile, sequences, workers), progress)


def expected_counts(
    profile: Profile, sequences: Sequences, weights: NDArray[np.float64], workers: Workers
) -> tuple[NDArray[np.float64], Counts]:
    """Forward scores in nats, and Baum-Welch's weighted counts."""

    def count(scorer: Scorer, part: Sequences, records: slice) -> tuple[NDArray[np.float64], Counts]:
        nats, counts = scorer.counts(Spans.of(part), weights[records])
        return nats, Counts(*counts)

    scores, counts = zip(*_in_batches(count, profile, sequences, workers), strict=True)
    return np.concatenate(scores), reduce(add, counts)


def _in_batches(
    work: Callable[[Scorer, Sequences, slice], Result], profile: Profile, sequences: Sequences, workers: Workers
) -> Iterator[Result]:
    scorer = Scorer(profile)
    parts = batches(sequences.lengths, _BATCH_CELLS // len(profile))
    return workers.map(lambda records: work(scorer, sequences.part(records), records), parts)


def _joined(
    profile: Profile, sequences: Sequences, results: Iterator[tuple[NDArray[np.float64], Paths]], progress: Progress
) -> tuple[NDArray[np.float64], Paths]:
    scores, parts = [np.empty(0)], []
    done = 0
    for nats, paths in results:
        scores.append(nats)
        parts.append(paths)
        done += len(nats)
        progress("sequences", done, len(sequences))
    return np.concatenate(scores), Paths.concatenate(sequences, len(profile), parts)
