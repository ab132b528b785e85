"""The running window of Haussler et al. (1993, section 4): the mean and deviation of measured scores, by length."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

WINDOW = 300  # sequences, as in the paper's footnote 5
FEWEST_UNRELATED = 80
_MOST_KNOTS = 400


@dataclass(frozen=True)
class NullCurve:
    """The mean and deviation of unrelated sequences' scores, by length. Beyond its knots it goes straight on."""

    logarithmic: bool  # whether the mean is about straight in the length's logarithm, or in the length
    knots: NDArray[np.float64]
    means: NDArray[np.float64]
    slopes: NDArray[np.float64]
    deviations: NDArray[np.float64]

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
        firsts, stops = np.searchsorted(x, x[firsts], "left"), np.searchsorted(x, x[firsts + window - 1], "right")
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
