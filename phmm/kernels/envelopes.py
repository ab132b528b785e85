"""Scores and aligns envelopes: the stretches of a sequence that each hold one domain.

Each is scored alone, as one hit. Its posteriors give the second null model, a single state that blends the states
that the hit uses (Eddy, 2011), and the alignment with the most residues expected to be in their right state.

That alignment is chained during the Backward sweep, from the cells that are likely enough to matter, so no matrix
of posteriors is kept. `onward[k]` holds the best chain of later residues that goes on after node k.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.backward import Ahead, Sweep, flank_chances, follow_scale, node_back, start_sweep, step_back
from phmm.kernels.forward import SCALE, C, Matrix, N, fill_blocks, flanks_for, last_block
from phmm.kernels.local_tables import LocalTables, tables_of
from phmm.kernels.packed import CODE_LANES, CODES
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import LANES, Tables
from phmm.kernels.workspace import Room, matrix_in, room_for, sweep_in
from phmm.model import INSERT, MATCH
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, constant, largest, load, lowest_bit, maximum, store, total

_LEAST_CHANCE = 0.005  # of a cell that the alignment may use
# In expected residues, for each column skipped and at most. Without it, a short match to a repetitive model would
# hop between the model's repeats for any small gain. It is the least tried that stretched no Pfam domain by half.
_DELETION_COST, _MOST_DELETION_COST = 0.05, 4.0
_MOST_CELLS = 1 << 25
# A chain is one integer, so that a vector maximum picks it: its gain, above the number of its first cell plus 1.
_CELL_BITS = 26
_CELL_MASK = (1 << _CELL_BITS) - 1
_GAIN_UNITS = 1 << 12
_CHAIN_LANES = VECTOR_BYTES // 8
_RESIDUE, _NODE, _FOLLOWING = range(3)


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
    null: Grid  # (1,): the second null's summed excess odds
    null_by_code: NDArray[np.float32]  # the same memory
    onward: NDArray[np.int64]
    skipping: NDArray[np.int64]  # the cost of deleting n columns, at n before the middle; prohibitive after it
    likely_nodes: NDArray[np.int64]  # of the row in hand
    likely_chances: NDArray[np.float32]  # (cells, 2): as a match and as an insertion
    likely_chains: NDArray[np.int64]
    cells: NDArray[np.int32]  # (any, field): the matches that begin a chain
    chances: NDArray[np.float32]  # per cell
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
    nodes, null = stripes * LANES, np.empty((1, CODE_LANES), np.float32)
    cells = min(longest * min(nodes, round(1 / _LEAST_CHANCE)), _MOST_CELLS)
    costs = np.minimum(_DELETION_COST * np.arange(nodes, -1, -1), _MOST_DELETION_COST) * _GAIN_UNITS
    sheets = _Sheets(
        Vectors(np.empty((stripes, LANES), np.float32)),
        Vectors(null),
        null[0],
        np.empty(nodes + 1 + _CHAIN_LANES, np.int64),
        np.append(costs.astype(np.int64) << _CELL_BITS, np.full(_CHAIN_LANES, 1 << 62)),
        np.empty(nodes, np.int64),
        np.empty((nodes, 2), np.float32),
        np.empty(nodes, np.int64),
        np.empty((cells, _FOLLOWING + 1), np.int32),
        np.empty(cells, np.float32),
        np.empty(longest, np.float32),
    )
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
    for index, slot in enumerate(slots):
        origin = envelopes.starts[index]
        codes, length = envelopes.residues[origin : envelopes.stops[index]], envelopes.lengths[index]
        taken = min(max(scored.stops[index - 1] - origin, 0), len(codes) - 1) if follows[index] else 0
        several, nats, chain = in_pieces[index], np.nan, 0
        # As one hit, a second strong match can overflow the numbers. As several, nothing can.
        for _ in range(2):
            tables = tables_of(local, slot, several)
            matrix, sweep = matrix_in(room, len(tables.nodes), len(codes)), sweep_in(room, len(tables.nodes))
            nats, is_trusted, chain = _decode(tables, codes, length, taken, matrix, sweep, sheets)
            if is_trusted or several:
                break
            several = True
        scored.nats[index], scored.composition[index] = nats, _composition(local, slot, codes, sheets)
        scored.accuracy[index] = min(1.0, (chain >> _CELL_BITS) / _GAIN_UNITS / len(codes))
        scored.starts[index], scored.stops[index] = origin + taken, origin + len(codes)
        scored.first_nodes[index], scored.last_nodes[index] = 1, local.node_starts[slot + 1] - local.node_starts[slot]
        if len(placed.matches):
            for residue in range(taken, len(codes)):
                placed.matches[placed.origins[index] + residue] = 0
                placed.confidence[placed.origins[index] + residue] = sheets.inserted[residue]
        cell = (chain & _CELL_MASK) - 1
        if cell >= 0:
            scored.starts[index], scored.first_nodes[index] = (
                origin + sheets.cells[cell, _RESIDUE],
                sheets.cells[cell, _NODE],
            )
        while cell >= 0:
            residue, node = sheets.cells[cell, _RESIDUE], sheets.cells[cell, _NODE]
            scored.stops[index], scored.last_nodes[index] = origin + residue + 1, node
            if len(placed.matches):
                placed.matches[placed.origins[index] + residue] = node
                placed.confidence[placed.origins[index] + residue] = min(sheets.chances[cell], 1)
            cell = sheets.cells[cell, _FOLLOWING]


@helper
def _decode(
    tables: Tables, codes: NDArray[np.uint8], length: int, taken: int, matrix: Matrix, sweep: Sweep, sheets: _Sheets
) -> tuple[float, bool, int]:
    """The Forward score, whether the numbers held, and the best chain that leaves the first `taken` residues alone."""
    flanks, outer, size = flanks_for(tables, length), matrix.outer, len(matrix.rows) - 1
    peak = constant(sweep.row[0, 0], 0)
    for q in range(len(tables.nodes)):
        sheets.usage[q] = peak
    for k in range(len(tables.nodes) * LANES + 1 + _CHAIN_LANES):
        sheets.onward[k] = 0
    # The gains of the residues from here on, if they all come after the hit, and if they all come before it.
    nats, after, before, best, cells = 0.0, 0, 0, -1 << 62, 0
    for block in range(last_block(matrix, len(codes)), -1, -1):
        score = fill_blocks(tables, flanks, codes, matrix, block)
        if block == last_block(matrix, len(codes)):
            nats = score
            start_sweep(sweep, outer[len(codes), C])
        for i in range(min(len(codes), (block + 1) * size), block * size, -1):
            ahead = step_back(tables, flanks, int(codes[i] if i < len(codes) else 0), sweep, i == len(codes))
            likely, matched, row_peak = _fill_row(tables, ahead, sweep.row, matrix.rows[i - block * size], sheets)
            peak = maximum(peak, row_peak + sweep.outer[N])
            follow_scale(sweep, outer[i, SCALE])
            n, _, c = flank_chances(outer[i - 1], sweep, flanks)
            sheets.inserted[i - 1] = max(0, 1 - matched - n - c)
            before += _gain(n)
            if i > taken:
                cells, chain = _extend(sheets, len(tables.nodes) * LANES, likely, i - 1, after, cells)
                if chain > 0:
                    best = max(best, chain - before)
            after += _gain(c)
    return nats, np.isfinite(nats) and largest(peak) < sweep.largest_safe, max(best + before, 0)


@helper
def _gain(chance: float) -> int:
    return int(np.int64(min(max(0.0, chance), 1.0) * _GAIN_UNITS + 0.5) << _CELL_BITS)


@helper
def _fill_row(tables: Tables, ahead: Ahead, row: Grid, forward_row: Grid, sheets: _Sheets) -> tuple[int, float, Grid]:
    """Finish a Backward row. Returns how many likely cells it lists, the chance of a match, and its largest values."""
    match, delete, stripes, count = ahead.match, ahead.delete, len(row), 0
    matched = peak = constant(match, 0)
    for q in range(stripes - 1, -1, -1):
        m, i, delete = node_back(tables.nodes[q], ahead.exit, match, row[q, INSERT], delete)
        match, row[q, MATCH], row[q, INSERT] = row[q, MATCH], m, i
        as_match, as_insert = forward_row[q, MATCH] * m, forward_row[q, INSERT] * i
        sheets.usage[q] += as_match
        matched, peak = matched + as_match, maximum(peak, m)
        likely = as_match + as_insert > _LEAST_CHANCE
        while likely:
            lane = lowest_bit(likely) & (LANES - 1)
            likely &= likely - 1
            sheets.likely_nodes[count] = lane * stripes + q + 1
            sheets.likely_chances[count, MATCH], sheets.likely_chances[count, INSERT] = as_match[lane], as_insert[lane]
            count += 1
    return count, total(matched)[0], peak


@helper
def _extend(sheets: _Sheets, nodes: int, likely: int, residue: int, after: int, cells: int) -> tuple[int, int]:
    """Let chains begin at a residue's likely cells. Returns the new count of cells, and the best such chain or 0."""
    onward, best = sheets.onward, 0
    for index in range(likely):
        node, chance = sheets.likely_nodes[index], sheets.likely_chances[index, MATCH]
        sheets.likely_chains[index] = 0
        if chance > _LEAST_CHANCE / 2 and cells < len(sheets.cells):
            rest = max(onward[node], after)
            cell = sheets.cells[cells]
            cell[_RESIDUE], cell[_NODE], cell[_FOLLOWING] = residue, node, (rest & _CELL_MASK) - 1
            sheets.chances[cells], cells = chance, cells + 1
            sheets.likely_chains[index] = (rest & ~_CELL_MASK) + _gain(chance) + cells
            best = max(best, sheets.likely_chains[index])
        if onward[node] & _CELL_MASK:
            onward[node] += _gain(sheets.likely_chances[index, INSERT])
    middle = len(sheets.skipping) - _CHAIN_LANES - 1
    zero = sheets.skipping[middle]  # hides from LLVM that it could use a masked store, which is very slow on AMD
    for index in range(likely):
        node, chain = sheets.likely_nodes[index], sheets.likely_chains[index]
        if chain > onward[node - 1]:
            for k in range(0, min(node, nodes), _CHAIN_LANES):
                costs = load(sheets.skipping, middle - (node - 1 - k))
                store(onward, k, maximum(load(onward, k) | zero, constant(costs, chain) - costs))
    return cells, best


@helper
def _composition(local: LocalTables, slot: int, codes: NDArray[np.uint8], sheets: _Sheets) -> float:
    """Residues outside match states, and letters that stand for several residues, count as background."""
    first, stripes = local.node_starts[slot], local.stripe_starts[slot + 1] - local.stripe_starts[slot]
    summed, null = constant(sheets.null[0], 0), sheets.null_by_code
    for lane in range(LANES):
        for q in range(min(stripes, local.node_starts[slot + 1] - first - lane * stripes)):
            summed += local.excess[first + lane * stripes + q] * sheets.usage[q][lane]
    sheets.null[0] = summed
    for code in range(CODES):
        null[code] = math.log(max(1 + np.float64(null[code]) / len(codes), 1e-3))
    nats = 0.0
    for code in codes:
        nats += null[code]
    return nats
