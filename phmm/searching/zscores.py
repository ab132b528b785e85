"""The length-normalised z-score of Haussler et al. (1993, section 4) for local scores."""

import numpy as np
from numpy.typing import NDArray

from phmm.hits import Table
from phmm.searching.shelf import Shelf


def local_z(shelf: Shelf, targets: Table) -> NDArray[np.float64]:
    """NaN where a model's curve must be measured."""
    return np.full(len(targets), np.nan)


def local_bits_at(shelf: Shelf, models: NDArray[np.int64], lengths: NDArray[np.int64], z: float) -> NDArray[np.float64]:
    return np.full(len(models), np.nan)
