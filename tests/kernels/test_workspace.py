"""Room that threads keep."""

import numpy as np

from phmm.kernels import workspace
from phmm.support.parallel import Workers


def test_room_is_made_again_only_when_it_is_too_small_or_another_threads():
    room = workspace.reused(lambda rows, columns: np.empty((rows, columns)))
    first = room(8, 40)
    assert room(8, 3) is first
    assert np.greater_equal(room(30, 2).shape, (30, 40)).all()
    with Workers(2) as workers:
        [others] = workers.map(lambda _: room(1, 1), [None])
    assert others is not room(1, 1)


def test_a_very_large_room_is_not_kept():
    room = workspace.reused(np.empty)
    small = room(10)
    assert len(room(1_000_000)) == 1_000_000
    assert room(10) is small
