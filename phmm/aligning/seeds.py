"""Finds the anchors of two long sequences by seeding and chaining, in time about linear in their length.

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
_ROW, _COLUMN, _LENGTH, _PREVIOUS = range(4)


class SubstitutionScores(NamedTuple):
    bits: NDArray[np.float32]  # (codes, codes)
    letters: NDArray[np.int64]  # per code: its residue's number, or -1 if it is ambiguous
    size: int


class _Workspace(NamedTuple):
    heads: NDArray[np.int32]  # per word: its last end in the right sequence, or -1
    counts: NDArray[np.int32]  # per word
    earlier: NDArray[np.int32]  # per right position: the same word's end before it
    reached: NDArray[np.int32]  # per diagonal: the row that extension has got to
    by_diagonal: NDArray[np.int32]  # per bin: the segment on it with the best chain, or -1
    by_column: NDArray[np.int32]  # per bin: the same among the segments that end before it
    segments: NDArray[np.int32]  # (segments, 4): first row, first column, length, and the segment before in its chain
    gains: NDArray[np.float32]  # per segment: the bits of the best chain that ends with it


def chain_seeds(
    left: Spans, right: Spans, pairs: NDArray[np.int64], scores: SubstitutionScores, wanted: NDArray[np.bool_]
) -> tuple[Anchors, NDArray[np.float32]]:
    """The anchors of the `wanted` pairs, and the bits of their chains. `pairs` is best sorted by the right sequence."""
    heights, widths = left.lengths[pairs[:, 0]], right.lengths[pairs[:, 1]]
    anchors = no_anchors(heights, widths, int((heights[wanted] // _TRIM + 1).sum()))
    bits = np.zeros(len(pairs), np.float32)
    if not wanted.any():
        return anchors, bits
    height, width = int(heights[wanted].max()), int(widths[wanted].max())
    words = scores.size ** _word_length(width, scores.size)
    most_segments = 4 * height
    work = _Workspace(
        heads=np.empty(words, np.int32),
        counts=np.empty(words, np.int32),
        earlier=np.empty(width, np.int32),
        reached=np.empty(height + width, np.int32),
        by_diagonal=np.empty((height + width) // _BIN + 1, np.int32),
        by_column=np.empty(width // _BIN + 2, np.int32),
        segments=np.empty((most_segments, _PREVIOUS + 1), np.int32),
        gains=np.empty(most_segments, np.float32),
    )
    _chain_pairs(left, right, pairs, wanted, scores, work, anchors, bits)
    return anchors, bits


@helper
def _word_length(width: int, size: int) -> int:
    """So that a word of DNA is met at most once by chance, and one of protein five times."""
    length = 3
    while size ** (length + 1) < 4 * width:
        length += 1
    return length


@helper
def _index(codes: NDArray[np.uint8], scores: SubstitutionScores, work: _Workspace) -> None:
    length = _word_length(len(codes), scores.size)
    words = scores.size**length
    word = known = 0  # `known` counts the letters since an ambiguous one
    for at in range(words):
        work.heads[at], work.counts[at] = -1, 0
    for j in range(len(codes)):
        letter = scores.letters[codes[j]]
        word = (word * scores.size + max(letter, 0)) % words
        known = known + 1 if letter >= 0 else 0
        if known >= length:
            work.earlier[j], work.heads[word] = work.heads[word], j
            work.counts[word] += 1


@helper
def _extended(
    rows: NDArray[np.uint8],
    columns: NDArray[np.uint8],
    i: int,
    j: int,
    step: int,
    most: int,
    scores: SubstitutionScores,
) -> tuple[float, int]:
    """The best score of up to `most` pairs from (i, j) on, and how many pairs give it."""
    score = best = 0.0
    length = 0
    for done in range(most):
        score += scores.bits[rows[np.uint64(i + step * done)], columns[np.uint64(j + step * done)]]
        length = done + 1 if score > best else length
        best = max(score, best)
        if score < best - _DROP_BITS:
            break
    return best, length


@helper
def _try_link(work: _Workspace, new: int, bits: float, old: int) -> None:
    if old < 0 or work.gains[old] + bits <= work.gains[new] + _LINK_BITS:
        return
    down = work.segments[new, _ROW] - work.segments[old, _ROW] - work.segments[old, _LENGTH]
    across = work.segments[new, _COLUMN] - work.segments[old, _COLUMN] - work.segments[old, _LENGTH]
    share = 1 - max(0, -down, -across) / work.segments[new, _LENGTH]  # what is not also the old one's
    cost = _LINK_BITS + math.log2((max(min(down, across), 0) + 1) * (abs(down - across) + 1) ** 1.5)
    cost += _SHIFT_BITS * min(abs(down - across), _LONGEST_SHIFT)
    gain = work.gains[old] + bits * share - cost
    if share > 0 and gain > work.gains[new]:
        work.gains[new] = gain
        work.segments[new, _PREVIOUS] = old


@helper
def _is_better(work: _Workspace, new: int, old: int) -> bool:
    return bool(old < 0 or work.gains[new] > work.gains[old])


@helper
def _link(work: _Workspace, new: int, bits: float, diagonal: int) -> None:
    """Put a segment at the end of the chain that gains most by it: one on a near diagonal, or the best to its left."""
    column, own = work.segments[new, _COLUMN], diagonal // _BIN
    work.gains[new], work.segments[new, _PREVIOUS] = bits, -1
    for near in range(max(own - _NEAR_BINS, 0), min(own + _NEAR_BINS + 1, len(work.by_diagonal))):
        _try_link(work, new, bits, work.by_diagonal[near])
    _try_link(work, new, bits, work.by_column[column // _BIN])
    if _is_better(work, new, work.by_diagonal[own]):
        work.by_diagonal[own] = new
    for later in range((column + work.segments[new, _LENGTH]) // _BIN + 1, len(work.by_column)):
        if not _is_better(work, new, work.by_column[later]):
            break
        work.by_column[later] = new


@helper
def _best_chain(
    rows: NDArray[np.uint8], columns: NDArray[np.uint8], scores: SubstitutionScores, work: _Workspace
) -> int:
    """Returns the last segment of the best chain, or -1."""
    length = _word_length(len(columns), scores.size)
    words = scores.size**length
    word = known = count = 0
    work.reached[: len(rows) + len(columns)] = 0
    work.by_diagonal[:], work.by_column[:] = -1, -1
    for i in range(len(rows)):
        letter = scores.letters[rows[i]]
        word = (word * scores.size + max(letter, 0)) % words
        known = known + 1 if letter >= 0 else 0
        j = work.heads[word] if known >= length and work.counts[word] <= _COMMONEST else -1
        while j >= 0:
            diagonal = len(rows) + j - i
            if i >= work.reached[diagonal] and count < len(work.gains):
                most_behind = min(i - work.reached[diagonal], j) + 1
                most_ahead = min(len(rows) - i, len(columns) - j) - 1
                back, behind = _extended(rows, columns, i, j, -1, most_behind, scores)
                on, ahead = _extended(rows, columns, i + 1, j + 1, 1, most_ahead, scores)
                if back + on >= _SEGMENT_BITS:
                    work.reached[diagonal] = i + ahead + 1
                    segment = work.segments[count]
                    segment[_ROW], segment[_COLUMN] = i + 1 - behind, j + 1 - behind
                    segment[_LENGTH] = behind + ahead
                    _link(work, count, back + on, diagonal)
                    count += 1
            j = work.earlier[j]
    return int(work.by_column[-1])


@helper
def _write_anchors(work: _Workspace, segment: int, positions: NDArray[np.int32]) -> int:
    """Follows a chain from its end, and returns the number of anchors."""
    count = 0
    while segment >= 0:
        row, column = work.segments[segment, _ROW], work.segments[segment, _COLUMN]
        length = work.segments[segment, _LENGTH]
        for step in range(length - 1 - _TRIM, _TRIM - 1, -_SPACING):
            if not count or min(positions[count - 1, 0] - row, positions[count - 1, 1] - column) >= step + _TRIM:
                positions[count, 0], positions[count, 1] = row + step, column + step
                count += 1
        segment = work.segments[segment, _PREVIOUS]
    for at in range(count // 2):
        for side in range(2):
            positions[at, side], positions[count - 1 - at, side] = positions[count - 1 - at, side], positions[at, side]
    return count


@kernel
def _chain_pairs(
    left: Spans,
    right: Spans,
    pairs: NDArray[np.int64],
    wanted: NDArray[np.bool_],
    scores: SubstitutionScores,
    work: _Workspace,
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
                _index(columns, scores, work)
            last = _best_chain(rows, columns, scores, work)
            bits[pair] = work.gains[last] if last >= 0 else 0
            if bits[pair] > math.log2(len(rows) * len(columns)) + _BEYOND_CHANCE:
                count += _write_anchors(work, last, anchors.positions[count:])
        anchors.offsets[pair + 1] = count
