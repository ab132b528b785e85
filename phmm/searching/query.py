"""One model in one mode: its scores, and what they are worth."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Calibration, Model
from phmm.core.profile import Mode, Profile, null_nats
from phmm.core.sequences import Sequences
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.searching.curves import NullCurve
from phmm.searching.decoys import decoys_for
from phmm.searching.library import shelf_of
from phmm.searching.masking import searched_emissions
from phmm.searching.shelf import Shelf
from phmm.searching.statistics import GAPPED, LN2
from phmm.support.lazy import lazy

RELATED = 1e-4  # a sequence with a P-value below this is kept out of the z-score's curve
_OUTLIER = 5.0  # and so is one with a z-score above this, unless the mode is local
_DECOY_LENGTHS = np.geomspace(10, 2000, 600).astype(np.int64)
DECOY_WINDOW = 150
_LOGISTIC_SCALE = np.pi / np.sqrt(3)
_curves: "weakref.WeakKeyDictionary[Model, dict[tuple[str, Mode], NullCurve]]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Query:
    model: Model
    mode: Mode

    @lazy
    def shelf(self) -> Shelf:
        """Of this model alone."""
        return shelf_of([self.model])

    @lazy
    def calibration(self) -> Calibration:
        return self.model.calibration or Calibration(*(row := self.shelf.calibration[0].tolist())[:4], "phmm", *row[4:])

    @lazy
    def searched(self) -> Model:
        """The model with its low-complexity stretches masked, unless the score is the paper's."""
        match = searched_emissions(self.model, self.calibration)
        return self.model if self.mode is Mode.GLOBAL or match is self.model.match else replace(self.model, match=match)

    @lazy
    def scorer(self) -> Scorer:
        profile = Profile.of(self.searched, self.mode, several_hits=True, whole=self.calibration.whole)
        return Scorer(replace(profile, insert_odds=None))  # or a long insertion would score for its composition

    def related(self, spans: Spans) -> NDArray[np.bool_]:
        """Which spans are probably family members, whatever the mode."""
        only = np.zeros(len(spans.starts), np.int64)
        bits = self.shelf.gapped_bits(only, spans) - self.shelf.patch_bits(only, spans)
        return np.asarray(bits >= self.shelf.filter_threshold(GAPPED, RELATED)[0])

    def uncorrected_bits(self, spans: Spans) -> NDArray[np.float64]:
        """Forward scores, before any allowance for composition."""
        if self.mode is Mode.LOCAL:
            return self.shelf.forward_bits(np.zeros(len(spans.starts), np.int64), spans)
        return np.asarray((self.scorer.forward(spans) - null_nats(spans.lengths)) / LN2)

    def log_probability(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        """The natural log of the chance that an unrelated sequence scores as much."""
        if self.mode is Mode.LOCAL:
            return self.shelf.log_probability(np.zeros(np.shape(bits), np.int64), bits)
        # A logistic tail with the decoys' mean and deviation; a Gumbel's is far too heavy for these scores.
        # Odds against the null reach 2**s at most once in 2**s, which is the tighter bound for a clear hit.
        logistic = -np.logaddexp(0, _LOGISTIC_SCALE * self._uncorrected_curve.z(lengths, bits))
        return np.asarray(np.minimum(logistic, -LN2 * bits))

    @property
    def decoys(self) -> Sequences:
        """Unrelated sequences of all lengths."""
        decoys = decoys_for(self.model, _DECOY_LENGTHS)
        return decoys.take(~self.related(Spans.of(decoys)))

    @property
    def _uncorrected_curve(self) -> NullCurve:
        def measured() -> NullCurve:
            decoys = self.decoys
            return self.curve(decoys.lengths, self.uncorrected_bits(Spans.of(decoys)), DECOY_WINDOW)

        return self.remembered("uncorrected", measured)

    def remembered(self, name: str, measure: Callable[[], NullCurve]) -> NullCurve:
        """A curve is measured once for a model and a mode, however many blocks and searches need it."""
        curves = _curves.setdefault(self.model, {})
        if (name, self.mode) not in curves:
            curves[name, self.mode] = measure()
        return curves[name, self.mode]

    def curve(self, lengths: NDArray[np.int64], bits: NDArray[np.float64], window: int) -> NullCurve:
        """Local E-values pick out the family well, and a high score that they leave in belongs to the long tail."""
        outlier = np.inf if self.mode is Mode.LOCAL else _OUTLIER
        return NullCurve.fit(lengths, bits, self.mode is not Mode.GLOBAL, window, outlier)
