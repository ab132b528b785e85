"""The default way to align a family: a careful alignment of a few representatives, which then place the rest."""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.enrichment import enriched
from phmm.aligning.placing import Voters, placed
from phmm.aligning.progressive import align_profiles
from phmm.aligning.representatives import Representatives
from phmm.aligning.to_profile import accurate_paths, aligning_model, alignment_profile
from phmm.aligning.tracks import LARGEST_PAIR, against_profiles, of_models
from phmm.estimating.estimation import Estimator
from phmm.model import Model
from phmm.paths import Paths
from phmm.profile import Mode
from phmm.sequences import Sequences
from phmm.support.parallel import SERIAL, Progress, Workers, batches

_FEWEST_VOTERS, _MOST_VOTERS = 3, 12
_VOTING_CELLS = 2e9  # beyond this much work, only the sequences furthest from any representative ask many
_REMOTE_SHARE = 0.1  # but this share always does
_NEARNESS = 2  # the power of a voter's similarity, in its weight
_LEAST_VOTE = 0.05
_OCCUPANCY = 0.3  # of a column of the representatives' model
_BATCH_CELLS = 20_000_000


def align_family(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers, progress: Progress
) -> tuple[Model, Paths]:
    """The representatives' model, and paths with a node for each of their columns, however rare.

    No sequence may be empty.
    """
    voters, model, model_columns = _voters(sequences, representatives, estimator, workers)
    areas = sequences.lengths * len(model)
    asked = _voters_to_ask(representatives.similarity.max(axis=1), areas)

    def place(records: slice) -> Paths:
        part, similarity = sequences.part(records), representatives.similarity[records]
        if part.lengths.max() * np.diff(voters.tracks.offsets).max() > LARGEST_PAIR:
            _, paths = accurate_paths(alignment_profile(model, Mode.LOCAL), part, SERIAL)
            nodes = np.append(0, model_columns + 1)
            return Paths.from_matches(part, voters.width, nodes[paths.matches], paths.confidence)
        nearest = np.argsort(-similarity, axis=1, kind="stable")[:, :_MOST_VOTERS]
        say = np.take_along_axis(similarity, nearest, axis=1).astype(np.float64) ** _NEARNESS
        say *= np.arange(say.shape[1]) < asked[records, None]
        columns, votes = placed(against_profiles(part, estimator.alphabet), voters, nearest, say, _LEAST_VOTE)
        return Paths.from_matches(part, voters.width, columns + 1, votes)

    parts, runs = [], batches(areas * asked + 100 * sequences.lengths, _BATCH_CELLS)
    for records, part in zip(runs, workers.map(place, runs), strict=True):
        parts.append(part)
        progress("sequences", records.stop, len(sequences))
    return model, Paths.concatenate(sequences, voters.width, parts)


def _voters(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers
) -> tuple[Voters, Model, NDArray[np.int64]]:
    """The aligned representatives, the model of them all, and its columns among theirs."""
    tallies = enriched(sequences, representatives, estimator.alphabet, workers)
    profiles = of_models(list(workers.map(lambda index: tallies.model(index, estimator), range(len(tallies.depths)))))
    weights = 1 / np.square(representatives.similarity[representatives.chosen], dtype=np.float64).sum(axis=1)
    layout = align_profiles(profiles, weights, workers)
    occupancy = np.bincount(layout.columns, weights[tallies.sequences.owners]) / weights.sum()
    is_modelled = occupancy >= min(_OCCUPANCY, occupancy.max())
    paths = Paths(tallies.sequences, len(occupancy), 2 * layout.columns + 1).restricted(is_modelled)
    return Voters(profiles, layout, len(occupancy)), aligning_model(paths, estimator), np.flatnonzero(is_modelled)


def _voters_to_ask(nearest: NDArray[np.float32], areas: NDArray[np.int64]) -> NDArray[np.int64]:
    affordable = (_VOTING_CELLS / areas.sum() - _FEWEST_VOTERS) / (_MOST_VOTERS - _FEWEST_VOTERS)
    asked = np.full(len(nearest), _FEWEST_VOTERS)
    asked[np.argsort(nearest, kind="stable")[: int(len(nearest) * max(affordable, _REMOTE_SHARE))]] = _MOST_VOTERS
    return asked
