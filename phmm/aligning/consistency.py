"""The default way to align a family: a careful alignment of a few representatives, which then place the rest.

The representatives become small profiles (`enrichment.py`) and are aligned with each other (`progressive.py`). Every
sequence, they too, then takes the columns that its nearest representatives vote for (`placing.py`).
"""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.blind_spots import with_blind_spots_laid
from phmm.aligning.enrichment import enriched
from phmm.aligning.placing import Voters, placed
from phmm.aligning.progressive import align_profiles
from phmm.aligning.representatives import Representatives
from phmm.aligning.to_profile import aligning_model
from phmm.aligning.tracks import against_profiles, costs, of_models
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import Progress, Workers, batches

_FEWEST_VOTERS, _MOST_VOTERS = 3, 12
_VOTING_CELLS = 3e8  # beyond this much work, only the sequences furthest from any representative ask many
_REMOTE_SHARE = 0.1  # but this share always does
_NEARNESS = 2  # the power of a voter's similarity, in its weight
_LEAST_VOTE = 0.05
_BATCH_CELLS = 20_000_000


def align_family(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers, progress: Progress
) -> tuple[Model, Paths]:
    """The representatives' model, and paths with a node for each of their columns, however rare.

    No sequence may be empty.
    """
    voters, model = _voters(sequences, representatives, estimator, workers)
    cells = costs(sequences.lengths, np.median(np.diff(voters.tracks.offsets)).astype(np.int64))
    asked = _voters_to_ask(representatives.nearness, cells)

    def place(records: slice) -> Paths:
        part, appeal = sequences.part(records), representatives.appeal(records)
        nearest = np.argsort(-appeal, axis=1, kind="stable")[:, :_MOST_VOTERS]
        say = np.maximum(np.take_along_axis(appeal, nearest, axis=1), 1e-3, dtype=np.float64) ** _NEARNESS
        say *= np.arange(say.shape[1]) < asked[records, None]
        tracks = against_profiles(part, estimator.alphabet)
        columns, votes = placed(tracks, voters, nearest, say, _LEAST_VOTE, estimator.alphabet)
        return Paths.from_matches(part, voters.layout.width, columns + 1, votes)

    parts, runs = [], batches(cells * asked + 100 * sequences.lengths, _BATCH_CELLS)
    for records, part in zip(runs, workers.map(place, runs), strict=True):
        parts.append(part)
        progress("sequences", records.stop, len(sequences))
    paths = with_blind_spots_laid(Paths.concatenate(sequences, voters.layout.width, parts), estimator.alphabet)
    return model, paths


def _voters(
    sequences: Sequences, representatives: Representatives, estimator: Estimator, workers: Workers
) -> tuple[Voters, Model]:
    """The aligned representatives, and the model of them all."""
    tallies, chosen = enriched(sequences, representatives, estimator.alphabet, workers), representatives.chosen
    rough = estimator.roughened()
    models = list(workers.map(lambda index: tallies.model(index, rough), range(len(chosen))))
    profiles = of_models(models, tallies.sequences, tallies.doubts)
    shares = representatives.bits[chosen] / representatives.selves[chosen, None]
    weights = 1 / np.maximum(np.square(shares, dtype=np.float64).sum(axis=1), 1)  # near copies share theirs
    layout = align_profiles(profiles, weights, representatives.bits[chosen], estimator.alphabet, workers)
    paths = Paths(tallies.sequences, layout.width, 2 * layout.columns + 1)
    _, modelled = modelled_part(paths, np.arange(len(chosen)), estimator.alphabet)
    return Voters(profiles, layout), aligning_model(modelled, estimator)


def _voters_to_ask(nearest: NDArray[np.float32], areas: NDArray[np.int64]) -> NDArray[np.int64]:
    affordable = (_VOTING_CELLS / areas.sum() - _FEWEST_VOTERS) / (_MOST_VOTERS - _FEWEST_VOTERS)
    asked = np.full(len(nearest), _FEWEST_VOTERS)
    asked[np.argsort(nearest, kind="stable")[: int(len(nearest) * max(affordable, _REMOTE_SHARE))]] = _MOST_VOTERS
    return asked
