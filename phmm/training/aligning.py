"""Sequences against a profile, in batches across threads: their paths, or their expected counts."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.accuracy import best_chains
from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.model import Model
from phmm.parallel import Result, Workers, batches
from phmm.paths import Paths
from phmm.profile import Mode, Profile
from phmm.sequences import Sequences
from phmm.training.counts import Counts

_WHOLE = 0.9  # most members of a family reach both ends of its model, but a fragment must not be forced to
_CAUTION = 0.1
_BATCH_CELLS = 2_500_000


def alignment_profile(model: Model, mode: Mode) -> Profile:
    """One hit a sequence."""
    return Profile.of(model, mode, whole=_WHOLE)


def accurate_paths(profile: Profile, sequences: Sequences, workers: Workers) -> tuple[NDArray[np.float64], Paths]:
    """Forward scores in nats, and maximum-expected-accuracy paths with their posterior probabilities."""

    def decode(scorer: Scorer, part: Sequences, _: slice) -> tuple[NDArray[np.float64], Paths]:
        nats, posteriors = scorer.posteriors(Spans.of(part))
        matches, confidence = best_chains(posteriors, Spans.of(part), len(profile), _CAUTION)
        return nats, Paths.from_matches(part, len(profile), matches, confidence)

    return _joined(profile, sequences, list(_in_batches(decode, profile, sequences, workers)))


def likeliest_paths(profile: Profile, sequences: Sequences, workers: Workers) -> tuple[NDArray[np.float64], Paths]:
    """Viterbi scores in nats, and their paths."""

    def trace(scorer: Scorer, part: Sequences, _: slice) -> tuple[NDArray[np.float64], Paths]:
        nats, places = scorer.viterbi(Spans.of(part))
        return nats, Paths.with_flanks(part, len(profile), places)

    return _joined(profile, sequences, list(_in_batches(trace, profile, sequences, workers)))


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
    profile: Profile, sequences: Sequences, parts: list[tuple[NDArray[np.float64], Paths]]
) -> tuple[NDArray[np.float64], Paths]:
    scores = np.concatenate([np.empty(0), *(nats for nats, _ in parts)])
    return scores, Paths.concatenate(sequences, len(profile), [paths for _, paths in parts])
