"""One model made ready to search: its filter cascade, its scores and what they are worth."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.model import Calibration, Model
from phmm.profile import Mode, Profile, null_nats
from phmm.searching.bias import Bias
from phmm.searching.calibration import calibrated, gumbel_threshold
from phmm.searching.decoys import decoys_for
from phmm.searching.filters import LN2, GappedScores
from phmm.searching.zscores import NullCurve
from phmm.sequences import Sequences
from phmm.support.lazy import lazy


class _Cascade(NamedTuple):
    ungapped: float  # the share of shuffled sequences that pass
    gapped: float
    free_bias: float  # bits of composition that the filters overlook


_HMMERS_CASCADE, _OWN_CASCADE = _Cascade(0.02, 0.001, 0), _Cascade(0.05, 0.004, 4)
_HASTY_CASCADE = _Cascade(0.01, 0.0002, 2)
_MOST_FILTER_BIAS = 7.0  # bits; the filters score one hit, so cannot be charged for patches all along a repeat
_PASS_FORWARD = 0.01  # the P-value that a Forward score must reach when charged in full for its patches
RELATED = 1e-4  # a sequence with a P-value below this is kept out of the z-score's curve
_OUTLIER = 5.0  # and so is one with a z-score above this, unless the mode is local
_DECOY_LENGTHS = np.geomspace(10, 2000, 600).astype(np.int64)
DECOY_WINDOW = 150
_LOGISTIC_SCALE = np.pi / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Query:
    model: Model
    mode: Mode
    hasty: bool = False  # only clear hits are wanted, so the filters may be strict

    @lazy
    def calibration(self) -> Calibration:
        calibration = calibrated(self.model).calibration
        assert calibration
        return calibration

    @lazy
    def scorer(self) -> Scorer:
        profile = Profile.of(self.model, self.mode, several_hits=True, whole=self.calibration.whole)
        return Scorer(replace(profile, insert_odds=None))  # or a long insertion would score for its composition

    @lazy
    def bias(self) -> Bias:
        return Bias(self.model, self.calibration)

    @lazy
    def _gapped(self) -> GappedScores:
        return GappedScores(self.model)

    def release(self) -> None:
        """Give up the tables, which take more memory than the model. They are made again when needed."""
        for name in ("scorer", "bias", "_gapped"):
            vars(self).pop(name, None)

    def candidates(self, spans: Spans, ungapped: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Given the first filter's scores, the spans that pass the cascade and their uncorrected scores."""
        slope, ungapped_location, gapped_location, *_ = self.calibration
        cascade = _HASTY_CASCADE if self.hasty else _HMMERS_CASCADE if self.calibration.is_hmmers else _OWN_CASCADE
        needed = gumbel_threshold(cascade.ungapped, ungapped_location, slope)
        chosen = np.flatnonzero((ungapped >= needed) & (spans.lengths > 0))
        patches = self.bias.of_patches(spans.take(chosen)) / LN2
        patches -= np.clip(patches, 0, cascade.free_bias)
        bias = np.minimum(patches, _MOST_FILTER_BIAS)
        bits = ungapped[chosen] - bias
        passed = bits >= gumbel_threshold(cascade.gapped, ungapped_location, slope)
        unsure = np.flatnonzero((bits >= needed) & ~passed)
        bits = self._gapped(spans.take(chosen[unsure])) - bias[unsure]
        passed[unsure] = bits >= gumbel_threshold(cascade.gapped, gapped_location, slope)
        chosen, patches = chosen[passed], patches[passed]
        bits = self.uncorrected_bits(spans.take(chosen))
        if self.mode is Mode.LOCAL:
            passed = self.log_probability(spans.lengths[chosen], bits - patches) <= np.log(_PASS_FORWARD)
            return chosen[passed], bits[passed]
        return chosen, bits

    def related(self, spans: Spans) -> NDArray[np.bool_]:
        """Which spans are probably family members, whatever the mode."""
        needed = gumbel_threshold(RELATED, self.calibration.viterbi, self.calibration.slope)
        return self._gapped(spans) - self.bias.of_patches(spans) / LN2 >= needed

    def unrelated(self, sequences: Sequences) -> Sequences:
        return sequences.take(~self.related(Spans.of(sequences)))

    def uncorrected_bits(self, spans: Spans) -> NDArray[np.float64]:
        """Forward scores, before any allowance for composition."""
        return (self.scorer.forward(spans) - null_nats(spans.lengths)) / LN2

    def log_probability(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The natural log of the chance that an unrelated sequence scores as much."""
        if self.mode is Mode.LOCAL:
            return np.minimum(0, -self.calibration.slope * (bits - self.calibration.forward))
        # A logistic tail with the decoys' mean and deviation; a Gumbel's is far too heavy for these scores.
        # Odds against the null reach 2**s at most once in 2**s, which is the tighter bound for a clear hit.
        logistic = -np.logaddexp(0, _LOGISTIC_SCALE * self._decoy_curve.z(lengths, bits))
        return np.asarray(np.minimum(logistic, -LN2 * bits))

    @property
    def decoys(self) -> Sequences:
        """Sequences of all lengths, nearly all unrelated."""
        return decoys_for(self.model, _DECOY_LENGTHS)

    @lazy
    def _decoy_curve(self) -> NullCurve:
        decoys = self.unrelated(self.decoys)
        return self.curve(decoys.lengths, self.uncorrected_bits(Spans.of(decoys)), DECOY_WINDOW)

    def curve(self, lengths: NDArray[np.int64], bits: NDArray[np.float64], window: int) -> NullCurve:
        """Local E-values pick out the family well, and a high score that they leave in belongs to the long tail."""
        outlier = np.inf if self.mode is Mode.LOCAL else _OUTLIER
        return NullCurve.fit(lengths, bits, self.mode is not Mode.GLOBAL, window, outlier)
