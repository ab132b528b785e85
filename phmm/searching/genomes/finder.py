"""One model made ready to find loci: the sizes of its windows, its filters' thresholds, and what a score is worth."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, STOP
from phmm.core.model import INSERT, MATCH, Model
from phmm.core.profile import Mode, emission_odds
from phmm.kernels.filters.gapped import GappedFilter
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.searching.decoys import decoys_for
from phmm.searching.genomes.surroundings import REACH, background_of
from phmm.searching.query import Query
from phmm.searching.thresholds import SIGNIFICANT, Thresholds
from phmm.support.lazy import lazy

_CALIBRATED_LENGTH = 200  # of the random sequences that a calibration's two filter locations are for
_FLANK_BITS = -8.4  # what the flanks of one hit in such a sequence add to its score
_MISSING = np.uint8(STOP)  # a code that no locus needs, lent to residues that score nothing in any state
_GC_CLASSES = 10  # the gapped filter has a table for each tenth of GC content
_INSERTION_BITS = 20  # a part of a locus that can pay more for the insertion before it has a seed of its own
_LONGEST_INSERTION = 5000
_LONGEST_HOLE = 1000  # between pieces of one domain, as in searching/pieces.py
_DECOYS, _DECOY_LENGTH, _LONGEST_DECOY = 60, 150, 2000  # for z; local chance scores hardly depend on length
_RELATED_BITS = 20  # above the median; such a decoy is a relative
_SHORTEST_MARGIN = 12_000  # bases, for a protein model; few open stretches are longer, and so few are cut


@dataclass(frozen=True, eq=False)
class Finder:
    model: Model
    mode: Mode
    thresholds: Thresholds

    def __reduce__(self) -> tuple[Any, ...]:
        return Finder, (self.model, self.mode, self.thresholds)  # another machine makes its own tables

    @lazy
    def query(self) -> Query:
        return Query(self.model, self.mode)

    @property
    def is_translated(self) -> bool:
        return self.model.alphabet is PROTEIN

    @property
    def bases_a_residue(self) -> int:
        return 3 if self.is_translated else 1

    @property
    def slack(self) -> int:
        """How far the filters let an alignment stray from its seed's diagonal."""
        return 12 + len(self.model) // 16

    @property
    def width(self) -> int:
        """Of the window around one seed."""
        return len(self.model) + 2 * self.slack

    @lazy
    def reach(self) -> int:
        """How much further decoding looks: the longest insertion that a part without a seed could pay for."""
        opening, staying = np.log2(np.clip(self.model.transitions[1:, [MATCH, INSERT], INSERT], 1e-9, 1 - 1e-9)).T
        return int(np.clip(((_INSERTION_BITS + opening) / -staying).max(), 1, _LONGEST_INSERTION))

    @property
    def margin(self) -> int:
        """How many bases beyond a tile's core may bear on a locus that touches it."""
        if self.is_translated:
            return max(6 * len(self.model), _SHORTEST_MARGIN)
        return 2 * (len(self.model) + self.reach + REACH) + _LONGEST_HOLE

    @property
    def nominal_length(self) -> int:
        """A nucleotide locus scores as if it stood alone in this many bases: MAXL, as in nhmmer, or about that."""
        return self.model.max_length or len(self.model) * 9 // 8 + 200

    @lazy
    def match_bits(self) -> NDArray[np.float64]:
        """(codes, columns)"""
        return np.log2(np.maximum(emission_odds(self.model, self.model.match), 1e-30))

    def ungapped_threshold(self, rate: float) -> float:
        """The summed log odds that a diagonal reaches by chance at this rate a residue."""
        return self._threshold(self.query.calibration.ungapped, rate)

    def gapped_threshold(self, rate: float) -> float:
        return self._threshold(self.query.calibration.viterbi, rate)

    def _threshold(self, location: float, rate: float) -> float:
        entries = len(self.model) * (len(self.model) + 1) / 2
        bits = location - math.log(rate * _CALIBRATED_LENGTH) / self.query.calibration.slope
        return bits + math.log2(entries) - _FLANK_BITS

    @lazy
    def _gapped_filters(self) -> dict[int, GappedFilter]:
        return {}

    def gapped_bits(self, spans: Spans, gc_content: NDArray[np.float64]) -> NDArray[np.float64]:
        """The summed log odds of each span's best path, against a background of its GC content."""
        bits, filters = np.empty(len(gc_content)), self._gapped_filters
        classes = np.clip(np.rint(gc_content * _GC_CLASSES), 2, _GC_CLASSES - 2).astype(np.int64)
        for each in set(classes.tolist()):
            if each not in filters:
                local, model = background_of(np.array(each / _GC_CLASSES)), self.model
                shift = model.alphabet.shares(model.background) @ np.log2(model.background / local)
                filters[each] = GappedFilter(self.match_bits + shift[:, None], model.transitions)
            bits[classes == each] = filters[each](spans.take(classes == each))
        return bits

    def forward_bits(self, spans: Spans) -> NDArray[np.float64]:
        """Forward scores of spans that each stand alone in their `lengths`. No part of a span scores more than it."""
        outside = spans.lengths - (spans.stops - spans.starts)
        return np.asarray(self.query.uncorrected_bits(spans) - outside * np.log2(1 + 3 / spans.lengths))

    def repeat_bits(self, spans: Spans, masked: NDArray[np.uint8]) -> NDArray[np.float64]:
        """What each span's Forward score loses if the residues that are `masked` count as missing."""
        bits, is_repeat = np.zeros(len(spans.starts)), masked != spans.residues
        repeats = np.flatnonzero(is_repeat)
        if len(
            chosen := np.flatnonzero(np.searchsorted(repeats, spans.starts) < np.searchsorted(repeats, spans.stops))
        ):
            profile, spans = self.query.scorer.profile, spans.take(chosen)
            odds = np.where((np.arange(len(profile.match_odds)) == _MISSING)[:, None], 1.0, profile.match_odds)
            without = spans._replace(residues=np.where(is_repeat, _MISSING, spans.residues))
            lost = self.query.scorer.forward(spans) - Scorer(replace(profile, match_odds=odds)).forward(without)
            bits[chosen] = np.maximum(lost, 0) / math.log(2)
        return bits

    def log_probability(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The natural log of how often chance gives such a score, for each base that is searched."""
        return np.asarray(self.query.log_probability(lengths, bits) - np.log(lengths))

    def could_be_reported(
        self, bits: NDArray[np.float64], log_p: NDArray[np.float64], space: float
    ) -> NDArray[np.int64]:
        """Which of some scores, in a search of `space` bases."""
        return np.flatnonzero(self.thresholds.report.passes(bits, np.exp(log_p) * space, SIGNIFICANT))

    def promising(self, spans: Spans, space: float) -> tuple[Spans, NDArray[np.float64], NDArray[np.float64]]:
        """The spans whose Forward score could be reported, with that score and its log probability."""
        if not len(spans.starts):
            return spans, np.empty(0), np.empty(0)
        bits = self.forward_bits(spans)
        log_p = self.log_probability(spans.lengths, bits)
        kept = self.could_be_reported(bits, log_p, space)
        return spans.take(kept), bits[kept], log_p[kept]

    def z(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """How many standard deviations the scores lie above those of unrelated stretches."""
        if self.is_translated and self.mode is Mode.LOCAL:
            foretold = self.query.shelf.z(np.zeros(len(bits), np.int64), lengths, bits)
            if not np.isnan(foretold).any():
                return foretold
        mean, deviation = self._chance_bits
        return (bits - mean) / deviation

    @lazy
    def _chance_bits(self) -> tuple[float, float]:
        length = _DECOY_LENGTH if self.mode is Mode.LOCAL else min(self.nominal_length, _LONGEST_DECOY)
        bits = self.query.uncorrected_bits(Spans.of(decoys_for(self.model, np.full(_DECOYS, length))))
        bits = bits[bits < np.median(bits) + _RELATED_BITS]
        return float(bits.mean()), max(float(bits.std()), 0.1)

    def release(self) -> None:
        """Give up the tables, which are made again when needed."""
        for name in ("query", "match_bits", "_gapped_filters"):
            vars(self).pop(name, None)
