"""This is the Backward recurrence, and what it yields with Forward: posterior probabilities and expected counts.

Forward's matrix is kept, but only one row of Backward, which is combined with Forward's as the sweep goes from the last
residue to the first. Backward rows take Forward's scale factors and are divided by the total, so a product of the two
is a probability. A huge Backward value then shows that a Forward value too small to hold could have mattered, and the
sequence is given the score NaN to ask for wider numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels.general.forward import (
    BEGIN,
    FIRST_INSERT,
    SCALE,
    C,
    J,
    Matrix,
    N,
    as_nats,
    cell,
    fill_blocks,
    flanks_for,
    last_block,
    rescale,
)
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import (
    AFTER_LANE,
    ALL_DELETED,
    DD,
    DI,
    DM,
    EMPTY_HIT,
    ENTRY,
    EXIT,
    ID,
    II,
    IM,
    MD,
    MI,
    MM,
    SCAN_DOWN,
    SCAN_STEPS,
    Flanks,
    Tables,
)
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import (
    Grid,
    Vector,
    as_plain,
    constant,
    first,
    is_plain,
    largest,
    lowest_bit,
    maximum,
    shift_down,
    total,
)

_NEGLIGIBLE = 1e-4  # a stripe whose states are all less likely than this adds nothing to the counts


class Posteriors(NamedTuple):
    """Where each residue belongs. A cell is a residue and a match state with a probability above `threshold`."""

    threshold: float
    inside: NDArray[np.float32]  # per residue: the model emits it, not a flank
    matched: NDArray[np.float32]  # per residue: a match state emits it
    cell_starts: NDArray[np.int64]  # per residue
    cell_stops: NDArray[np.int64]
    cell_nodes: NDArray[np.int32]  # per cell, from 1
    cell_probabilities: NDArray[np.float32]  # per cell: its posterior probability
    cells_wanted: NDArray[np.int64]  # (1,); cells beyond the arrays' ends are counted but not kept
    hits: NDArray[np.float64]  # per sequence: the expected number of passes through the model


class Usage(NamedTuple):
    """Expected counts, laid out like `Tables`."""

    transitions: Grid  # (stripes, field), MM to DD
    match: Grid  # (codes, stripes)
    insert: Grid  # (codes, stripes)
    first_insert: Grid  # (codes,), one lane
    edges: Grid  # (field,), one lane: node 0's MM to ID


class Sweep(NamedTuple):
    """One row of Backward values."""

    row: Grid  # (stripes, state); deletes are not kept
    outer: Grid  # (field,), one lane
    largest_safe: float


class Ahead(NamedTuple):
    """What a row's recurrence needs from outside a stripe."""

    match: Vector  # per lane: the first match state of the next lane, with its emission
    delete: Vector  # per lane: the first delete state of the next lane
    exit: Vector
    first_match: Vector  # the three states that node 0 leads to
    first_insert: Vector
    first_delete: Vector


@helper
def step_back(tables: Tables, flanks: Flanks, code: int, sweep: Sweep, at_end: bool) -> Ahead:
    """Emit `code` from the row in hand, then solve the delete chain and the outer states of the row before it."""
    nodes, edges = tables.nodes, tables.edges
    row, outer = sweep.row, sweep.outer
    match_odds, insert_odds = tables.match[code], tables.insert[code]
    entered = chain = nothing = constant(row[0, 0], 0)
    lowest = row[0, MATCH] * match_odds[0]
    match = next_lane = shift_down(lowest, nothing, 1)
    for q in range(len(nodes) - 1, -1, -1):
        t = nodes[q]
        if tables.scores_inserts:
            row[q, INSERT] *= insert_odds[q]
        chain = match * t[DM] + row[q, INSERT] * t[DI] + chain * t[DD]
        match = row[q, MATCH] = row[q, MATCH] * match_odds[q]
        entered += match * t[ENTRY]
    for step in range(SCAN_STEPS):
        chain += shift_down(chain, nothing, 1 << step) * tables.lanes[SCAN_DOWN + step]

    first_match = first(lowest)
    first_insert = outer[FIRST_INSERT] * tables.first_insert[code]
    c = outer[C] if at_end else outer[C] * flanks.loop
    begin = total(entered) + first_match * edges[MM] + first_insert * edges[MI] + first(chain) * edges[MD]
    begin += c * edges[EMPTY_HIT]
    j = outer[J] * flanks.loop + begin * flanks.leave
    end = j * flanks.again + c * flanks.finish
    first_delete = first(chain) + end * edges[ALL_DELETED]
    outer[N] = outer[N] * flanks.loop + begin * flanks.leave
    outer[J], outer[C], outer[BEGIN] = j, c, begin
    outer[FIRST_INSERT] = first_match * edges[IM] + first_insert * edges[II] + first_delete * edges[ID]
    delete = shift_down(chain, nothing, 1) + tables.lanes[AFTER_LANE] * end
    return Ahead(next_lane, delete, end * edges[EXIT], first_match, first_insert, first_delete)


@helper
def node_back(t: Grid, leave: Vector, match: Vector, insert: Vector, delete: Vector) -> tuple[Vector, Vector, Vector]:
    """A stripe's match, insert and delete values, from those of the states that it leads to."""
    m = leave + match * t[MM] + insert * t[MI] + delete * t[MD]
    i = match * t[IM] + insert * t[II] + delete * t[ID]
    d = match * t[DM] + insert * t[DI] + delete * t[DD]
    return m, i, d


@helper
def follow_scale(sweep: Sweep, scale: Vector) -> None:
    """Apply what Forward multiplied this row by, so that the sweep fits Forward's row before."""
    if is_plain(scale) and scale[0] != 1:
        rescale(sweep.row, scale)
        for field in range(len(sweep.outer)):
            sweep.outer[field] *= scale


@helper
def flank_posteriors(before: Grid, sweep: Sweep, flanks: Flanks) -> tuple[float, float, float]:
    """The probabilities that N, J and C emit the residue between Forward's outer states `before` and the sweep's."""
    n = before[N] * sweep.outer[N]
    j = before[J] * sweep.outer[J]
    c = before[C] * sweep.outer[C]
    return as_plain(n * flanks.loop)[0], as_plain(j * flanks.loop)[0], as_plain(c * flanks.loop)[0]


@helper
def _fill_row(
    tables: Tables, ahead: Ahead, row: Grid, forward_row: Grid, code: int, usage: Usage, counting: bool
) -> Vector:
    """Finish the Backward row that emits `code`, and return its largest values.

    Transition counts leave out the transition's own weight, which `_add_counts` multiplies in.
    """
    match, delete = ahead.match, ahead.delete
    peak = delete
    carry = forward_row[len(row), 0]
    for q in range(len(row) - 1, -1, -1):
        t = tables.nodes[q]
        insert = row[q, INSERT]
        m, i, d = node_back(t, ahead.exit, match, insert, delete)
        if counting:
            from_m, from_i, from_d = cell(tables, forward_row, q, carry)
            if as_plain(from_m * m + from_i * i + from_d * d) > _NEGLIGIBLE:
                _count(usage.transitions[q], MM, from_m, match, insert, delete)
                _count(usage.transitions[q], IM, from_i, match, insert, delete)
                _count(usage.transitions[q], DM, from_d, match, insert, delete)
                usage.match[code, q] += from_m * m
                if tables.scores_inserts:
                    usage.insert[code, q] += from_i * i
        match = row[q, MATCH]
        delete = d
        row[q, MATCH], row[q, INSERT] = m, i
        peak = maximum(peak, m + i + d)
    return peak


@helper
def _count(transitions: Grid, field: int, source: Vector, match: Vector, insert: Vector, delete: Vector) -> None:
    transitions[field + MATCH] += source * match
    transitions[field + INSERT] += source * insert
    transitions[field + DELETE] += source * delete


@helper
def _keep_cells(forward_row: Grid, row: Grid, posteriors: Posteriors, residue: int) -> None:
    stripes = len(row)
    wanted = posteriors.cells_wanted[0]
    matched = constant(as_plain(row[0, 0]), 0)
    posteriors.cell_starts[residue] = wanted
    for q in range(stripes):
        posterior = as_plain(forward_row[q, MATCH] * row[q, MATCH])
        matched += posterior
        likely = posterior > posteriors.threshold
        while likely:
            lane = lowest_bit(likely)
            likely &= likely - 1  # clears that bit
            if wanted < len(posteriors.cell_nodes):
                posteriors.cell_nodes[wanted] = lane * stripes + q + 1
                posteriors.cell_probabilities[wanted] = posterior[lane]
            wanted += 1
    posteriors.cell_stops[residue] = posteriors.cells_wanted[0] = wanted
    posteriors.matched[residue] = total(matched)[0]


@helper
def start_sweep(sweep: Sweep, last_c: Vector) -> None:
    for q in range(len(sweep.row)):
        sweep.row[q, MATCH] = sweep.row[q, INSERT] = sweep.row[q, DELETE] = constant(sweep.row[0, 0], 0)
    for field in range(len(sweep.outer)):
        sweep.outer[field] = constant(last_c, 0)
    sweep.outer[C] = constant(last_c, 1) / last_c


@helper
def _sweep(
    tables: Tables,
    spans: Spans,
    index: int,
    matrix: Matrix,
    sweep: Sweep,
    posteriors: Posteriors,
    usage: Usage,
    counting: bool,
) -> float:
    """Run Forward and Backward over one span. Returns its score in nats, or NaN if these numbers cannot be trusted."""
    start = spans.starts[index]
    outer = matrix.outer
    size = len(matrix.rows) - 1
    codes = spans.residues[start : spans.stops[index]]
    flanks = flanks_for(tables, spans.lengths[index])
    decoding = len(posteriors.inside) > 0
    length = len(codes)
    peak = constant(sweep.row[0, 0], 0)
    nats = hits = 0.0
    for block in range(last_block(matrix, length), -1, -1):
        score = fill_blocks(tables, flanks, codes, matrix, block)
        if block == last_block(matrix, length):
            nats = score
            if not np.isfinite(nats):
                return np.nan if is_plain(peak) else nats
            start_sweep(sweep, outer[length, C])
        for i in range(min(length, (block + 1) * size), block * size - (block == 0), -1):
            forward_row = matrix.rows[i - block * size]
            here = outer[i]
            code = int(codes[i - 1] if i > 0 else 0)
            next_code = int(codes[i] if i < length else 0)
            ahead = step_back(tables, flanks, next_code, sweep, i == length)
            peak = maximum(peak, _fill_row(tables, ahead, sweep.row, forward_row, code, usage, counting))
            peak = maximum(peak, sweep.outer[N] + sweep.outer[FIRST_INSERT])
            if counting:
                _count(usage.edges, MM, here[BEGIN], ahead.first_match, ahead.first_insert, ahead.first_delete)
                _count(usage.edges, IM, here[FIRST_INSERT], ahead.first_match, ahead.first_insert, ahead.first_delete)
                usage.first_insert[code] += here[FIRST_INSERT] * sweep.outer[FIRST_INSERT]
            if decoding:
                hits += as_plain(here[BEGIN] * sweep.outer[BEGIN])[0]
            if i == 0:
                break
            if decoding:
                _keep_cells(forward_row, sweep.row, posteriors, start + i - 1)
            follow_scale(sweep, here[SCALE])
            if decoding:
                n, j, c = flank_posteriors(outer[i - 1], sweep, flanks)
                posteriors.inside[start + i - 1] = 1 - (n + j + c)
    if decoding:
        posteriors.hits[index] = hits
    trusted = largest(peak) < sweep.largest_safe and abs(as_nats(sweep.outer[N])) < 0.01
    return nats if trusted or not is_plain(peak) else np.nan


@helper
def _add_counts(tables: Tables, usage: Usage, weight: float, totals: Usage) -> None:
    """Add one sequence's counts to the totals, unless its weight is 0, and clear them."""
    for q in range(len(usage.transitions)):
        _add_row(usage.transitions[q], tables.nodes[q], True, weight, totals.transitions[q])
    for code in range(len(usage.match)):
        _add_row(usage.match[code], usage.match[code], False, weight, totals.match[code])
        if tables.scores_inserts:
            _add_row(usage.insert[code], usage.insert[code], False, weight, totals.insert[code])
    _add_row(usage.first_insert, usage.first_insert, False, weight, totals.first_insert)
    _add_row(usage.edges, tables.edges, True, weight, totals.edges)


@helper
def _add_row(counts: Grid, factors: Grid, scaled: bool, weight: float, totals: Grid) -> None:
    for field in range(len(counts)):
        if weight > 0:
            totals[field] += as_plain(counts[field] * factors[field] if scaled else counts[field]) * weight
        counts[field] = constant(counts[field], 0)


@kernel
def forward_backward(
    tables: Tables,
    spans: Spans,
    chosen: NDArray[np.int64],
    matrix: Matrix,
    sweep: Sweep,
    posteriors: Posteriors,
    weights: NDArray[np.float64],
    usage: Usage,
    totals: Usage,
    nats: NDArray[np.float64],
) -> None:
    """Score the chosen spans; NaN asks for wider numbers. Empty `posteriors` or `weights` skip that work."""
    counting = len(weights) > 0
    if counting:
        _add_counts(tables, usage, 0.0, totals)
    for index in chosen:
        nats[index] = _sweep(tables, spans, index, matrix, sweep, posteriors, usage, counting)
        if counting:
            _add_counts(tables, usage, weights[index] if np.isfinite(nats[index]) else 0.0, totals)
