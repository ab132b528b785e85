"""A residue's confidence is the posterior probability of its place. HMMER shows it as one character, its PP mark."""

import numpy as np
from numpy.typing import NDArray

CONFIDENCE_MARKS = np.frombuffer(b"0123456789*", np.uint8)  # tenths, rounded


def confidence_marks(confidence: NDArray[np.floating]) -> NDArray[np.uint8]:
    tenths = np.nan_to_num(confidence * 10 + 0.5, copy=False)
    return CONFIDENCE_MARKS[tenths.clip(0, 10, out=tenths).astype(np.uint8)]
