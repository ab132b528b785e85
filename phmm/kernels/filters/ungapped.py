"""The first filter finds the best ungapped diagonal, as HMMER's SSV filter does, in saturating bytes.

A row is as many nodes as the registers hold, and it stays in them for a whole sequence. It costs one shift across lanes
for each residue however many registers it fills. So short models share a row, and a long one is cut into overlapping
pieces.

A step takes two residues (a dimer) at once, from a table of their summed scores. That halves the work, but a diagonal
may then have a residue too many or too few at either end, which costs it 0.75 bits on average. So a sequence is read in
short windows, and a window that nearly reaches the threshold is read again, one residue at a time. The windows that
pass are recorded, so that the next filter knows where to look.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import offsets_of
from phmm.kernels import workspace
from phmm.kernels.packed import CODES, Packed
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vector, Vectors, aligned_empty, constant, largest, maximum, registers_like, shift_up

UNITS_PER_BIT = 3
_UNITS_PER_NAT = UNITS_PER_BIT / math.log(2)
_FLOOR, _CEILING = -128, 127  # the floor is the score of an empty diagonal, so saturation restarts it
_MOST_NODES, _OVERLAP = 379, 48  # of a piece; the same on every processor, so that results are too
# Around a piece's nodes: one on either side that scores nothing, so that a step may overhang; and then three of the
# floor's score, which bring any diagonal down to it in two steps.
_MARGINS, SPACER = 2, 5
# The shapes of a row, as lanes and stripes, from the smallest up. Each is compiled apart. The table of steps must stay
# in the second-level cache. With AVX-512, a row of one short model is quicker in half as many lanes.
SHAPES = (
    [*((32, stripes) for stripes in range(1, 13)), *((64, stripes) for stripes in (7, 8, 10, 12))]
    if VECTOR_BYTES == 64
    else [(VECTOR_BYTES, stripes) for stripes in range(1, (_MOST_NODES + SPACER) // VECTOR_BYTES + 1)]
)
_MOST_STRIPES = SHAPES[-1][1]
_WINDOW = 64  # residues
_LEAD_IN = 32  # residues before a window, at which its second reading starts
_NEAR_MISS = 6  # units below the threshold, within which a window is read again
_NO_RESIDUE = CODES  # a step's second residue at the end of a sequence
_SECOND_CODES = CODES + 1  # the choices for that residue
_BEST, _START, _STOP = range(3)  # fields of the record of a model and a span
_MODEL, _FIRST_NODE, _NODES, _FIRST_LANE = range(4)  # fields of a piece

_scratch_records = workspace.scratch()


class Rows(NamedTuple):
    """Rows of one shape."""

    scores: NDArray[np.int8]  # (rows, codes, stripes, lanes)
    masks: NDArray[np.int8]  # (pieces, lanes): 0 in a piece's own lanes, and the floor in the others
    pieces: NDArray[np.int64]  # (pieces, field)
    piece_starts: NDArray[np.int64]  # (rows + 1,)


class Diagonals(NamedTuple):
    """The models and spans that pass together, in the order of the models."""

    models: NDArray[np.int64]
    spans: NDArray[np.int64]
    bits: NDArray[np.float64]  # at most the log odds of the best diagonal; infinite if that overflows a byte
    starts: NDArray[np.int64]  # in the packed residues: every diagonal that scores enough does so between these
    stops: NDArray[np.int64]


class _Survivors(NamedTuple):
    """The thresholds, and a record of each pair of a model and a span that has reached its own."""

    needed: NDArray[np.float64]  # per model: its threshold, as a byte would hold it
    extra_bits: NDArray[np.float64]  # per span: the bits that it adds to every threshold
    is_found: NDArray[np.bool_]  # (models, spans)
    found: NDArray[np.int32]  # (models, spans, field); positions are within the span


def rows_of(packed: Packed) -> list[Rows]:
    """Lay out the models' pieces in full-sized rows, longest first. The emptiest row is made as small as it can be."""
    most = len(packed.starts) + len(packed.scores) // (_MOST_NODES - _OVERLAP)
    pieces = np.empty((most, _FIRST_LANE + 1), np.int64)
    rows, free = np.empty((2, most), np.int64)
    pieces = pieces[: _cut(packed.starts, pieces)]
    pieces = pieces.take((-pieces[:, _NODES]).argsort(kind="stable"), axis=0)
    emptiest = _fit(pieces, rows, free)
    rows = rows[: len(pieces)]
    is_last = rows == emptiest
    last = pieces[is_last]
    rows = (rows - (rows > emptiest))[~is_last]  # renumbered without the emptiest
    sizes = last[:, _NODES].tolist()
    shape = next((lanes, stripes) for lanes, stripes in SHAPES if sum(_lanes(n, stripes) for n in sizes) <= lanes)
    smaller = _laid_out(packed, last, np.array([0, len(last)]), *shape)
    if not len(rows):
        return [smaller]
    full = pieces[~is_last].take(rows.argsort(kind="stable"), axis=0)
    return [_laid_out(packed, full, offsets_of(np.bincount(rows)), *SHAPES[-1]), smaller]


def best_diagonals(rows: list[Rows], models: int, spans: Spans) -> NDArray[np.float64]:
    """(models, spans): the exact bits of every pair, which takes a few times as long as `passing`."""
    best = np.full((models, len(spans.starts)), _FLOOR, np.int32)
    for some in rows:
        grids = Vectors(some.scores), Vectors(some.masks), Vectors(aligned_empty(some.scores.shape[2:], np.int8))
        _raise_to_best(*grids, some.pieces, some.piece_starts, spans, best)
    return np.where(best == _CEILING, np.inf, (best - _FLOOR) / UNITS_PER_BIT)


def passing(rows: list[Rows], spans: Spans, needed: NDArray[np.float64], extra_bits: NDArray[np.float64]) -> Diagonals:
    """The pairs with a diagonal of at least the model's `needed` bits plus the span's `extra_bits`.

    The extra bits are never negative, and an empty span has no diagonal. A few pairs that only just have one are
    missed, the same on every processor.
    """
    shape = len(needed), len(extra_bits)
    records = _scratch_records((*shape, _STOP + 1), np.int32)
    survivors = _Survivors(needed * UNITS_PER_BIT + _FLOOR, extra_bits, np.zeros(shape, np.bool_), records)
    residues = int((spans.stops - spans.starts).sum())
    dimer_bytes = 2 * (residues // 2 + len(extra_bits))
    count = 0
    for some in rows:
        step_bytes = (CODES * _SECOND_CODES + 1) * some.scores[0, 0].size
        memory = workspace.memory(step_bytes + dimer_bytes)
        steps = Vectors(memory[:step_bytes].view(np.int8).reshape(-1, *some.scores.shape[2:]), fixed=True)
        dimers = memory[step_bytes : step_bytes + dimer_bytes].view(np.uint16)
        scores, masks = Vectors(some.scores, fixed=True), Vectors(some.masks)
        count += _record_passing(scores, masks, some.pieces, some.piece_starts, spans, steps, dimers, survivors)
    models, passed, starts, stops = np.empty((4, count), np.int64)
    found = Diagonals(models, passed, np.empty(count), starts, stops)
    _list(survivors, spans.starts, found)
    return found


@kernel
def _list(survivors: _Survivors, origins: NDArray[np.int64], found: Diagonals) -> None:
    count = 0
    for model in range(len(survivors.needed)):
        for span, is_found in enumerate(survivors.is_found[model]):
            if is_found:
                record = survivors.found[model, span]
                found.models[count], found.spans[count] = model, span
                found.bits[count] = np.inf if record[_BEST] == _CEILING else (record[_BEST] - _FLOOR) / UNITS_PER_BIT
                found.starts[count] = origins[span] + record[_START]
                found.stops[count] = origins[span] + record[_STOP]
                count += 1


@kernel
def _cut(starts: NDArray[np.int64], pieces: NDArray[np.int64]) -> int:
    count = 0
    for model in range(len(starts) - 1):
        nodes = starts[model + 1] - starts[model]
        for start in range(0, max(nodes - _OVERLAP, 1), _MOST_NODES - _OVERLAP):
            piece = pieces[count]
            piece[_MODEL], piece[_FIRST_NODE] = model, start
            piece[_NODES] = min(nodes - start, _MOST_NODES)
            count += 1
    return count


@kernel
def _fit(pieces: NDArray[np.int64], rows: NDArray[np.int64], free: NDArray[np.int64]) -> int:
    """Put each piece in the first full-sized row that has space for it. Returns the row with the most lanes free."""
    count = emptiest = 0
    for index, piece in enumerate(pieces):
        lanes = _lanes(piece[_NODES], _MOST_STRIPES)
        row = 0
        while row < count and free[row] < lanes:
            row += 1
        if row == count:
            free[row] = VECTOR_BYTES
            count += 1
        rows[index] = row
        free[row] -= lanes
    for row in range(count):
        emptiest = row if free[row] > free[emptiest] else emptiest
    return emptiest


@helper
def _lanes(nodes: int, stripes: int) -> int:
    return -(-(nodes + SPACER) // stripes)


def _laid_out(packed: Packed, pieces: NDArray[np.int64], starts: NDArray[np.int64], lanes: int, stripes: int) -> Rows:
    scores = aligned_empty((len(starts) - 1, CODES, stripes, lanes), np.int8)
    scores.fill(_FLOOR)
    rows = Rows(scores, aligned_empty((len(pieces), lanes), np.int8), pieces, starts)
    _fill(packed, rows)
    return rows


@kernel
def _fill(packed: Packed, rows: Rows) -> None:
    stripes, lanes = rows.scores.shape[2:]
    for row in range(len(rows.scores)):
        used = 0
        for index in range(rows.piece_starts[row], rows.piece_starts[row + 1]):
            piece = rows.pieces[index]
            piece[_FIRST_LANE] = used
            used += _lanes(piece[_NODES], stripes)
            first = packed.starts[piece[_MODEL]] + piece[_FIRST_NODE]
            for lane in range(lanes):
                done = (lane - piece[_FIRST_LANE]) * stripes
                rows.masks[index, lane] = 0 if 0 <= done < piece[_NODES] + _MARGINS else _FLOOR
                for q in range(min(stripes, piece[_NODES] + _MARGINS - done) if done >= 0 else 0):
                    is_node = 0 < done + q <= piece[_NODES]
                    for code in range(CODES):
                        units = np.rint(packed.scores[first + done + q - 1, code] * _UNITS_PER_NAT) if is_node else 0
                        rows.scores[row, code, q, lane] = min(max(units, _FLOOR), _CEILING)


@kernel
def _raise_to_best(
    scores: Grid,
    masks: Grid,
    row: Grid,
    pieces: NDArray[np.int64],
    piece_starts: NDArray[np.int64],
    spans: Spans,
    best: NDArray[np.int32],
) -> None:
    for number in range(len(scores)):
        for index in range(len(spans.starts)):
            peak = _exact_best(scores[number], spans.residues[spans.starts[index] : spans.stops[index]], row)
            for piece in range(piece_starts[number], piece_starts[number + 1]):
                model = pieces[piece, _MODEL]
                best[model, index] = max(best[model, index], largest(_own_lanes(peak, masks[piece])))


@kernel
def _record_passing(
    scores: Grid,
    masks: Grid,
    pieces: NDArray[np.int64],
    piece_starts: NDArray[np.int64],
    spans: Spans,
    steps: Grid,
    dimers: NDArray[np.uint16],
    survivors: _Survivors,
) -> int:
    """Record the pairs that pass, and return how many of them are new.

    `steps` and `dimers` are workspace. The last of the steps is the row of a second reading.
    """
    row = registers_like(scores[0, 0])
    floor = constant(masks[0], _FLOOR)
    count = 0
    is_short = len(dimers) < CODES * _SECOND_CODES  # then it is quicker to sum only the steps that are taken
    taken = 0
    for index in range(len(spans.starts) * is_short):
        codes = spans.residues[spans.starts[index] : spans.stops[index]]
        _number_dimers(codes, dimers[taken:])
        taken += (len(codes) + 1) // 2
    for number in range(len(scores)):
        table = scores[number]
        near = floor
        lets_all_pass = False
        done = 0
        own = range(piece_starts[number], piece_starts[number + 1])
        for piece in own:
            least = min(max(survivors.needed[pieces[piece, _MODEL]] - _NEAR_MISS, _FLOOR), _CEILING - _NEAR_MISS)
            near = maximum(near, _own_lanes(constant(floor, math.floor(least)), masks[piece]))
            lets_all_pass |= least < _FLOOR + 1
        for place in range(taken if is_short else CODES * _SECOND_CODES):
            step = int(np.int64(dimers[place])) if is_short else place
            _sum_step(table, step // _SECOND_CODES, step % _SECOND_CODES, steps[step])
        for index in range(len(spans.starts)):
            codes = spans.residues[spans.starts[index] : spans.stops[index]]
            extra = survivors.extra_bits[index] * UNITS_PER_BIT
            failing = near + int(min(extra, _CEILING)) - 1
            if not number:
                done *= len(scores) > 1  # with no other row to serve, they had better stay in the cache
                _number_dimers(codes, dimers[done:])
            for q in range(len(row)):
                row[q] = floor
            for start in range(0, len(codes), _WINDOW):
                stop = min(start + _WINDOW, len(codes))
                peak = floor
                first = done
                done += (stop - start + 1) // 2
                for i in range(first, done):
                    peak = _step(steps[dimers[np.uint64(i)]], row, peak)
                if peak > failing or lets_all_pass:
                    for piece in own:
                        model = pieces[piece, _MODEL]
                        best = largest(_own_lanes(peak, masks[piece]))
                        needed = min(survivors.needed[model] + extra, _CEILING)
                        if needed - _NEAR_MISS <= best < needed:
                            window = codes[max(start - _LEAD_IN, 0) : stop + 1]
                            again = _exact_best(table, window, steps[len(steps) - 1])
                            best = largest(_own_lanes(again, masks[piece]))
                        if best >= needed:
                            count += not survivors.is_found[model, index]
                            _record(survivors, model, index, best, start, stop)
    return count


@helper
def _number_dimers(codes: NDArray[np.uint8], dimers: NDArray[np.uint16]) -> None:
    """Give each dimer the number of its step."""
    for i in range(len(codes) // 2):
        dimers[i] = np.uint16(codes[2 * i] * _SECOND_CODES + codes[2 * i + 1])
    if len(codes) % 2:
        dimers[len(codes) // 2] = codes[-1] * _SECOND_CODES + _NO_RESIDUE


@helper
def _sum_step(table: Grid, first: int, second: int, step: Grid) -> None:
    """For two residues, the first's score at the node before plus the second's."""
    stripes = len(step)
    floor = constant(step[0], _FLOOR)
    # A shift that fills with zeros needs no register for the floor, so the first two nodes bring that themselves.
    lowest = shift_up(constant(floor, 0), floor, 1 if stripes > 1 else 2)
    before = shift_up(table[first, stripes - 1], floor, 1)
    for q in range(stripes):
        summed = before if second == _NO_RESIDUE else before + table[second, q]
        step[q] = summed + lowest if q < 2 else summed
        before = table[first, q]


@helper
def _exact_best(table: Grid, codes: NDArray[np.uint8], row: Grid) -> Vector:
    """The best score in each lane, of the diagonals within these residues."""
    peak = other_peak = floor = constant(row[0], _FLOOR)
    for q in range(len(row)):
        row[q] = floor
    for code in codes:
        emitted = table[code]
        diagonal = shift_up(row[len(row) - 1], floor, 1)
        for q in range(len(row)):
            cell = diagonal + emitted[q]
            diagonal, row[q] = row[q], cell
            peak, other_peak = other_peak, maximum(peak, cell)  # in turns, so that no maximum waits for the last
    return maximum(peak, other_peak)


@helper
def _step(step: Grid, row: Grid, peak: Vector) -> Vector:
    """From the last stripe down, so that no value has to move to another register."""
    zero = constant(peak, 0)
    last = len(row) - 1
    second = shift_up(row[last], zero, 1)
    first = shift_up(row[last - 1] if last else second, zero, 1)
    for done in range(len(row)):
        q = last - done
        row[q] = (row[q - 2] if q > 1 else second if q == 1 else first) + step[q]
        peak = maximum(peak, row[q])
    return peak


@helper
def _own_lanes(values: Vector, mask: Vector) -> Vector:
    """Send the lanes of other pieces to the floor. From the ceiling, that takes two additions of the mask."""
    return values + mask + mask


@helper
def _record(survivors: _Survivors, model: int, span: int, best: int, start: int, stop: int) -> None:
    found = survivors.found[model, span]
    if survivors.is_found[model, span]:
        best = max(best, found[_BEST])
        start = min(start, found[_START])
        stop = max(stop, found[_STOP])
    survivors.is_found[model, span] = True
    found[_BEST], found[_START], found[_STOP] = best, start, stop
