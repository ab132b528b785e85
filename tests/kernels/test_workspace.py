"""Room that threads keep."""

import numpy as np

from phmm.kernels import workspace
from phmm.support.parallel import Workers


def test_a_workspace_is_made_again_only_when_it_is_too_small_or_another_threads():
    allocate = workspace.reused(lambda rows, columns: np.empty((rows, columns)))
    first = allocate(8, 40)
    assert allocate(8, 3) is first
    assert np.greater_equal(allocate(30, 2).shape, (30, 40)).all()
    with Workers(2) as workers:
        [others] = workers.map(lambda _: allocate(1, 1), [None])
    assert others is not allocate(1, 1)


def test_a_very_large_workspace_is_not_kept():
    allocate = workspace.reused(np.empty)
    small = allocate(10)
    assert len(allocate(1_000_000)) == 1_000_000
    assert allocate(10) is small
