"""Models made ready to search, a few dozen to a shelf, so that each stage of a search serves them all in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import Alphabet
from phmm.kernels.gapped import best_paths
from phmm.kernels.local_tables import LocalTables, lay_out_local
from phmm.kernels.packed import Packed, pack
from phmm.kernels.patches import patch_scores
from phmm.kernels.regions import find_regions
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import Rows, best_diagonals, rows_of
from phmm.model import Calibration, Model
from phmm.profile import null_nats
from phmm.searching.foretelling import foretold_curves, mean_and_deviation
from phmm.searching.masking import searched_emissions
from phmm.sequences import offsets_of
from phmm.support.lazy import lazy

LN2 = float(np.log(2))
# Chance gives no lower local score. The correction for composition does, by up to hundreds of bits, and means no more.
LEAST_LOCAL_Z = -2.5
# Environments change a score by at most its lead over the score of this P-value, and by at most so many bits. So most
# sequences need none, and Forward still tells which can be reported.
LEAD_FROM, MOST_CHANGE = 0.04, 10
SLOPE, UNGAPPED, GAPPED, FORWARD, WHOLE, BIAS_SHARE, ENVIRONMENT = range(7)  # the fields of a `Calibration`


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
        return cls.of_packed(models, packed, np.array(calibrations))

    @classmethod
    def of_packed(cls, models: Sequence[Model], packed: Packed, calibration: NDArray[np.float64]) -> Self:
        curves = foretold_curves(models[0].alphabet, packed, calibration, _are_hmmers(calibration))
        return cls(models, models[0].alphabet, packed, rows_of(packed), calibration, curves)

    def __len__(self) -> int:
        return len(self.calibration)

    @lazy
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.packed.starts)

    @lazy
    def entry_bits(self) -> NDArray[np.float64]:
        """What each model pays in the filters to choose a hit's two ends."""
        return np.asarray(np.log2(self.lengths * (self.lengths + 1) / 2))

    @lazy
    def scored_as_hmmers(self) -> NDArray[np.bool_]:
        return _are_hmmers(self.calibration)

    @lazy
    def has_environments(self) -> NDArray[np.bool_]:
        return np.asarray(self.calibration[:, ENVIRONMENT] > 0)

    @lazy
    def environments(self) -> NDArray[np.float32]:
        """A vector for each column."""
        from phmm.estimating.environments import of_columns  # HMMER's models need none

        return of_columns(self.packed)

    def ungapped_bits(self, spans: Spans) -> NDArray[np.float64]:
        """(models, spans): the first filter's score."""
        best = best_diagonals(self.rows, len(self), spans)
        return np.asarray(best - self.entry_bits[:, None] - flank_bits(spans.lengths))

    def gapped_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        """The second filter's score."""
        return best_paths(self.packed, models, spans) - self.entry_bits[models] - flank_bits(spans.lengths)

    def patch_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        """What each span scores if it may hold patches of its model's overall composition."""
        nats = np.empty(len(models))
        patch_scores(self.packed, models, spans, nats)
        return nats / LN2

    def forward_bits(self, models: NDArray[np.int64], spans: Spans) -> NDArray[np.float64]:
        nats, *_ = find_regions(*self.local_tables(models), spans, np.full(len(models), np.inf))
        return (nats - null_nats(spans.lengths)) / LN2

    def local_tables(self, models: NDArray[np.int64]) -> tuple[LocalTables, NDArray[np.int64]]:
        """The tables of the models that these pairs have, and each pair's slot in them."""
        is_used = np.bincount(models, minlength=len(self)) > 0
        used = np.flatnonzero(is_used)
        local = lay_out_local(self.packed, self.alphabet, used, self.calibration[used, WHOLE])
        return local, (np.cumsum(is_used) - 1)[models]

    def log_probability(self, models: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The natural log of the chance that an unrelated sequence has as high a local score (Eddy, 2008)."""
        return np.asarray(np.minimum(0, -self.calibration[models, SLOPE] * (bits - self.calibration[models, FORWARD])))

    def z(
        self, models: NDArray[np.int64], lengths: NDArray[np.int64], bits: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Of corrected local scores. NaN where the model's curve must be measured."""
        mean, deviation = mean_and_deviation(self.curves[models], lengths)
        return np.maximum((bits - mean) / deviation, LEAST_LOCAL_Z)

    def forward_threshold(self, probability: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """For each model, the local score that this share of unrelated sequences reach."""
        bits = self.calibration[:, FORWARD] - np.log(probability) / self.calibration[:, SLOPE]
        return np.where(np.greater_equal(probability, 1), -np.inf, bits)

    def before_environments(self, models: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The least scores that environments could raise to these."""
        lead = np.maximum(bits - self.forward_threshold(LEAD_FROM)[models], 0)
        return np.asarray(bits - np.minimum(lead / 2, MOST_CHANGE) * self.has_environments[models])

    def filter_threshold(self, stage: int, probability: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """The same for the UNGAPPED or the GAPPED filter, whose scores follow a Gumbel distribution."""
        with np.errstate(divide="ignore"):
            tail = np.log(-np.log1p(-np.minimum(probability, 1)))
        return np.asarray(self.calibration[:, stage] - tail / self.calibration[:, SLOPE])


def _are_hmmers(calibration: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(~calibration[:, WHOLE:].any(axis=1))


def flank_bits(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """What the flanks of a one-hit path cost beyond the null model. Their loops come to about 3 nats."""
    bits, is_long = _COMMON_FLANKS.take(lengths, mode="clip"), lengths >= len(_COMMON_FLANKS)
    bits[is_long] = _flanks(lengths[is_long])
    return bits


def _flanks(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.asarray((null_nats(lengths) + LN2 + 3 - 2 * np.log(3 / (lengths + 3))) / LN2)


_COMMON_FLANKS = _flanks(np.arange(2000))  # by length
