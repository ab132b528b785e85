"""A measured null curve gives the mean and deviation of unrelated sequences' scores, by length.

It is the running window of Haussler et al. (1993, section 4): the sequences are sorted by length, and a line is fitted
to each stretch of a few hundred.
"""

import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Model
from phmm.core.profile import Mode

Measure = TypeVar("Measure")
WINDOW = 300  # sequences, as in the paper's footnote 5
DECOY_WINDOW = 150
_OUTLIER = 5.0  # a sequence with a higher z-score is kept out of the curve, unless the mode is local
FEWEST_UNRELATED = 80
_MOST_KNOTS = 400
_measured: "weakref.WeakKeyDictionary[Model, dict[Hashable, Any]]" = weakref.WeakKeyDictionary()


def remembered(model: Model, name: Hashable, measure: Callable[[], Measure]) -> Measure:
    """A model's chance scores are measured once, however many tasks and searches need them."""
    known = _measured.setdefault(model, {})
    if name not in known:
        known[name] = measure()
    found: Measure = known[name]
    return found


@dataclass(frozen=True)
class NullCurve:
    """The mean and deviation of unrelated sequences' scores, by length. Beyond its knots it goes straight on."""

    logarithmic: bool  # whether the mean is about straight in the length's logarithm, or in the length
    knots: NDArray[np.float64]
    means: NDArray[np.float64]
    slopes: NDArray[np.float64]
    deviations: NDArray[np.float64]

    @classmethod
    def through(cls, lengths: NDArray[np.int64], means: NDArray[np.float64], deviations: NDArray[np.float64]) -> Self:
        """A local curve with these values, and level beyond them."""
        return cls(True, np.log(lengths), means, np.zeros(len(means)), deviations)

    @classmethod
    def of_mode(cls, mode: Mode, lengths: NDArray[np.int64], bits: NDArray[np.float64], window: int) -> Self:
        """Local E-values pick out the family well, and a high score that they leave in belongs to the long tail."""
        outlier = np.inf if mode is Mode.LOCAL else _OUTLIER
        return cls.fit(lengths, bits, mode is not Mode.GLOBAL, window, outlier)

    @classmethod
    def fit(
        cls, lengths: NDArray[np.int64], bits: NDArray[np.float64], logarithmic: bool, window: int, outlier: float
    ) -> Self:
        """Fit a line in a running window of sequences sorted by length, and again without those of z > `outlier`."""
        order = np.lexsort((bits, lengths))
        lengths, bits = lengths[order], bits[order]
        kept = np.isfinite(bits)
        for _ in range(5):
            curve = cls._smoothed(_axis(lengths[kept], logarithmic), bits[kept], logarithmic, window)
            outliers = kept & (curve.z(lengths, bits) > outlier)
            if not outliers.any():
                break
            kept &= ~outliers
        return curve

    @classmethod
    def _smoothed(cls, x: NDArray[np.float64], y: NDArray[np.float64], logarithmic: bool, window: int) -> Self:
        if not len(x):
            return cls(logarithmic, np.zeros(1), np.zeros(1), np.zeros(1), np.ones(1))
        window = min(window, len(x))
        knots = x[np.linspace(0, len(x) - 1, min(len(x) // 8 + 2, _MOST_KNOTS)).astype(int)]
        centres = (np.searchsorted(x, knots, "left") + np.searchsorted(x, knots, "right")) // 2
        firsts = np.clip(centres - window // 2, 0, len(x) - window)
        # A window takes in all the sequences of its shortest and longest lengths, so the order of ties cannot matter.
        stops = np.searchsorted(x, x[firsts + window - 1], "right")
        firsts = np.searchsorted(x, x[firsts], "left")
        sums = np.zeros((5, len(x) + 1))
        np.cumsum([x, y, x * x, x * y, y * y], axis=1, out=sums[:, 1:])
        mean_x, mean_y, xx, xy, yy = (sums[:, stops] - sums[:, firsts]) / (stops - firsts)
        spread, covariance = xx - mean_x**2, xy - mean_x * mean_y
        slopes = covariance / (np.maximum(spread, 0) + (1e-3 if logarithmic else 1.0))
        variances = yy - mean_y**2 - 2 * slopes * covariance + slopes**2 * spread
        return cls(logarithmic, knots, mean_y + slopes * (knots - mean_x), slopes, np.sqrt(np.maximum(variances, 0.01)))

    def at(self, lengths: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The mean and the deviation."""
        x = _axis(lengths, self.logarithmic)
        beyond = x - np.clip(x, self.knots[0], self.knots[-1])
        mean = np.interp(x, self.knots, self.means) + beyond * np.where(beyond < 0, self.slopes[0], self.slopes[-1])
        return mean, np.interp(x, self.knots, self.deviations)

    def z(self, lengths: NDArray[np.int64], bits: NDArray[np.float64]) -> NDArray[np.float64]:
        mean, deviation = self.at(lengths)
        return (bits - mean) / deviation


def _axis(lengths: NDArray[np.int64], logarithmic: bool) -> NDArray[np.float64]:
    return np.log(lengths) if logarithmic else lengths.astype(np.float64)
