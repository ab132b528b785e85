"""One model's search, together with the scores of everything else: what the report page draws."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits, Table, pooled
from phmm.core.sampling import background_sequences, random_walks
from phmm.core.sequences import Sequences
from phmm.searching.curves import NullCurve
from phmm.searching.library import Library
from phmm.searching.pipeline import conclude, scan
from phmm.searching.query import Query
from phmm.searching.settings import Settings
from phmm.searching.zscores import null_curve, z_on
from phmm.support.parallel import Progress, Workers, no_progress

_SAMPLED, _LONGEST_SAMPLED = 10_000, 10_000  # sequences, and residues in one
_WALKS, _RANDOM_LENGTHS = 500, np.arange(10, 2001, 4)  # as many walks and as long as in Haussler et al. (1993)


@dataclass(frozen=True, eq=False)
class Survey:
    """Every z-score here is from `null`, as in a usual search. The tables have `hits.TARGET_COLUMNS`."""

    targets: int
    residues: int
    hits: ModelHits  # with their alignments
    null: NullCurve
    sampled: int
    others: Table  # the sample, less the included hits
    walks: Table  # sequences drawn from the model
    random: Table  # and from its background


def survey(
    query: Query, blocks: Iterable[Sequences], settings: Settings, workers: Workers, progress: Progress
) -> Survey:
    """Search as usual, and then score a sample of the database, or all of a small one, without filters."""
    rng = np.random.default_rng(settings.seed)
    sample = _Sample(rng)
    settings = dataclasses.replace(settings, alignments=True)
    library = Library.of([query.model])
    findings = scan(library, sample.passing(blocks), settings, workers, progress)
    [hits] = conclude(findings, settings, workers)
    unfiltered, null = Settings(settings.mode, everything=True), null_curve(query)

    def scored(sequences: Sequences) -> Table:
        table = pooled(scan(Library.of([query.model]), [sequences], unfiltered, workers, no_progress).hits).targets
        table["z"] = z_on(null, settings.mode, table)
        return table

    sampled = scored(sample.sequences)
    others = sampled[~np.isin(sample.records[sampled["record"]], hits.targets["record"][hits.targets["included"]])]
    walks = scored(random_walks(query.model, _WALKS, rng).sequences)
    random = scored(background_sequences(query.model, _RANDOM_LENGTHS, rng))
    return Survey(findings.targets, findings.residues, hits, null, len(sampled), others, walks, random)


class _Sample:
    """The records of a stream that draw the lowest random numbers."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._draws = rng, np.empty(0)
        self.sequences = Sequences.from_text([])
        self.records: NDArray[np.int64] = np.empty(0, np.int64)

    def passing(self, blocks: Iterable[Sequences]) -> Iterator[Sequences]:
        first = 0
        for block in blocks:
            draws, bar = self._rng.random(len(block)), self._draws.max() if len(self._draws) == _SAMPLED else 1
            new = np.flatnonzero((draws < bar) & (block.lengths > 0) & (block.lengths <= _LONGEST_SAMPLED))
            draws = np.concatenate([self._draws, draws[new]])
            kept = np.argsort(draws)[:_SAMPLED]
            self._draws, self.records = draws[kept], np.concatenate([self.records, first + new])[kept]
            self.sequences = Sequences.concatenate([self.sequences, block.take(new)]).take(kept)
            first += len(block)
            yield block
