"""These rules of HMMER 3 models are shared by the text reader, its compiled fast path and the binary reader.

HMMER's Plan 7 has seven of phmm's nine transitions: it has none from insert to delete, or from delete to insert.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper

CUTOFF_TAGS = ("GA", "TC", "NC")
TOLERANCE = 0.01  # how far from 1 a file's rounded probabilities may sum
MOST_ANNOTATIONS = 5  # words after a node's match emissions
PLACES_AMONG_NINE = (0, 1, 2, 3, 4, 6, 8)
_MM, _MI, _MD, _IM, _II, _DM, _DD = range(7)


@helper
def close_end(seven: NDArray[np.float64], is_last: bool) -> None:
    """Correct the first or the last node's transitions, whatever the file says of the states that do not exist.

    The first node has no delete state, and none follows the last.
    """
    seven[_DM] = 1
    seven[_DD] = 0
    if is_last:
        seven[_MM] += seven[_MD]
        seven[_MD] = 0


def nine_transitions(seven: NDArray[np.float64]) -> NDArray[np.float64]:
    """A model's (nodes, 3, 3) transitions from Plan 7's (nodes, 7)."""
    closed = seven.copy()
    close_end(closed[0], False)
    close_end(closed[-1], True)
    nine = np.zeros((len(seven), 9))
    nine[:, PLACES_AMONG_NINE] = closed
    return nine.reshape(-1, 3, 3)
