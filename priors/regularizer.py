"""The one interface that every method implements."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


@runtime_checkable
class Regularizer(Protocol):
    """Anything that turns observed counts into probabilities."""

    def estimate(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Map (n, K) non-negative real counts to (n, K) positive probabilities, each row summing to 1."""
        ...
