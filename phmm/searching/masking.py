"""The emissions that a model searches with."""

import numpy as np
from numpy.typing import NDArray

from phmm.model import Calibration, Model


def searched_emissions(model: Model, calibration: Calibration) -> NDArray[np.float64]:
    return model.match
