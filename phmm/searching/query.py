"""One model made ready to search: its filter cascade, and the scoring of what passes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.model import Calibration, Model
from phmm.profile import Mode, Profile, null_nats
from phmm.sampling import background_sequences
from phmm.searching.bias import Bias
from phmm.searching.calibration import calibrated, gumbel_threshold
from phmm.searching.filters import LN2, Filters
from phmm.searching.zscores import NullCurve
from phmm.sequences import Sequences

_PASS_UNGAPPED, _PASS_GAPPED = 0.02, 0.001  # the share of random sequences that each filter lets through
_RELATED = 1e-4  # a sequence with a local P-value below this is kept out of the z-score's curve
_SIMULATED_LENGTHS = np.geomspace(10, 2000, 600).astype(np.int64)
_SIMULATED_WINDOW = 150
_EULER, _GUMBEL_SCALE = 0.5772, np.pi / np.sqrt(6)


@dataclass(frozen=True, eq=False)
class Query:
    model: Model
    mode: Mode

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(Profile.of(self.model, self.mode, several_hits=True))

    @cached_property
    def bias(self) -> Bias:
        return Bias(self.model)

    @cached_property
    def _filters(self) -> Filters:
        return Filters(self.model)

    @cached_property
    def _calibration(self) -> Calibration:
        calibration = calibrated(self.model).calibration
        assert calibration
        return calibration

    def candidates(self, spans: Spans) -> NDArray[np.int64]:
        """The spans that pass both filters, after allowing for their composition. The filters are always local."""
        slope, ungapped_location, gapped_location, _ = self._calibration
        needed = gumbel_threshold(_PASS_UNGAPPED, ungapped_location, slope)
        bits = self._filters.ungapped(spans)
        chosen = np.flatnonzero((bits >= needed) & (spans.lengths > 0))
        bias = self.bias.of_patches(spans.take(chosen)) / LN2
        bits = bits[chosen] - bias
        passed = bits >= gumbel_threshold(_PASS_GAPPED, ungapped_location, slope)
        unsure = np.flatnonzero((bits >= needed) & ~passed)
        bits = self._filters.gapped(spans.take(chosen[unsure])) - bias[unsure]
        passed[unsure] = bits >= gumbel_threshold(_PASS_GAPPED, gapped_location, slope)
        return np.asarray(chosen[passed])

    def related(self, spans: Spans) -> NDArray[np.bool_]:
        """Which spans are probably family members, whatever the mode."""
        needed = gumbel_threshold(_RELATED, self._calibration.viterbi, self._calibration.slope)
        return self._filters.gapped(spans) - self.bias.of_patches(spans) / LN2 >= needed

    def uncorrected_bits(self, spans: Spans) -> NDArray[np.float64]:
        """Forward scores, before any allowance for composition."""
        return (self.scorer.forward(spans) - null_nats(spans.lengths)) / LN2

    def log_probability(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The natural log of the chance that an unrelated sequence scores as much."""
        if self.mode is Mode.LOCAL:
            return np.minimum(0, -self._calibration.slope * (bits - self._calibration.forward))
        # A Gumbel tail with the simulated mean and deviation; and odds against the null exceed 2**s once in 2**s.
        reduced = _GUMBEL_SCALE * self.simulated_curve.z(lengths, bits) + _EULER
        gumbel = np.where(reduced > 30, -reduced, np.log(-np.expm1(-np.exp(-np.clip(reduced, -30, 30)))))
        return np.asarray(np.minimum(gumbel, -LN2 * bits))

    @cached_property
    def simulated_curve(self) -> NullCurve:
        decoys = background_sequences(self.model, _SIMULATED_LENGTHS, np.random.default_rng(0))
        return self.curve(decoys.lengths, self.uncorrected_bits(Spans.of(decoys)), _SIMULATED_WINDOW)

    def curve(self, lengths: NDArray[np.int64], bits: NDArray[np.float64], window: int) -> NullCurve:
        return NullCurve.fit(lengths, bits, self.mode is not Mode.GLOBAL, window)

    def unrelated(self, sequences: Sequences) -> Spans:
        return Spans.of(sequences).take(~self.related(Spans.of(sequences)))
