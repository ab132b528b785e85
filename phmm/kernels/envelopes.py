"""Scores and aligns envelopes: the stretches of a sequence that each hold one domain.

Each is scored alone, as one hit. Its posteriors give the second null model, a single state that blends the states
that the hit uses (Eddy, 2011), and the alignment with the most residues expected to be in their right state.

That alignment is chained during the Backward sweep, from the cells that are likely enough to matter (`chains.py`).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.chains import (
    FOLLOWING,
    LEAST_CHANCE,
    NODE,
    RESIDUE,
    Chains,
    chains_for,
    clear,
    expected_residues,
    extend,
    first_cell,
    gain_of,
)
from phmm.kernels.local_matrix import Room, fill_block, last_block, matrix_in, room_for
from phmm.kernels.local_rows import SCALE, Flanks, backward_row, flank_chances, flanks_for, start_backward
from phmm.kernels.local_tables import LocalTables, Striped, tables_of
from phmm.kernels.packed import CODE_LANES, CODES
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import LANES, SINGLE
from phmm.model import DELETE, INSERT, MATCH
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vectors, aligned_empty, constant, total

_LARGEST_BACKWARD = SINGLE.largest_backward


class Scored(NamedTuple):
    """For each envelope. Positions are in the packed residues. One with no likely match is aligned to no node."""

    nats: NDArray[np.float64]  # Forward over the envelope alone
    composition: NDArray[np.float64]  # its nats under the second null
    accuracy: NDArray[np.float64]  # the mean chance that a residue is in the state that the alignment gives it
    starts: NDArray[np.int64]  # of the aligned part
    stops: NDArray[np.int64]
    first_nodes: NDArray[np.int64]
    last_nodes: NDArray[np.int64]


class Placed(NamedTuple):
    """Where to write each aligned residue's match state, or 0, and the chance of that. Empty arrays skip it."""

    origins: NDArray[np.int64]  # per envelope: the place here of its first residue
    matches: NDArray[np.int32]
    confidence: NDArray[np.float32]


class _Sheets(NamedTuple):
    usage: Grid  # (stripes,): the expected uses of each match state
    usage_by_lane: NDArray[np.float32]  # the same memory
    null: Grid  # (1,): the second null's summed excess odds
    null_by_code: NDArray[np.float32]  # the same memory
    chains: Chains
    inserted: NDArray[np.float32]  # per residue: the chance that an insert state or J emits it


def score_envelopes(
    local: LocalTables,
    slots: NDArray[np.int64],
    envelopes: Spans,
    follows: NDArray[np.bool_],
    in_pieces: NDArray[np.bool_],
    placed: Placed,
) -> Scored:
    """One that `follows` is aligned only after the end of the alignment before it.

    One that is `in_pieces` is scored as several hits, so that what lies between its pieces costs next to nothing.
    """
    longest, stripes = int((envelopes.stops - envelopes.starts).max(initial=0)), local.most_stripes
    usage, null = aligned_empty((stripes, LANES), np.float32), np.empty((1, CODE_LANES), np.float32)
    inserted = np.empty(longest, np.float32)
    sheets = _Sheets(Vectors(usage), usage, Vectors(null), null[0], chains_for(stripes, longest), inserted)
    scored = Scored(*np.empty((3, len(slots))), *np.empty((4, len(slots)), np.int64))
    _score(local, slots, envelopes, follows, in_pieces, room_for(stripes, longest, True), sheets, placed, scored)
    return scored


@kernel
def _score(
    local: LocalTables,
    slots: NDArray[np.int64],
    envelopes: Spans,
    follows: NDArray[np.bool_],
    in_pieces: NDArray[np.bool_],
    room: Room,
    sheets: _Sheets,
    placed: Placed,
    scored: Scored,
) -> None:
    cells, chances = sheets.chains.cells, sheets.chains.chances
    for index, slot in enumerate(slots):
        tables, origin = tables_of(local, slot), envelopes.starts[index]
        codes, length = envelopes.residues[origin : envelopes.stops[index]], envelopes.lengths[index]
        taken = min(max(scored.stops[index - 1] - origin, 0), len(codes) - 1) if follows[index] else 0
        several, nats, chain = in_pieces[index], np.nan, 0
        # As one hit, a second strong match can overflow the numbers. As several, nothing can.
        for _ in range(2):
            flanks = flanks_for(tables, length, several)
            nats, is_trusted, chain = _decode(tables, flanks, codes, taken, room, sheets)
            if is_trusted or several:
                break
            several = True
        scored.nats[index], scored.composition[index] = nats, _composition(local, slot, codes, sheets)
        scored.accuracy[index] = min(1.0, expected_residues(chain) / len(codes))
        scored.starts[index], scored.stops[index] = origin + taken, origin + len(codes)
        scored.first_nodes[index], scored.last_nodes[index] = 1, local.node_starts[slot + 1] - local.node_starts[slot]
        if len(placed.matches):
            for residue in range(taken, len(codes)):
                placed.matches[placed.origins[index] + residue] = 0
                placed.confidence[placed.origins[index] + residue] = sheets.inserted[residue]
        cell = first_cell(chain)
        if cell >= 0:
            scored.starts[index], scored.first_nodes[index] = origin + cells[cell, RESIDUE], cells[cell, NODE]
        while cell >= 0:
            residue, node = cells[cell, RESIDUE], cells[cell, NODE]
            scored.stops[index], scored.last_nodes[index] = origin + residue + 1, node
            if len(placed.matches):
                placed.matches[placed.origins[index] + residue] = node
                placed.confidence[placed.origins[index] + residue] = min(chances[cell], 1)
            cell = cells[cell, FOLLOWING]


@helper
def _decode(
    tables: Striped, flanks: Flanks, codes: NDArray[np.uint8], taken: int, room: Room, sheets: _Sheets
) -> tuple[float, bool, int]:
    """The Forward score, whether the numbers held, and the best chain that leaves the first `taken` residues alone."""
    stripes, kept = len(tables.nodes), room.kept
    matrix, width = matrix_in(room, stripes, len(codes)), stripes * (DELETE + 1) * LANES
    size, row = len(matrix.cells), matrix.backward_row
    clear(sheets.chains, stripes)
    for q in range(stripes):
        sheets.usage[q] = constant(row[0, 0], 0)
    # The gains of the residues from here on, if they all come after the hit, and if they all come before it.
    after, before, best, cells = 0, 0, -1 << 62, 0
    outer, nats, is_trusted = start_backward(flanks, row, kept[0]), 0.0, True
    for block in range(last_block(matrix, len(codes)), -1, -1):
        score = fill_block(tables, flanks, codes, matrix, block, False)
        if block == last_block(matrix, len(codes)):
            outer, nats = start_backward(flanks, row, kept[len(codes)]), score
        for r in range(min(size, len(codes) - block * size) - 1, -1, -1):
            i = block * size + r
            scale, odds = kept[i + 1, SCALE], tables.match[codes[np.uint64(i)]]
            n, _, c = flank_chances(flanks, kept[i], scale, outer)
            outer, begin = backward_row(tables, flanks, odds, row, outer, scale, matrix.cells[r], True)
            is_trusted &= begin[0] < _LARGEST_BACKWARD  # or else Forward may have lost a value that matters
            likely, matched = _tally(matrix.cells[r], sheets)
            sheets.inserted[np.uint64(i)] = max(0, 1 - matched - n - c)
            before += gain_of(n)
            if i >= taken:
                cells, chain = extend(sheets.chains, room.values[r * width : (r + 1) * width], likely, i, after, cells)
                if chain > 0:
                    best = max(best, chain - before)
            after += gain_of(c)
    return nats, is_trusted and np.isfinite(nats), max(best + before, 0)


@helper
def _tally(posteriors: Grid, sheets: _Sheets) -> tuple[int, float]:
    """List a row's stripes that have likely cells. Returns how many there are, and the chance of a match."""
    count, matched = 0, constant(posteriors[0, 0], 0)
    for q in range(len(posteriors)):
        sheets.usage[q] += posteriors[q, MATCH]
        matched += posteriors[q, MATCH]
        lanes = posteriors[q, MATCH] + posteriors[q, INSERT] > LEAST_CHANCE
        sheets.chains.likely[np.uint64(count)] = q << LANES | lanes
        count += lanes != 0
    return count, total(matched)[0]


@helper
def _composition(local: LocalTables, slot: int, codes: NDArray[np.uint8], sheets: _Sheets) -> float:
    """Residues outside match states, and letters that stand for several residues, count as background."""
    first, stripes = local.node_starts[slot], local.stripe_starts[slot + 1] - local.stripe_starts[slot]
    summed, null = constant(sheets.null[0], 0), sheets.null_by_code
    for lane in range(LANES):
        for q in range(min(stripes, local.node_starts[slot + 1] - first - lane * stripes)):
            summed += local.excess[first + lane * stripes + q] * sheets.usage_by_lane[q, lane]
    sheets.null[0] = summed
    for code in range(CODES):
        null[code] = math.log(max(1 + np.float64(null[code]) / len(codes), 1e-3))
    nats = 0.0
    for code in codes:
        nats += null[code]
    return nats
