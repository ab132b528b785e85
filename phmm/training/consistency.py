"""The default way to align a family: a careful alignment of a few representatives, which then place the rest."""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.kernels.votes import ModelVotes
from phmm.model import Model
from phmm.parallel import Progress, Workers, batches
from phmm.paths import Paths
from phmm.profile import Mode
from phmm.sequences import Sequences
from phmm.training.aligning import aligning_model, alignment_profile
from phmm.training.enrichment import enriched
from phmm.training.estimation import Estimator
from phmm.training.placing import Voters, placed
from phmm.training.progressive import align_profiles
from phmm.training.representatives import Representatives
from phmm.training.strands import against_profiles

_FEWEST_VOTERS, _MOST_VOTERS = 2, 12
_VOTING_CELLS = 1.2e9  # beyond this much work, only the sequences furthest from any representative ask many
_REMOTE_SHARE = 0.1  # but this share always does
_NEARNESS = 2  # the power of a voter's similarity, in its weight
_LEAST_VOTE = 0.05
_OCCUPANCY = 0.3  # of a column of the voting model
_BATCH_CELLS = 20_000_000


def align_family(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers, progress: Progress
) -> tuple[Model, Paths]:
    """The representatives' model, and paths with a node for each of their columns, however rare.

    No sequence may be empty.
    """
    voters, paths, weights = _aligned_representatives(sequences, representatives, estimator, workers)
    occupancy = np.bincount(voters.layout.columns, weights[paths.sequences.owners]) / weights.sum()
    is_modelled = occupancy >= min(_OCCUPANCY, occupancy.max())
    model = aligning_model(paths.restricted(is_modelled), estimator)
    scorer = Scorer(alignment_profile(model, Mode.LOCAL))
    model_columns = np.flatnonzero(is_modelled).astype(np.int32)
    areas = sequences.lengths * int(paths.sequences.lengths.mean())
    asked = _voters_to_ask(representatives.similarity.max(axis=1), areas)

    def place(records: slice) -> Paths:
        part, similarity = sequences.part(records), representatives.similarity[records]
        neighbours = np.argsort(-similarity, axis=1, kind="stable")[:, :_MOST_VOTERS]
        say = np.take_along_axis(similarity, neighbours, axis=1).astype(np.float64) ** _NEARNESS
        say *= np.arange(say.shape[1]) < asked[records, None]
        _, posteriors = scorer.posteriors(Spans.of(part))
        strands = against_profiles(part, estimator.alphabet)
        columns, votes = placed(strands, voters, neighbours, say, _LEAST_VOTE, ModelVotes(posteriors, model_columns))
        return Paths.from_matches(part, voters.width, columns + 1, votes)

    parts, runs = [], batches(areas * (asked + 1) + 100 * sequences.lengths, _BATCH_CELLS)
    for records, part in zip(runs, workers.map(place, runs), strict=True):
        parts.append(part)
        progress("sequences", records.stop, len(sequences))
    return model, Paths.concatenate(sequences, voters.width, parts)


def _aligned_representatives(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers
) -> tuple[Voters, Paths, NDArray[np.float64]]:
    tallies = enriched(sequences, representatives, estimator.alphabet, workers)
    weights = 1 / np.square(representatives.similarity[representatives.chosen], dtype=np.float64).sum(axis=1)
    profiles = tallies.profiles(estimator, workers)
    layout = align_profiles(profiles, weights, workers)
    width = int(layout.columns.max()) + 1
    return Voters(profiles, layout, width), Paths(tallies.sequences, width, 2 * layout.columns + 1), weights


def _voters_to_ask(nearest: NDArray[np.float32], areas: NDArray[np.int64]) -> NDArray[np.int64]:
    affordable = (_VOTING_CELLS / areas.sum() - _FEWEST_VOTERS) / (_MOST_VOTERS - _FEWEST_VOTERS)
    asked = np.full(len(nearest), _FEWEST_VOTERS)
    asked[np.argsort(nearest, kind="stable")[: int(len(nearest) * max(affordable, _REMOTE_SHARE))]] = _MOST_VOTERS
    return asked
