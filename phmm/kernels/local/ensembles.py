"""Splits a region that may hold several hits into envelopes, as HMMER 3 does.

Paths through the region are drawn from the posterior (`sampled_paths.py`), and the hits that many of them share become
envelopes (`clusters.py`). The same paths give the second null model: a residue's odds are the mean, over the paths, of
its odds among the match states of the hit that covers it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local.clusters import diagonals_for, shared_hits
from phmm.kernels.local.matrix import Workspace, matrix_in
from phmm.kernels.local.rows import SEVERAL_HITS, flanks_for
from phmm.kernels.local.sampled_paths import HITS_FOUND, LATEST_HIT, Lattice, Matrices, draw_paths, matrices_for
from phmm.kernels.local.tables import LocalTables, tables_of
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper
from phmm.simd.vector import carve


class Ensemble(NamedTuple):
    """Workspace to work in."""

    matrices: Matrices
    composition: NDArray[np.float64]  # (residues + 1,): the nats under the second null, summed up to each residue
    tally: NDArray[np.int64]
    diagonals: NDArray[np.int32]


@reused
def ensemble_for(stripes: int, longest: int, most_hits: int) -> Ensemble:
    """`most_hits` is at least the number of hits expected in any one region."""
    matrices = matrices_for(stripes, longest, most_hits)
    return Ensemble(matrices, np.empty(longest + 1), np.empty(longest, np.int64), diagonals_for(len(matrices.hits)))


@helper
def split_region(
    local: LocalTables,
    model: int,
    codes: NDArray[np.uint8],
    length: int,
    paths: int,
    room: Workspace,
    ensemble: Ensemble,
) -> int:
    """Count the envelopes in a region of a sequence of some `length`. There may be none, and they may overlap.

    They are left in the matrices' first hits, as in `shared_hits`. This fills in the composition too.
    """
    tables, matrices = tables_of(local, model), ensemble.matrices
    first, stop = local.node_starts[model], local.node_starts[model + 1]
    matrix = matrix_in(room, room.stripes, len(tables.nodes), len(codes))
    excess = carve(local.excess, first, 1, stop - first)[0]
    flanks = flanks_for(tables, length, SEVERAL_HITS)
    draw_paths(Lattice(tables, flanks, matrix, room.values, excess, local.moves[first:stop], codes), matrices, paths)
    _sum_second_null(codes, matrices, paths, ensemble.composition)
    hits, tally = matrices.hits[: matrices.counters[HITS_FOUND]], ensemble.tally[: len(codes)]
    return shared_hits(hits, matrices.paths[:paths], LATEST_HIT, tally, ensemble.diagonals)


@helper
def _sum_second_null(codes: NDArray[np.uint8], matrices: Matrices, paths: int, summed: NDArray[np.float64]) -> None:
    summed[0], covering = 0, matrices.changes[0]
    for i, code in enumerate(codes):
        summed[i + 1] = summed[i] + math.log(max(1 + covering[code & (CODE_LANES - 1)] / paths, 1e-3))
        covering += matrices.changes[i + 1]
