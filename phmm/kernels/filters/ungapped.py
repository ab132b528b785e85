"""The first filter: the best ungapped diagonal, in saturating bytes that stay in registers.

A row is as many nodes as the registers hold. It costs one shift across lanes for each residue however many registers
it fills, so short models share a row, and a long one is cut into overlapping pieces.

A step takes two residues at once, from a table of their summed scores. That halves the work, but a diagonal may then
have a residue too many or too few at either end, which costs it 0.75 bits on average. So a sequence is read in laps,
and a lap that nearly scores enough is read again, a residue at a time. The laps that pass are noted, so that the next
filter knows where to look.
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
_RIMS, SPACER = 2, 5
# The shapes of a row, as lanes and stripes, from the smallest up. Each is compiled apart. The table of steps must stay
# in the second-level cache. With AVX-512, a row of one short model is quicker in half as many lanes.
SHAPES = (
    [*((32, stripes) for stripes in range(1, 13)), *((64, stripes) for stripes in (7, 8, 10, 12))]
    if VECTOR_BYTES == 64
    else [(VECTOR_BYTES, stripes) for stripes in range(1, (_MOST_NODES + SPACER) // VECTOR_BYTES + 1)]
)
_MOST_STRIPES = SHAPES[-1][1]
_LAP, _RUN_UP = 64, 32  # residues; a second reading starts so many before the lap
_NEAR_MISS = 6  # units
_NO_RESIDUE = CODES  # a step's second residue at the end of a sequence
_SECONDS = CODES + 1  # the choices for that residue
_BEST, _START, _STOP = range(3)  # what is noted of a pair
_MODEL, _FIRST_NODE, _NODES, _FIRST_LANE = range(4)  # fields of a piece

_room_for_notes = workspace.scratch()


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


class _Notes(NamedTuple):
    needed: NDArray[np.float64]  # per model, as a byte would hold it
    handicaps: NDArray[np.float64]  # per span, in bits
    is_found: NDArray[np.bool_]  # (models, spans)
    found: NDArray[np.int32]  # (models, spans, field); positions are within the span


def rows_of(packed: Packed) -> list[Rows]:
    """Full rows, and then a smaller one for what is left."""
    most = len(packed.starts) + len(packed.scores) // (_MOST_NODES - _OVERLAP)
    pieces, (rows, free) = np.empty((most, _FIRST_LANE + 1), np.int64), np.empty((2, most), np.int64)
    pieces = pieces[: _cut(packed.starts, pieces)]
    pieces = pieces.take((-pieces[:, _NODES]).argsort(kind="stable"), axis=0)
    emptiest, rows = _fit(pieces, rows, free), rows[: len(pieces)]
    is_last = rows == emptiest
    last, rows = pieces[is_last], (rows - (rows > emptiest))[~is_last]
    shape = next(shape for shape in SHAPES if sum(_lanes(n, shape[1]) for n in last[:, _NODES].tolist()) <= shape[0])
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


def passing(rows: list[Rows], spans: Spans, needed: NDArray[np.float64], handicaps: NDArray[np.float64]) -> Diagonals:
    """The pairs with a diagonal of the model's `needed` bits plus the span's handicap, which is never negative.

    An empty span has none. A few that only just have one are missed, the same on every processor.
    """
    shape, count = (len(needed), len(handicaps)), 0
    room = np.zeros(shape, np.bool_), _room_for_notes((*shape, _STOP + 1), np.int32)
    notes = _Notes(needed * UNITS_PER_BIT + _FLOOR, handicaps, *room)
    twos_bytes = 2 * (int((spans.stops - spans.starts).sum()) // 2 + len(handicaps))
    for some in rows:
        memory = workspace.memory((size := (CODES * _SECONDS + 1) * some.scores[0, 0].size) + twos_bytes)
        steps = Vectors(memory[:size].view(np.int8).reshape(-1, *some.scores.shape[2:]), fixed=True)
        grids, twos = (Vectors(some.scores, fixed=True), Vectors(some.masks)), memory[size : size + twos_bytes]
        count += _note_best(*grids, some.pieces, some.piece_starts, spans, steps, twos.view(np.uint16), notes)
    models, passed, starts, stops = np.empty((4, count), np.int64)
    _list(notes, spans.starts, found := Diagonals(models, passed, np.empty(count), starts, stops))
    return found


@kernel
def _list(notes: _Notes, origins: NDArray[np.int64], found: Diagonals) -> None:
    count = 0
    for model in range(len(notes.needed)):
        for span, is_found in enumerate(notes.is_found[model]):
            if is_found:
                note, found.models[count], found.spans[count] = notes.found[model, span], model, span
                found.bits[count] = np.inf if note[_BEST] == _CEILING else (note[_BEST] - _FLOOR) / UNITS_PER_BIT
                found.starts[count], found.stops[count] = origins[span] + note[_START], origins[span] + note[_STOP]
                count += 1


@kernel
def _cut(starts: NDArray[np.int64], pieces: NDArray[np.int64]) -> int:
    count = 0
    for model in range(len(starts) - 1):
        nodes = starts[model + 1] - starts[model]
        for start in range(0, max(nodes - _OVERLAP, 1), _MOST_NODES - _OVERLAP):
            piece, count = pieces[count], count + 1
            piece[_MODEL], piece[_FIRST_NODE], piece[_NODES] = model, start, min(nodes - start, _MOST_NODES)
    return count


@kernel
def _fit(pieces: NDArray[np.int64], rows: NDArray[np.int64], free: NDArray[np.int64]) -> int:
    """Put each piece in the first full-sized row that has room for it. Returns the row with the most lanes free."""
    count = emptiest = 0
    for index, piece in enumerate(pieces):
        lanes, row = _lanes(piece[_NODES], _MOST_STRIPES), 0
        while row < count and free[row] < lanes:
            row += 1
        if row == count:
            free[row], count = VECTOR_BYTES, count + 1
        rows[index], free[row] = row, free[row] - lanes
    for row in range(count):
        emptiest = row if free[row] > free[emptiest] else emptiest
    return emptiest


@helper
def _lanes(nodes: int, stripes: int) -> int:
    return -(-(nodes + SPACER) // stripes)


def _laid_out(packed: Packed, pieces: NDArray[np.int64], starts: NDArray[np.int64], lanes: int, stripes: int) -> Rows:
    scores = aligned_empty((len(starts) - 1, CODES, stripes, lanes), np.int8)
    scores.fill(_FLOOR)
    _fill(packed, rows := Rows(scores, aligned_empty((len(pieces), lanes), np.int8), pieces, starts))
    return rows


@kernel
def _fill(packed: Packed, rows: Rows) -> None:
    stripes, lanes = rows.scores.shape[2:]
    for row in range(len(rows.scores)):
        used = 0
        for index in range(rows.piece_starts[row], rows.piece_starts[row + 1]):
            piece = rows.pieces[index]
            piece[_FIRST_LANE], used = used, used + _lanes(piece[_NODES], stripes)
            first = packed.starts[piece[_MODEL]] + piece[_FIRST_NODE]
            for lane in range(lanes):
                done = (lane - piece[_FIRST_LANE]) * stripes
                rows.masks[index, lane] = 0 if 0 <= done < piece[_NODES] + _RIMS else _FLOOR
                for q in range(min(stripes, piece[_NODES] + _RIMS - done) if done >= 0 else 0):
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
            peak = _by_ones(scores[number], spans.residues[spans.starts[index] : spans.stops[index]], row)
            for piece in range(piece_starts[number], piece_starts[number + 1]):
                model = pieces[piece, _MODEL]
                best[model, index] = max(best[model, index], largest(_own_lanes(peak, masks[piece])))


@kernel
def _note_best(
    scores: Grid,
    masks: Grid,
    pieces: NDArray[np.int64],
    piece_starts: NDArray[np.int64],
    spans: Spans,
    steps: Grid,
    twos: NDArray[np.uint16],
    notes: _Notes,
) -> int:
    """Returns how many pairs are new.

    `steps` and `twos` are room to work in. The last of the steps is the row of a second reading.
    """
    row, floor, count = registers_like(scores[0, 0]), constant(masks[0], _FLOOR), 0
    is_brief, taken = len(twos) < CODES * _SECONDS, 0  # then it is quicker to sum only the steps that are taken
    for index in range(len(spans.starts) * is_brief):
        codes = spans.residues[spans.starts[index] : spans.stops[index]]
        _number_twos(codes, twos[taken:])
        taken += (len(codes) + 1) // 2
    for number in range(len(scores)):
        table, near, lets_all_pass, done = scores[number], floor, False, 0
        own = range(piece_starts[number], piece_starts[number + 1])
        for piece in own:
            least = min(max(notes.needed[pieces[piece, _MODEL]] - _NEAR_MISS, _FLOOR), _CEILING - _NEAR_MISS)
            near = maximum(near, _own_lanes(constant(floor, math.floor(least)), masks[piece]))
            lets_all_pass |= least < _FLOOR + 1
        for place in range(taken if is_brief else CODES * _SECONDS):
            step = int(np.int64(twos[place])) if is_brief else place
            _sum_step(table, step // _SECONDS, step % _SECONDS, steps[step])
        for index in range(len(spans.starts)):
            codes = spans.residues[spans.starts[index] : spans.stops[index]]
            handicap = notes.handicaps[index] * UNITS_PER_BIT
            failing = near + int(min(handicap, _CEILING)) - 1
            if not number:
                done *= len(scores) > 1  # with no other row to serve, they had better stay in the cache
                _number_twos(codes, twos[done:])
            for q in range(len(row)):
                row[q] = floor
            for start in range(0, len(codes), _LAP):
                stop, peak = min(start + _LAP, len(codes)), floor
                for i in range(done, done := done + (stop - start + 1) // 2):
                    peak = _step(steps[twos[np.uint64(i)]], row, peak)
                if peak > failing or lets_all_pass:
                    for piece in own:
                        model, best = pieces[piece, _MODEL], largest(_own_lanes(peak, masks[piece]))
                        needed = min(notes.needed[model] + handicap, _CEILING)
                        if needed - _NEAR_MISS <= best < needed:
                            again = _by_ones(table, codes[max(start - _RUN_UP, 0) : stop + 1], steps[len(steps) - 1])
                            best = largest(_own_lanes(again, masks[piece]))
                        if best >= needed:
                            count += not notes.is_found[model, index]
                            _note(notes, model, index, best, start, stop)
    return count


@helper
def _number_twos(codes: NDArray[np.uint8], twos: NDArray[np.uint16]) -> None:
    """The step that each two residues take."""
    for i in range(len(codes) // 2):
        twos[i] = np.uint16(codes[2 * i] * _SECONDS + codes[2 * i + 1])
    if len(codes) % 2:
        twos[len(codes) // 2] = codes[-1] * _SECONDS + _NO_RESIDUE


@helper
def _sum_step(table: Grid, first: int, second: int, step: Grid) -> None:
    """For two residues, the first's score at the node before plus the second's."""
    stripes, floor = len(step), constant(step[0], _FLOOR)
    # A shift that fills with zeros needs no register for the floor, so the first two nodes bring that themselves.
    lowest = shift_up(constant(floor, 0), floor, 1 if stripes > 1 else 2)
    before = shift_up(table[first, stripes - 1], floor, 1)
    for q in range(stripes):
        summed = before if second == _NO_RESIDUE else before + table[second, q]
        step[q], before = summed + lowest if q < 2 else summed, table[first, q]


@helper
def _by_ones(table: Grid, codes: NDArray[np.uint8], row: Grid) -> Vector:
    """The best score in each lane, of the diagonals within these residues."""
    peak = other_peak = floor = constant(row[0], _FLOOR)
    for q in range(len(row)):
        row[q] = floor
    for code in codes:
        emitted, diagonal = table[code], shift_up(row[len(row) - 1], floor, 1)
        for q in range(len(row)):
            cell = diagonal + emitted[q]
            diagonal, row[q] = row[q], cell
            peak, other_peak = other_peak, maximum(peak, cell)
    return maximum(peak, other_peak)


@helper
def _step(step: Grid, row: Grid, peak: Vector) -> Vector:
    """From the last stripe down, so that no value has to move to another register."""
    zero, last = constant(peak, 0), len(row) - 1
    second = shift_up(row[last], zero, 1)
    first = shift_up(row[last - 1] if last else second, zero, 1)
    for done in range(len(row)):
        q = last - done
        row[q] = (row[q - 2] if q > 1 else second if q == 1 else first) + step[q]
        peak = maximum(peak, row[q])
    return peak


@helper
def _own_lanes(values: Vector, mask: Vector) -> Vector:
    return values + mask + mask


@helper
def _note(notes: _Notes, model: int, span: int, best: int, start: int, stop: int) -> None:
    found = notes.found[model, span]
    if notes.is_found[model, span]:
        best, start, stop = max(best, found[_BEST]), min(start, found[_START]), max(stop, found[_STOP])
    notes.is_found[model, span], found[_BEST], found[_START], found[_STOP] = True, best, start, stop
