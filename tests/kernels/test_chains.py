"""The chaining of an envelope's cells, against trying every pair of them."""

import numpy as np
import pytest

from phmm.kernels.local import chains
from phmm.kernels.local.chains import Chains, clear, expected_residues, extend
from phmm.kernels.stripes import stripe
from phmm.kernels.tables import LANES
from phmm.simd.jit import kernel


@kernel
def _best_gain(room: Chains, rows, masks, gain) -> None:
    clear(room, masks.shape[1])
    cells = best = 0
    for i in range(len(rows) - 1, -1, -1):
        likely = 0
        for q in range(masks.shape[1]):
            room.likely[likely] = q << LANES | masks[i, q]
            likely += masks[i, q] != 0
        cells, chain = extend(room, rows[i], likely, i, 0, cells)
        best = max(best, chain)
    gain[0] = expected_residues(best)


def plainly(matched, inserted):
    best = {}
    for i, k in reversed(list(zip(*np.nonzero(matched), strict=True))):
        onward = [0]
        for (later, node), gain in best.items():
            if later > i and node > k:
                onward.append(gain - min(0.05 * (node - k - 1), 4) + inserted[i + 1 : later, k].sum())
        best[i, k] = matched[i, k] + max(onward)
    return max(best.values())


@pytest.mark.parametrize("nodes", [7, 16, 50, 400])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_chain_pays_for_the_columns_that_it_skips(nodes, seed):
    rng, length = np.random.default_rng(seed), 60
    matched, inserted = np.zeros((2, length, nodes))
    for start in range(0, length, 10):  # runs along a diagonal, far apart in a long model, and strays
        first = start * nodes // length
        for step in range(min(8, nodes - first)):
            matched[start + step, first + step] = rng.uniform(0.5, 1)
        inserted[start + 8 : start + 10, min(first + 7, nodes - 1)] = 0.25
    matched[rng.integers(length, size=80), rng.integers(nodes, size=80)] = rng.uniform(0.1, 0.9, 80)
    states = stripe(np.stack([matched, inserted], axis=1), LANES, 0).swapaxes(1, 2)
    masks, gain = (states.sum(axis=2) > 0) @ (1 << np.arange(LANES)), np.zeros(1)
    _best_gain(chains.chains_for(masks.shape[1], length), states.reshape(length, -1).astype(np.float32), masks, gain)
    assert gain[0] == pytest.approx(plainly(matched, inserted), abs=0.02)
