"""Which columns of a wide alignment a group of its sequences should have in its model."""

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import Alphabet
from phmm.estimating.building import occupied_columns
from phmm.estimating.weights import position_weights
from phmm.paths import Paths
from phmm.support.limits import check_model_length

_LEAST_OCCUPANCY = 0.4  # of the fullest column's, so that a minority's extra domain does not make fragments of the rest
_MOST_COUNTED = 3000  # sequences; more would hardly change a model


def modelled_part(
    paths: Paths, members: NDArray[np.int64], alphabet: Alphabet, most: int = _MOST_COUNTED
) -> tuple[NDArray[np.bool_], Paths]:
    """The nodes that the members occupy, and the paths through those of an even sample of the members."""
    sample = paths.take(members[np.linspace(0, len(members) - 1, min(len(members), most)).astype(np.int64)])
    alignment = sample.alignment()
    modelled = occupied_columns(alignment, alphabet)[alignment.match_columns]
    users = np.bincount(sample.matches, minlength=sample.nodes + 1)[1:]
    weights = position_weights(sample.restricted(2 * users >= users.max()), alphabet)[sample.sequences.owners]
    occupancy = np.bincount(sample.matches, weights, sample.nodes + 1)[1:]
    modelled &= occupancy >= _LEAST_OCCUPANCY * occupancy.max()
    if not modelled.any():  # nothing is aligned
        modelled[:] = True
    check_model_length(int(modelled.sum()))
    narrow = sample.restricted(modelled)
    return modelled, Paths.from_matches(narrow.sequences, narrow.nodes, narrow.matches)
