"""This is the Forward recurrence (Haussler et al., 1993, equation 2), for a profile in any mode.

The vectors' algebra says what `+` and `*` mean, so the same code is Forward in ordinary numbers, Forward in logarithms,
and Viterbi (equation 6). Ordinary numbers are rescaled whenever a row leaves a safe range.

A row holds the match, insert and delete vectors of each stripe. Its delete values count only the deletions that began
in their own lane. What enters from the lanes below is the row's carry, which is stored after the last stripe and added
in when the row is read. The states with no stripe, which HMMER calls special, are the `outer` ones here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import (
    ALL_DELETED,
    BEFORE_LANE,
    DD,
    DI,
    DM,
    EMPTY_HIT,
    ENTRY,
    EXIT,
    ID,
    II,
    IM,
    LARGEST_ROW,
    MD,
    MI,
    MM,
    REACH,
    SCAN_STEPS,
    SCAN_UP,
    SMALLEST_ROW,
    Flanks,
    Tables,
)
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid, Vector, constant, is_plain, last, shift_up, total

# The states of a row that have no stripe: the three flanks, begin, end and node 0's insert state.
N, J, C, BEGIN, END, FIRST_INSERT = range(6)
SCALE = 6  # what the row was multiplied by to keep it in range
OUTER_FIELDS = 7


class Matrix(NamedTuple):
    """The matrix of one sequence. If not all its rows fit, they are made a block at a time from checkpoints."""

    rows: Grid  # (rows in a block + 1, stripes + 1, state)
    checkpoints: Grid  # (blocks, stripes + 1, state): the row before each block
    outer: Grid  # (length + 1, field), one lane


@helper
def flanks_for(tables: Tables, length: int) -> Flanks:
    """Flanks that together expect to emit `length` residues."""
    like = tables.edges[0]
    leave = (2 + tables.several_hits) / (length + 2 + tables.several_hits) if tables.flanked else 1.0
    again = 0.5 * tables.several_hits
    return Flanks(constant(like, 1 - leave), constant(like, leave), constant(like, again), constant(like, 1 - again))


@helper
def cell(tables: Tables, row: Grid, q: int, carry: Vector) -> tuple[Vector, Vector, Vector]:
    """The match, insert and delete values of a stripe, with the row's carry added in."""
    return row[q, MATCH], row[q, INSERT], row[q, DELETE] + carry * tables.nodes[q, REACH]


@helper
def first_row(tables: Tables, flanks: Flanks, row: Grid, outer: Grid) -> None:
    nothing = constant(row[0, 0], 0)
    for q in range(len(row)):
        row[q, MATCH] = row[q, INSERT] = row[q, DELETE] = nothing
    outer[J] = outer[END] = outer[FIRST_INSERT] = constant(flanks.leave, 0)
    outer[N] = outer[SCALE] = constant(flanks.leave, 1)
    outer[BEGIN] = flanks.leave
    outer[C] = flanks.leave * tables.edges[EMPTY_HIT]
    row[len(row) - 1, 0] = tables.lanes[BEFORE_LANE] * (flanks.leave * tables.edges[MD])


@helper
def next_row(tables: Tables, flanks: Flanks, code: int, above: Grid, row: Grid, before: Grid, outer: Grid) -> float:
    """Fill `row` and `outer` from `above` and `before`, which may be the same memory. Returns the nats scaled away."""
    nodes, edges = tables.nodes, tables.edges
    stripes = len(tables.nodes)
    match_odds, insert_odds = tables.match[code], tables.insert[code]
    carry = above[stripes, 0]
    begin, first_insert = before[BEGIN], before[FIRST_INSERT]
    matches = into_delete = nothing = constant(carry, 0)

    m, i, d = cell(tables, above, stripes - 1, carry)
    t = nodes[stripes - 1]
    into_match = shift_up(m * t[MM] + i * t[IM] + d * t[DM], begin * edges[MM] + first_insert * edges[IM], 1)
    for q in range(stripes):
        m, i, d = cell(tables, above, q, carry)
        t = nodes[q]
        match = (into_match + begin * t[ENTRY]) * match_odds[q]
        into_match = m * t[MM] + i * t[IM] + d * t[DM]
        insert = m * t[MI] + i * t[II] + d * t[DI]
        if tables.scores_inserts:
            insert *= insert_odds[q]
        row[q, MATCH], row[q, INSERT], row[q, DELETE] = match, insert, into_delete
        into_delete = match * t[MD] + insert * t[ID] + into_delete * t[DD]
        matches += match
    for step in range(SCAN_STEPS):
        into_delete += shift_up(into_delete, nothing, 1 << step) * tables.lanes[SCAN_UP + step]

    # Branches, where a weight of zero would do, spare the next row from waiting for sums that it does not need.
    matched = total(matches)
    carry = shift_up(into_delete, nothing, 1)
    end = matched * edges[EXIT]
    n = before[N] * flanks.loop
    j = before[J]
    if tables.uses_ends:
        end += last(into_delete)
    if not tables.flanked:
        first_insert = (begin * edges[MI] + first_insert * edges[II]) * tables.first_insert[code]
        end += first_insert * edges[ID] * edges[ALL_DELETED]
        carry += tables.lanes[BEFORE_LANE] * (first_insert * edges[ID])
    if tables.several_hits:
        j = j * flanks.loop + end * flanks.again
    begin = (n + j) * flanks.leave
    c = before[C] * flanks.loop + end * flanks.finish + begin * edges[EMPTY_HIT]
    if tables.uses_ends:
        carry += tables.lanes[BEFORE_LANE] * (begin * edges[MD])
    row[stripes, 0] = carry
    outer[N], outer[J], outer[C] = n, j, c
    outer[BEGIN], outer[END], outer[FIRST_INSERT] = begin, end, first_insert
    outer[SCALE] = constant(end, 1)
    if is_plain(end):
        size = (matched + first_insert + n + j + c)[0]
        if size > LARGEST_ROW or 0 < size < SMALLEST_ROW:
            scale = constant(end, 1 / size)
            rescale(row, scale)
            for field in range(OUTER_FIELDS):
                outer[field] *= scale
            return -math.log(np.float64(scale[0]))
    return 0.0


@helper
def rescale(row: Grid, scale: Vector) -> None:
    for q in range(len(row)):
        for state in range(3):
            row[q, state] *= scale


@helper
def as_nats(value: Vector) -> float:
    return math.log(np.float64(value[0])) if is_plain(value) else np.float64(value[0])


@helper
def copy_row(source: Grid, target: Grid) -> None:
    for q in range(len(source)):
        for state in range(3):
            target[q, state] = source[q, state]


@helper
def fill_blocks(tables: Tables, flanks: Flanks, codes: NDArray[np.uint8], matrix: Matrix, block: int) -> float:
    """Leave a block's rows in the matrix: row r of block b follows residue b * size + r.

    The last block is reached from the start of the sequence, leaving checkpoints, and gives the
    score in nats. An earlier block is made again from its checkpoint.
    """
    rows, outer = matrix.rows, matrix.outer
    size = len(matrix.rows) - 1
    is_last = block == last_block(matrix, len(codes))
    if is_last:
        first_row(tables, flanks, matrix.checkpoints[0], outer[0])
    scaled = 0.0
    for current in range(0 if is_last else block, block + 1):
        copy_row(matrix.checkpoints[current], rows[0])
        start = current * size
        for r in range(min(size, len(codes) - start)):
            i = start + r
            scaled += next_row(tables, flanks, codes[i], rows[r], rows[r + 1], outer[i], outer[i + 1])
        if current < block:
            copy_row(rows[size], matrix.checkpoints[current + 1])
    return scaled + as_nats(outer[len(codes), C] * flanks.leave)


@helper
def last_block(matrix: Matrix, length: int) -> int:
    return max(length - 1, 0) // (len(matrix.rows) - 1)


@kernel
def forward_scores(tables: Tables, spans: Spans, row: Grid, outer: Grid, nats: NDArray[np.float64]) -> None:
    """The summed odds of all paths through each span, using one row of memory."""
    for index in range(len(nats)):
        flanks = flanks_for(tables, spans.lengths[index])
        first_row(tables, flanks, row, outer)
        scaled = 0.0
        for code in spans.residues[spans.starts[index] : spans.stops[index]]:
            scaled += next_row(tables, flanks, code, row, row, outer, outer)
        nats[index] = scaled + as_nats(outer[C] * flanks.leave)
