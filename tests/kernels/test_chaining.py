"""The chainer for maximum expected accuracy, against trying every pair of cells."""

import numpy as np
import pytest

from phmm.kernels.chaining import Rule, SparseRows, chain_cells


def plain_chain(table, threshold, rule):
    """The cells of the best chain, as (row, column). Cells are numbered row by row."""
    chains = {}
    for row in range(len(table))[:: rule.direction]:
        new = {}
        for column in np.flatnonzero(table[row] > threshold):
            options = [(0.0, -np.inf, [])]
            for (_, other), (gain, tie, cells) in chains.items():
                cost = 0 if (column - other) * rule.direction > 0 else rule.restart
                options.append((gain - cost, tie, cells))
            gain, _, cells = max(options)
            own = (float(table[row, column]) - threshold) * (rule.units or 1)
            tie = -rule.direction * (row * table.shape[1] + column)
            new[row, column] = gain + own, tie, [*cells, (row, column)]
        chains |= new
    return sorted(max(chains.values())[2])


@pytest.mark.parametrize("rule", [Rule(), Rule(-1, 8.0), Rule(-1, 8.0, restart=3.0)])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_chain_is_found_and_ties_follow_the_direction(rule, seed):
    rng = np.random.default_rng(seed)
    table = (rng.integers(5, size=(30, 12)) * (rng.random((30, 12)) < 0.3) / 8).astype(np.float32)  # eighths often tie
    offsets = 12 * np.arange(31)
    columns = np.tile(np.arange(12, dtype=np.int32), 30)
    matrix = SparseRows(offsets[:-1], offsets[1:], np.full(30, 0.125), columns, table.ravel())
    found, _ = chain_cells(matrix, np.array([0]), np.array([30]), rule)
    assert [(row, found[row]) for row in np.flatnonzero(found >= 0)] == plain_chain(table, 0.125, rule)
