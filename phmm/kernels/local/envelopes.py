"""This module scores and aligns an envelope, which is a stretch of a sequence that holds one domain.

The envelope is scored alone, as one hit. Its posteriors give the null2 model, a single state that blends the states
that the hit uses (Eddy, 2011), and the alignment of maximum expected accuracy. Backward keeps to a cloud of cells
(`cloud.py`), and the alignment is chained from the likeliest of them during that sweep (`chains.py`).

A strong hit would leave Forward's begin state to underflow, and the cloud would then miss a better hit after it. So a
further hit is given a tiny probability. Where even that is taken, as in collagen, the envelope is decoded again as
strictly one hit, with every cell. If that overflows, it is scored as several hits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import INSERT, MATCH
from phmm.kernels.local.chains import (
    FOLLOWING,
    LEAST_PROBABILITY,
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
from phmm.kernels.local.cloud import POSTERIOR, Cloud, bottom_of, step_back, tolerance_for, trimmed
from phmm.kernels.local.matrix import SLIM_STATES, Workspace, fill_block, last_block, matrix_in
from phmm.kernels.local.rows import END, SCALE, SEVERAL_HITS, C, backward_outer, flank_posteriors, flanks_for
from phmm.kernels.local.tables import LocalTables, Striped, tables_of
from phmm.kernels.packed import CODE_LANES, CODES
from phmm.kernels.tables import LANES, SINGLE, Flanks
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, constant, total

_FAINT = 2.0**-64  # the probability that is given to a further hit
_MOST_FURTHER_HITS = 1e-3  # expected; with more, the envelope is decoded again
_LARGEST_BACKWARD = SINGLE.largest_backward


class Envelope(NamedTuple):
    codes: NDArray[np.uint8]
    length: int  # of its sequence
    taken: int  # residues at its start that are aligned already, by the envelope before
    in_pieces: bool  # it is scored as several hits, so that what lies between its pieces costs next to nothing


class Scored(NamedTuple):
    """Positions are within the envelope. One with no likely match is aligned to no node."""

    nats: float  # Forward over the envelope alone
    composition: float  # its nats under null2
    accuracy: float  # the mean probability that a residue is in the state that the alignment gives it
    start: int  # of the aligned part
    stop: int
    first_node: int
    last_node: int


class Matrices(NamedTuple):
    """What decoding an envelope needs beside the Forward matrix."""

    usage: Grid  # (stripes,): the expected uses of each match state
    usage_by_lane: NDArray[np.float32]  # the same memory
    null: Grid  # (1,): null2's summed excess odds
    null_by_code: NDArray[np.float32]  # the same memory
    chains: Chains
    inserted: NDArray[np.float32]  # per residue: the probability that an insert state or J emits it


@reused
def matrices_for(stripes: int, longest: int) -> Matrices:
    usage = aligned_empty((stripes, LANES), np.float32)
    null = np.empty((1, CODE_LANES), np.float32)
    inserted = np.empty(longest, np.float32)
    return Matrices(Vectors(usage), usage, Vectors(null), null[0], chains_for(stripes, longest), inserted)


@helper
def score_envelope(
    local: LocalTables,
    model: int,
    envelope: Envelope,
    work: Workspace,
    matrices: Matrices,
    matches: NDArray[np.int32],
    confidence: NDArray[np.float32],
) -> Scored:
    """Score and align one envelope.

    Unless they are empty, `matches` gets each residue's match state, or 0, and `confidence` its posterior probability.
    """
    tables = tables_of(local, model)
    codes = envelope.codes
    cells = matrices.chains.cells
    nats = 0.0
    chain = 0
    is_settled = False
    for again in _FAINT, 0.0, SEVERAL_HITS:
        if not is_settled and (again == SEVERAL_HITS or not envelope.in_pieces):
            flanks = flanks_for(tables, envelope.length, again)
            nats, chain, is_settled = _decode(tables, flanks, codes, envelope.taken, work, matrices)
    for residue in range(envelope.taken, min(len(codes), len(matches))):
        matches[residue], confidence[residue] = 0, matrices.inserted[residue]
    start, stop = envelope.taken, len(codes)
    cell = first_cell(chain)
    first_node = 1
    last_node = local.node_starts[model + 1] - local.node_starts[model]
    if cell >= 0:
        start, first_node = cells[cell, RESIDUE], cells[cell, NODE]
    while cell >= 0:
        stop = cells[cell, RESIDUE] + 1
        last_node = cells[cell, NODE]
        if len(matches):
            matches[stop - 1] = last_node
            confidence[stop - 1] = min(matrices.chains.probabilities[cell], 1)
        cell = cells[cell, FOLLOWING]
    accuracy = min(1.0, expected_residues(chain) / len(codes))
    return Scored(nats, _null2_nats(local, model, codes, matrices), accuracy, start, stop, first_node, last_node)


@helper
def _decode(
    tables: Striped, flanks: Flanks, codes: NDArray[np.uint8], taken: int, work: Workspace, matrices: Matrices
) -> tuple[float, int, bool]:
    """The Forward score, the best chain that skips the first `taken` residues, and whether these are of one hit."""
    stripes = len(tables.nodes)
    kept = work.kept
    tolerance = tolerance_for(len(codes))
    matrix = matrix_in(work, work.slim, stripes, len(codes))
    width = stripes * SLIM_STATES * LANES
    size = len(matrix.cells)
    row = matrix.backward_row
    nothing, none = constant(row[0, 0], 0), constant(flanks.loop, 0)
    clear(matrices.chains, stripes)
    is_whole = flanks.again[0] == 0
    further_hits = 0.0
    for q in range(stripes):
        matrices.usage[q] = row[q, MATCH] = row[q, INSERT] = row[q, POSTERIOR] = nothing
    # The gains of the residues from here on, if they all come after the hit, and if they all come before it.
    after = before = 0
    best = -1 << 62
    cells = 0
    # Backward starts with a step back over a residue beyond the last, which only C can emit.
    outer = backward_outer(flanks, nothing, none, none, none)
    cloud = Cloud(stripes - 1, stripes * is_whole)
    odds = tables.match[0]
    scale = constant(none, 1)
    nats = 0.0
    for block in range(last_block(matrix, len(codes)), -1, -1):
        score = fill_block(tables, flanks, codes, matrix, block, False)
        if block == last_block(matrix, len(codes)):
            last_c = scale / kept[len(codes), C] / flanks.loop
            outer = backward_outer(flanks, nothing, none, none, last_c)
            nats = score
        for r in range(min(size, len(codes) - block * size) - 1, -1, -1):
            i = block * size + r
            forward = matrix.cells[r]
            outer, cloud = step_back(tables, flanks, odds, scale, row, outer, cloud, forward, kept[i + 1], tolerance)
            scale = kept[i + 1, SCALE]
            odds = tables.match[codes[np.uint64(i)]]
            n, _, c = flank_posteriors(flanks, kept[i], scale, outer)
            further_hits += (kept[i + 1, END] * (outer.j * flanks.again))[0]
            if not is_whole:
                cloud = trimmed(cloud, forward, row, outer.gate, tolerance)
            elif not outer.n[0] < _LARGEST_BACKWARD * flanks.leave[0]:
                return nats, 0, False
            likely, matched = _tally(forward, row, outer.gate, cloud, matrices)
            matrices.inserted[np.uint64(i)] = max(0, 1 - matched - n - c)
            before += gain_of(n)
            if i >= taken:
                posteriors = work.values[r * width : (r + 1) * width]
                cells, chain = extend(matrices.chains, posteriors, likely, i, after, cells)
                if chain > 0:
                    best = max(best, chain - before)
            after += gain_of(c)
    is_one_hit = further_hits < _MOST_FURTHER_HITS and math.isfinite(nats)
    return nats, max(best + before, 0), is_one_hit


@helper
def _tally(cells: Grid, row: Grid, gate: Vector, cloud: Cloud, matrices: Matrices) -> tuple[int, float]:
    """Turn Forward's cells in the cloud into posterior probabilities, and list the stripes that have likely ones.

    Returns how many were listed, and the probability of a match.
    """
    count = 0
    matched = constant(row[0, 0], 0)
    usage, likely = matrices.usage, matrices.chains.likely
    first = bottom_of(cloud, len(row))
    left = cloud.width
    while left:
        stop = min(first + left, len(row))
        for q in range(first, stop):
            match = cells[q, MATCH] * (row[q, MATCH] + gate)
            insert = cells[q, INSERT] * row[q, INSERT]
            cells[q, MATCH], cells[q, INSERT] = match, insert
            row[q, POSTERIOR] = match + insert
            usage[q] += match
            matched += match
            lanes = match + insert > LEAST_PROBABILITY
            likely[np.uint64(count)] = q << LANES | lanes
            count += lanes != 0
        left -= stop - first
        first = 0
    return count, total(matched)[0]


@helper
def _null2_nats(local: LocalTables, model: int, codes: NDArray[np.uint8], matrices: Matrices) -> float:
    """The envelope's score under null2. Residues outside match states, and ambiguous letters, count as background."""
    first = local.node_starts[model]
    stripes = local.stripe_starts[model + 1] - local.stripe_starts[model]
    summed = constant(matrices.null[0], 0)
    null = matrices.null_by_code
    for lane in range(LANES):
        for q in range(min(stripes, local.node_starts[model + 1] - first - lane * stripes)):
            summed += local.excess[first + lane * stripes + q] * matrices.usage_by_lane[q, lane]
    matrices.null[0] = summed
    for code in range(CODES):
        null[code] = math.log(max(1 + np.float64(null[code]) / len(codes), 1e-3))
    nats = 0.0
    for code in codes:
        nats += null[code]
    return nats
