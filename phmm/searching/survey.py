"""A survey adds the scores of everything else to one model's hits, for the report page to draw."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits, Table, pooled
from phmm.core.sampling import background_sequences, random_walks
from phmm.core.sequences import Sequences
from phmm.core.thresholds import ANY_SCORE, Thresholds
from phmm.searching.dispatch.base import Dispatch
from phmm.searching.library.models import Library
from phmm.searching.null_curves import null_curve, z_on
from phmm.searching.settings import Settings
from phmm.searching.targets.records import RecordBlock, Records
from phmm.statistics.curves import NullCurve
from phmm.support.parallel import no_progress

_SAMPLED, _LONGEST_SAMPLED = 10_000, 10_000  # sequences, and residues in one
_WALKS, _RANDOM_LENGTHS = 500, np.arange(10, 2001, 4)  # as many walks and as long as in Haussler et al. (1993)


@dataclass(frozen=True, eq=False)
class Survey:
    """Every z-score here is from `null`, as in a usual search. The tables have `hits.TARGET_COLUMNS`."""

    hits: ModelHits  # with their alignments
    null: NullCurve
    sampled: int
    others: Table  # the sample, less the included hits
    walks: Table  # sequences drawn from the model
    random: Table  # and from its background


def survey(hits: ModelHits, sample: "Sample", settings: Settings, dispatch: Dispatch) -> Survey:
    """Score a sample of the database that gave these hits, and simulated sequences, without filters."""
    model = hits.model
    null = null_curve(model, settings.mode)
    unfiltered = dataclasses.replace(settings, thresholds=Thresholds(ANY_SCORE), everything=True)

    def scored(sequences: Sequences) -> Table:
        given = Records([lambda _: [sequences]])
        table = pooled(dispatch.scan(Library.of([model]), given, unfiltered, no_progress).hits).targets
        table["z"] = z_on(null, settings.mode, table)
        return table

    sampled = scored(sample.sequences)
    records = sample.targets[sampled["record"]] // sample.targets_per_record
    others = sampled[~np.isin(records, hits.targets["record"][hits.targets["included"]])]
    walks = scored(random_walks(model, _WALKS, sample.rng).sequences)
    random = scored(background_sequences(model, _RANDOM_LENGTHS, sample.rng))
    return Survey(hits, null, len(sampled) // sample.targets_per_record, others, walks, random)


class Sample:
    """The targets of a stream that draw the lowest random numbers. A small database is taken whole."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self._draws = np.empty(0)
        self.sequences = Sequences.from_text([])
        self.targets: NDArray[np.int64] = np.empty(0, np.int64)  # their places in the database
        self.targets_per_record = 1

    def draw_from(self, block: RecordBlock) -> None:
        self.targets_per_record = block.targets_per_record
        lengths = block.sequences.lengths
        draws = self.rng.random(len(lengths))
        highest = self._draws.max() if len(self._draws) == _SAMPLED else 1
        new = np.flatnonzero((draws < highest) & (lengths > 0) & (lengths <= _LONGEST_SAMPLED))
        draws = np.concatenate([self._draws, draws[new]])
        kept = np.argsort(draws)[:_SAMPLED]
        self._draws = draws[kept]
        self.targets = np.concatenate([self.targets, block.first_target + new])[kept]
        self.sequences = Sequences.concatenate([self.sequences, block.sequences.take(new)]).take(kept)
