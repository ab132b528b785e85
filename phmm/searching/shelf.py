"""Models made ready to search, a few dozen to a shelf, so that each stage of a search serves them all in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import Alphabet
from phmm.core.hits import Table
from phmm.core.model import Calibration, Model
from phmm.core.profile import null_nats
from phmm.core.sequences import offsets_of
from phmm.kernels.filters.bias import bias_filter_scores
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.ungapped import Rows, best_diagonals, rows_of
from phmm.kernels.local.regions import find_regions
from phmm.kernels.local.tables import LocalTables, lay_out_local
from phmm.kernels.packed import Packed, pack
from phmm.kernels.stripes import Spans
from phmm.searching import statistics
from phmm.searching.foretelling import foretold_curves
from phmm.searching.masking import searched_emissions
from phmm.searching.scoring import HMMER, PHMM, scoring_table
from phmm.searching.statistics import ENVIRONMENT, LN2, WHOLE, are_hmmers
from phmm.support.lazy import lazy

_COMMON_FLANKS = statistics.flank_bits(np.arange(2000))  # by length


@dataclass(frozen=True, eq=False, repr=False)
class Shelf:
    """A pair is one of the models and a span of residues. Methods take pairs in the order of their models.

    Scores are in bits, against the null model, and before any allowance for composition.
    """

    models: Sequence[Model]
    alphabet: Alphabet
    packed: Packed
    rows: list[Rows]  # of the first filter
    calibration: NDArray[np.float64]  # (models, field)
    curves: NDArray[np.float64]  # of unrelated sequences' local scores, as in `foretelling.py`

    @classmethod
    def of(cls, models: Sequence[Model], calibrations: Sequence[Calibration]) -> Self:
        starts = offsets_of([len(model) for model in models])
        match = np.concatenate([searched_emissions(*each) for each in zip(models, calibrations, strict=True)])
        transitions = np.concatenate([model.transitions for model in models])
        backgrounds = np.array([model.background for model in models])
        odds = match / np.repeat(backgrounds, np.diff(starts), axis=0)
        packed = pack(models[0].alphabet, starts, odds, None, transitions, backgrounds)
        return cls.of_packed(models, packed, np.array([each[:4] + each[5:] for each in calibrations]))

    @classmethod
    def of_packed(cls, models: Sequence[Model], packed: Packed, calibration: NDArray[np.float64]) -> Self:
        curves = foretold_curves(models[0].alphabet, packed, calibration, are_hmmers(calibration.T))
        return cls(models, models[0].alphabet, packed, rows_of(packed), calibration, curves)

    def __len__(self) -> int:
        return len(self.calibration)

    @lazy
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.packed.starts)

    @lazy
    def entry_bits(self) -> NDArray[np.float64]:
        return np.asarray(statistics.entry_bits(self.lengths))

    @lazy
    def scored_as_hmmers(self) -> NDArray[np.bool_]:
        return np.asarray(are_hmmers(self.calibration.T))

    @lazy
    def has_environments(self) -> NDArray[np.bool_]:
        return np.asarray(self.calibration[:, ENVIRONMENT] > 0)

    @lazy
    def environments(self) -> NDArray[np.float32]:
        """A vector for each column."""
        from phmm.estimating.environments import of_columns  # HMMER's models need none

        return of_columns(self.packed)

    @lazy
    def _scoring(self) -> Table:
        wholes = self.calibration[:, WHOLE].tolist()
        return scoring_table(PHMM._replace(whole_hits=whole) if whole else HMMER for whole in wholes)

    def ungapped_bits(self, spans: Spans) -> NDArray[np.float64]:
        """(models, spans): the first filter's score."""
        best = best_diagonals(self.rows, len(self), spans)
        return np.asarray(best - self.entry_bits[:, None] - flanks_of(spans.lengths))

    def gapped_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        """The second filter's score."""
        return best_paths(self.packed, models, spans) - self.entry_bits[models] - flanks_of(spans.lengths)

    def patch_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        """What each span scores if it may hold patches of its model's overall composition."""
        nats = np.empty(len(models))
        bias_filter_scores(self.packed, models, spans, nats)
        return nats / LN2

    def forward_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        nats = find_regions(self.local_tables(models), models, spans, np.full(len(models), np.inf)).nats
        return np.asarray((nats - null_nats(spans.lengths)) / LN2)

    def local_tables(self, models: NDArray[np.int64]) -> LocalTables:
        """Of the models that these pairs have. They last until this thread's next call."""
        return lay_out_local(self.packed, self.alphabet, models, self._scoring)

    def log_probability(self, models: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(statistics.log_probability(self.calibration.T[:, models], bits))

    def z(
        self, models: NDArray[np.int64], lengths: NDArray[np.int64], bits: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        return np.asarray(statistics.z_score(self.curves.T[:, models], lengths, bits))

    def forward_threshold(self, probability: float) -> NDArray[np.float64]:
        return np.asarray(statistics.forward_threshold(self.calibration.T, probability))

    def filter_threshold(self, stage: int, probability: float) -> NDArray[np.float64]:
        return np.asarray(statistics.filter_threshold(self.calibration.T, stage, probability))


def flanks_of(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """`flank_bits`, mostly from a table."""
    bits, long = _COMMON_FLANKS.take(lengths, mode="clip"), np.flatnonzero(lengths >= len(_COMMON_FLANKS))
    if len(long):
        bits[long] = statistics.flank_bits(lengths[long])
    return np.asarray(bits)
