"""Splits a region that may hold several hits into envelopes, as HMMER 3 does.

Paths through the region are drawn from the posterior (`sampled_paths.py`), and the hits that many of them share become
envelopes (`clusters.py`). The same paths give the second null model: a residue's odds are the mean, over the paths, of
its odds among the match states of the hit that covers it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.clusters import FIRST, LAST, OWN_PATHS, PATHS, diagonals_for, shared_hits
from phmm.kernels.local_matrix import Room, matrix_in, room_for
from phmm.kernels.local_rows import flanks_for
from phmm.kernels.local_tables import LocalTables, tables_of
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.sampled_paths import HITS_FOUND, LATEST_HIT, Lattice, Sheets, draw_paths, sheets_for
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import carve

_REGION, _START, _STOP = range(3)


class Ensembles(NamedTuple):
    """Envelopes in the order of their regions, then of their starts. A region may have none, and they may overlap."""

    regions: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    composition: NDArray[np.float64]  # the nats that each scores under the second null
    region_composition: NDArray[np.float64]


def split_regions(local: LocalTables, slots: NDArray[np.int64], regions: Spans, most_hits: float) -> Ensembles:
    """`most_hits` is at least the number of hits expected in any one region."""
    widths = regions.stops - regions.starts
    longest, stripes = int(widths.max(initial=0)), local.most_stripes
    room, sheets = room_for(stripes, longest, True), sheets_for(stripes, longest, most_hits)
    most = int(np.minimum(4 * widths, 8 * most_hits + 32).sum())  # each needs the hits of a quarter of the paths
    table, nats, region_nats = np.empty((most, _STOP + 1), np.int64), np.empty(most), np.empty(len(slots))
    summed, tally = np.empty(longest + 1), np.empty(longest, np.int64)
    diagonals = diagonals_for(len(sheets.hits))
    count = _split(local, slots, regions, room, sheets, summed, tally, diagonals, table, nats, region_nats)
    found = table[:count].T.copy()
    return Ensembles(found[_REGION], found[_START], found[_STOP], nats[:count], region_nats)


@kernel
def _split(
    local: LocalTables,
    slots: NDArray[np.int64],
    regions: Spans,
    room: Room,
    sheets: Sheets,
    summed: NDArray[np.float64],
    tally: NDArray[np.int64],
    diagonals: NDArray[np.int32],
    table: NDArray[np.int64],
    nats: NDArray[np.float64],
    region_nats: NDArray[np.float64],
) -> int:
    count = 0
    for region, slot in enumerate(slots):
        tables, origin = tables_of(local, slot), regions.starts[region]
        codes = regions.residues[origin : regions.stops[region]]
        first, stop = local.node_starts[slot], local.node_starts[slot + 1]
        matrix, excess = matrix_in(room, len(tables.nodes), len(codes)), carve(local.excess, first, 1, stop - first)[0]
        flanks, moves = flanks_for(tables, regions.lengths[region], True), local.moves[first:stop]
        paths = OWN_PATHS if local.whole[slot] > 0 else PATHS
        draw_paths(Lattice(tables, flanks, matrix, room.values, excess, moves, codes), sheets, paths)
        region_nats[region] = _sum_second_null(codes, sheets, paths, summed)
        hits = sheets.hits[: sheets.counters[HITS_FOUND]]
        for index in range(shared_hits(hits, sheets.paths[:paths], LATEST_HIT, tally[: len(codes)], diagonals)):
            start, stop = hits[index, FIRST], hits[index, LAST] + 1
            table[count, _REGION], table[count, _START], table[count, _STOP] = region, origin + start, origin + stop
            nats[count], count = summed[stop] - summed[start], count + 1
    return count


@helper
def _sum_second_null(codes: NDArray[np.uint8], sheets: Sheets, paths: int, summed: NDArray[np.float64]) -> float:
    summed[0], covering = 0, sheets.changes[0]
    for i, code in enumerate(codes):
        summed[i + 1] = summed[i] + math.log(max(1 + covering[code & (CODE_LANES - 1)] / paths, 1e-3))
        covering += sheets.changes[i + 1]
    return float(summed[len(codes)])
