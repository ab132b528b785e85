"""Finds the anchors of two long sequences, in time about linear in their length.

Words that both have are extended without gaps, as in BLAST (Altschul et al., 1990). Words are so long that each is
met a few times by chance. The segments that score well are chained, each link costing as many bits as the best chance
segment in its reach would score, so that a chain grows only where the sequences are related.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.windows import Anchors, no_anchors
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel

_COMMONEST = 48  # a word with more hits is a repeat, and seeds nothing
_DROP_BITS = 6.0  # below its best, at which an extension stops
_SEGMENT_BITS = 13.0
_LINK_BITS = 6.0  # for a link, beside the logarithm of its reach
_SHIFT_BITS, _LONGEST_SHIFT = 0.15, 600  # for each diagonal crossed, so that a chain does not hop among repeats
_BIN, _NEAR_BINS = 32, 4  # diagonals or columns that share a record; bins of diagonals searched to each side
_BEYOND_CHANCE = 10.0  # bits above the logarithm of a pair's cells, for its chain to be believed
_TRIM, _SPACING = 4, 8  # residues: off a segment's ends, and between its anchors


class Scoring(NamedTuple):
    bits: NDArray[np.float32]  # (codes, codes)
    letters: NDArray[np.int64]  # per code: its residue's number, or -1 if it is ambiguous
    size: int


class _Room(NamedTuple):
    heads: NDArray[np.int32]  # per word: its last end in the right sequence, or -1
    counts: NDArray[np.int32]  # per word
    earlier: NDArray[np.int32]  # per right position: the same word's end before it
    reached: NDArray[np.int32]  # per diagonal: the row that extension has got to
    by_diagonal: NDArray[np.int32]  # per bin: the segment on it with the best chain, or -1
    by_column: NDArray[np.int32]  # per bin: the same among the segments that end before it
    segments: NDArray[np.int32]  # (segments, 4): first row, first column, length, and the segment before in its chain
    gains: NDArray[np.float32]  # per segment: the bits of the best chain that ends with it


def chained(
    left: Spans, right: Spans, pairs: NDArray[np.int64], scoring: Scoring, wanted: NDArray[np.bool_]
) -> tuple[Anchors, NDArray[np.float32]]:
    """The anchors of the `wanted` pairs, and the bits of their chains. `pairs` is best sorted by the right sequence."""
    heights, widths = left.lengths[pairs[:, 0]], right.lengths[pairs[:, 1]]
    anchors = no_anchors(heights, widths, int((heights[wanted] // _TRIM + 1).sum()))
    bits = np.zeros(len(pairs), np.float32)
    if not wanted.any():
        return anchors, bits
    height, width = int(heights[wanted].max()), int(widths[wanted].max())
    words, most = scoring.size ** _word_length(width, scoring.size), 4 * height
    sizes = words, words, width, height + width, (height + width) // _BIN + 1, width // _BIN + 2, (most, 4)
    heads, counts, earlier, reached, by_diagonal, by_column, segments = (np.empty(size, np.int32) for size in sizes)
    room = _Room(heads, counts, earlier, reached, by_diagonal, by_column, segments, np.empty(most, np.float32))
    _chain_pairs(left, right, pairs, wanted, scoring, room, anchors, bits)
    return anchors, bits


@helper
def _word_length(width: int, size: int) -> int:
    """So that a word of DNA is met at most once by chance, and one of protein five times."""
    length = 3
    while size ** (length + 1) < 4 * width:
        length += 1
    return length


@helper
def _index(codes: NDArray[np.uint8], scoring: Scoring, room: _Room) -> None:
    length = _word_length(len(codes), scoring.size)
    words, word, known = scoring.size**length, 0, 0
    for at in range(words):
        room.heads[at], room.counts[at] = -1, 0
    for j in range(len(codes)):
        letter = scoring.letters[codes[j]]
        word, known = (word * scoring.size + max(letter, 0)) % words, known + 1 if letter >= 0 else 0
        if known >= length:
            room.earlier[j], room.heads[word] = room.heads[word], j
            room.counts[word] += 1


@helper
def _extended(
    rows: NDArray[np.uint8], columns: NDArray[np.uint8], i: int, j: int, step: int, most: int, scoring: Scoring
) -> tuple[float, int]:
    """The best score of up to `most` pairs from (i, j) on, and how many pairs give it."""
    score = best = 0.0
    length = 0
    for done in range(most):
        score += scoring.bits[rows[np.uint64(i + step * done)], columns[np.uint64(j + step * done)]]
        length, best = done + 1 if score > best else length, max(score, best)
        if score < best - _DROP_BITS:
            break
    return best, length


@helper
def _try_link(room: _Room, new: int, bits: float, old: int) -> None:
    if old < 0 or room.gains[old] + bits <= room.gains[new] + _LINK_BITS:
        return
    down = room.segments[new, 0] - room.segments[old, 0] - room.segments[old, 2]
    across = room.segments[new, 1] - room.segments[old, 1] - room.segments[old, 2]
    share = 1 - max(0, -down, -across) / room.segments[new, 2]  # what is not also the old one's
    cost = _LINK_BITS + math.log2((max(min(down, across), 0) + 1) * (abs(down - across) + 1) ** 1.5)
    cost += _SHIFT_BITS * min(abs(down - across), _LONGEST_SHIFT)
    if share > 0 and room.gains[old] + bits * share - cost > room.gains[new]:
        room.gains[new], room.segments[new, 3] = room.gains[old] + bits * share - cost, old


@helper
def _is_better(room: _Room, new: int, old: int) -> bool:
    return bool(old < 0 or room.gains[new] > room.gains[old])


@helper
def _link(room: _Room, new: int, bits: float, diagonal: int) -> None:
    """Put a segment at the end of the chain that gains most by it: one on a near diagonal, or the best to its left."""
    column, own = room.segments[new, 1], diagonal // _BIN
    room.gains[new], room.segments[new, 3] = bits, -1
    for near in range(max(own - _NEAR_BINS, 0), min(own + _NEAR_BINS + 1, len(room.by_diagonal))):
        _try_link(room, new, bits, room.by_diagonal[near])
    _try_link(room, new, bits, room.by_column[column // _BIN])
    if _is_better(room, new, room.by_diagonal[own]):
        room.by_diagonal[own] = new
    for later in range((column + room.segments[new, 2]) // _BIN + 1, len(room.by_column)):
        if not _is_better(room, new, room.by_column[later]):
            break
        room.by_column[later] = new


@helper
def _best_chain(rows: NDArray[np.uint8], columns: NDArray[np.uint8], scoring: Scoring, room: _Room) -> int:
    """Returns the last segment of the best chain, or -1."""
    length = _word_length(len(columns), scoring.size)
    words, word, known, count = scoring.size**length, 0, 0, 0
    room.reached[: len(rows) + len(columns)] = 0
    room.by_diagonal[:], room.by_column[:] = -1, -1
    for i in range(len(rows)):
        letter = scoring.letters[rows[i]]
        word, known = (word * scoring.size + max(letter, 0)) % words, known + 1 if letter >= 0 else 0
        j = room.heads[word] if known >= length and room.counts[word] <= _COMMONEST else -1
        while j >= 0:
            diagonal = len(rows) + j - i
            if i >= room.reached[diagonal] and count < len(room.gains):
                back, behind = _extended(rows, columns, i, j, -1, min(i - room.reached[diagonal], j) + 1, scoring)
                on, ahead = _extended(rows, columns, i + 1, j + 1, 1, min(len(rows) - i, len(columns) - j) - 1, scoring)
                if back + on >= _SEGMENT_BITS:
                    room.reached[diagonal] = i + ahead + 1
                    segment = room.segments[count]
                    segment[0], segment[1], segment[2] = i + 1 - behind, j + 1 - behind, behind + ahead
                    _link(room, count, back + on, diagonal)
                    count += 1
            j = room.earlier[j]
    return int(room.by_column[-1])


@helper
def _write_anchors(room: _Room, segment: int, places: NDArray[np.int32]) -> int:
    """Follows a chain from its end, and returns the number of anchors."""
    count = 0
    while segment >= 0:
        row, column, length = room.segments[segment, 0], room.segments[segment, 1], room.segments[segment, 2]
        for step in range(length - 1 - _TRIM, _TRIM - 1, -_SPACING):
            if not count or min(places[count - 1, 0] - row, places[count - 1, 1] - column) >= step + _TRIM:
                places[count, 0], places[count, 1] = row + step, column + step
                count += 1
        segment = room.segments[segment, 3]
    for at in range(count // 2):
        for side in range(2):
            places[at, side], places[count - 1 - at, side] = places[count - 1 - at, side], places[at, side]
    return count


@kernel
def _chain_pairs(
    left: Spans,
    right: Spans,
    pairs: NDArray[np.int64],
    wanted: NDArray[np.bool_],
    scoring: Scoring,
    room: _Room,
    anchors: Anchors,
    bits: NDArray[np.float32],
) -> None:
    indexed, count = -1, 0
    for pair in range(len(pairs)):
        if wanted[pair]:
            rows = left.residues[left.starts[pairs[pair, 0]] : left.stops[pairs[pair, 0]]]
            columns = right.residues[right.starts[pairs[pair, 1]] : right.stops[pairs[pair, 1]]]
            if pairs[pair, 1] != indexed:
                indexed = pairs[pair, 1]
                _index(columns, scoring, room)
            last = _best_chain(rows, columns, scoring, room)
            bits[pair] = room.gains[last] if last >= 0 else 0
            if bits[pair] > math.log2(len(rows) * len(columns)) + _BEYOND_CHANCE:
                count += _write_anchors(room, last, anchors.places[count:])
        anchors.offsets[pair + 1] = count
