"""Finds the strangers in a family: sequences that do not belong to it, and are kept out of its model.

A sequence is suspect if no chain of significant pairwise matches links it to the largest group. A model would recognise
whatever it was made from, so suspects are scored by a model made without them. Those that it recognises join the
family, and the model is made again until hardly any do.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.representatives import Representatives
from phmm.aligning.to_profile import forward_nats
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile, null_nats
from phmm.estimating.building import search_model
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import Workers

_MEMBER_BITS = 3  # the score that clears a suspect
_SAMPLE = 300  # members in the model that judges


def find_strangers(
    paths: Paths, representatives: Representatives, estimator: Estimator, workers: Workers
) -> NDArray[np.bool_]:
    """Whether each sequence is a stranger. If half or more would be, none is."""
    groups = representatives.groups()
    is_member = groups[:, groups.sum(axis=0).argmax()]
    while not is_member.all() and is_member.any():
        members, suspects = np.flatnonzero(is_member), np.flatnonzero(~is_member)
        sample = members[:: math.ceil(len(members) / _SAMPLE)]
        model = search_model(paths.take(sample), estimator, "")
        judged = paths.sequences.take(suspects)
        nats = forward_nats(Profile.of(model, Mode.LOCAL, several_hits=True), judged, workers)
        cleared = suspects[nats - null_nats(judged.lengths) > _MEMBER_BITS * np.log(2)]
        is_member[cleared] = True
        if 100 * len(cleared) <= len(members):  # too few to change the model
            break
    return ~is_member & (2 * np.count_nonzero(is_member) > len(is_member))
