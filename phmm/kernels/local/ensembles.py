"""This module splits a region that may hold several hits into envelopes, as HMMER 3 does.

Paths through the region are drawn by stochastic traceback (`sampled_paths.py`), and the hits that many of them share
become envelopes (`clusters.py`). The same paths give the null2 model: a residue's odds are the mean, over the paths, of
its odds among the match states of the hit that covers it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.local.clusters import diagonals_for, shared_hits
from phmm.kernels.local.matrix import Workspace, matrix_in
from phmm.kernels.local.rows import SEVERAL_HITS, flanks_for
from phmm.kernels.local.sampled_paths import HITS_FOUND, LATEST_HIT, Lattice, Sampler, draw_paths, sampler_for
from phmm.kernels.local.tables import LocalTables, tables_of
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper
from phmm.simd.vector import carve


class Ensemble(NamedTuple):
    """The workspace for sampling and clustering, and the null2 scores that they leave."""

    matrices: Sampler
    composition: NDArray[np.float64]  # (residues + 1,): the nats under null2, summed up to each residue
    tally: NDArray[np.int64]
    diagonals: NDArray[np.int32]


@reused
def ensemble_for(stripes: int, longest: int, most_hits: int) -> Ensemble:
    """`most_hits` is at least the number of hits expected in any one region."""
    sampler = sampler_for(stripes, longest, most_hits)
    return Ensemble(sampler, np.empty(longest + 1), np.empty(longest, np.int64), diagonals_for(len(sampler.hits)))


@helper
def split_region(
    local: LocalTables,
    model: int,
    codes: NDArray[np.uint8],
    length: int,
    paths: int,
    work: Workspace,
    ensemble: Ensemble,
) -> int:
    """Count the envelopes in a region of a sequence of some `length`. There may be none, and they may overlap.

    They are left in the sampler's first hits, as in `shared_hits`. This fills in the composition too.
    """
    tables = tables_of(local, model)
    sampler = ensemble.matrices
    first, stop = local.node_starts[model], local.node_starts[model + 1]
    matrix = matrix_in(work, work.stripes, len(tables.nodes), len(codes))
    excess = carve(local.excess, first, 1, stop - first)[0]
    flanks = flanks_for(tables, length, SEVERAL_HITS)
    lattice = Lattice(tables, flanks, matrix, work.values, excess, local.weights[first:stop], codes)
    draw_paths(lattice, sampler, paths)
    _sum_null2(codes, sampler, paths, ensemble.composition)
    hits = sampler.hits[: sampler.counters[HITS_FOUND]]
    tally = ensemble.tally[: len(codes)]
    return shared_hits(hits, sampler.paths[:paths], LATEST_HIT, tally, ensemble.diagonals)


@helper
def _sum_null2(codes: NDArray[np.uint8], sampler: Sampler, paths: int, summed: NDArray[np.float64]) -> None:
    summed[0] = 0
    covering = sampler.changes[0]
    for i, code in enumerate(codes):
        summed[i + 1] = summed[i] + math.log(max(1 + covering[code & (CODE_LANES - 1)] / paths, 1e-3))
        covering += sampler.changes[i + 1]
