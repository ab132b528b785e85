"""Scores many sequences against a few, to choose representatives and to find each sequence's nearest ones.

The score is Smith-Waterman's with a linear gap cost, in 16-bit integers. Each lane of a vector holds another of the few
sequences, so one sweep scores against all of them. Against a very long sequence, its best chain of seeds is the score.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phmm.aligning.pair_model import substitution_scores
from phmm.aligning.seeds import chain_seeds
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.complements import turned
from phmm.core.sequences import Sequences
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Grid, Vectors, aligned, aligned_empty, constant, maximum
from phmm.support.parallel import Workers, batches

_LANES = VECTOR_BYTES // 2
_UNITS_PER_BIT = 3
_FLOOR = -(2**15)  # the score of an empty path, so that saturation restarts it
_LONGEST_LANE = 1500  # residues; the chain of seeds scores against a longer sequence
_BATCH_RESIDUES = 20_000
_RELATED_BITS = 12  # above the logarithm of a pair's cells


def own_bits(sequences: Sequences, alphabet: Alphabet) -> NDArray[np.float32]:
    """Each sequence's score against itself. None may be empty."""
    own = np.maximum(np.diag(substitution_scores(alphabet).bits), np.float32(0.1))
    return np.add.reduceat(own[sequences.residues], sequences.offsets[:-1])


def local_bits(sequences: Sequences, few: Sequences, alphabet: Alphabet, workers: Workers) -> NDArray[np.float32]:
    """(sequences, few): the score of the best local alignment."""
    is_long = few.lengths > _LONGEST_LANE
    table = substitution_scores(alphabet)
    panel = Panel(few.take(~is_long), table.bits, gap_bits=3 if alphabet is PROTEIN else 4)

    def score(records: slice) -> NDArray[np.float32]:
        spans = Spans.of(sequences.part(records))
        bits = np.empty((len(spans.starts), len(few)), np.float32)
        if not is_long.all():
            bits[:, ~is_long] = panel.bits(spans)
        if is_long.any():
            members, others = np.nonzero(np.broadcast_to(is_long[:, None], bits.T.shape))
            pairs = np.column_stack([others, members])
            bits[others, members] = chain_seeds(spans, Spans.of(few), pairs, table, np.ones(len(pairs), np.bool_))[1]
        return bits

    return np.vstack(list(workers.map(score, batches(sequences.lengths, _BATCH_RESIDUES))))


def best_strand_bits(
    sequences: Sequences, few: Sequences, alphabet: Alphabet, both_strands: bool, workers: Workers
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """`local_bits` on the better strand, and the given strand's less the other's, which is empty for one strand."""
    given = local_bits(sequences, few, alphabet, workers)
    if not both_strands:
        return given, given[:, :0]
    other = local_bits(sequences, turned(few, np.ones(len(few), np.bool_)), alphabet, workers)
    return np.maximum(given, other), given - other


def is_beyond_chance(bits: NDArray[np.float32], heights: ArrayLike, widths: ArrayLike) -> NDArray[np.bool_]:
    """Whether local scores show that sequences of these lengths are related."""
    return np.asarray(bits > np.log2(heights).astype(np.float32) + np.log2(widths).astype(np.float32) + _RELATED_BITS)


class Panel:
    """Sequences to compare others with, by a (codes, codes) table of bits and a cost for each gapped residue.

    Threads may share one.
    """

    def __init__(self, members: Sequences, bits: NDArray[np.float32], gap_bits: float) -> None:
        self._gap = round(gap_bits * _UNITS_PER_BIT)
        self._order = np.argsort(members.lengths, kind="stable")
        units = np.pad(np.rint(bits * _UNITS_PER_BIT), (0, 1), constant_values=-self._gap).astype(np.int16)
        self._tables = []
        for start in range(0, len(members), _LANES):
            group = self._order[start : start + _LANES]
            codes = np.full((members.lengths[group].max(), _LANES), len(bits))
            for lane, member in enumerate(group):
                codes[: members.lengths[member], lane] = members.codes(member)
            self._tables.append(aligned(units[:, codes], np.int16))

    def bits(self, spans: Spans) -> NDArray[np.float32]:
        """(spans, members): the score of the best local alignment."""
        best = np.empty((len(self._tables), len(spans.starts), _LANES), np.int16)
        for table, scores in zip(self._tables, best, strict=True):
            row = Vectors(aligned_empty(table.shape[1:], np.int16))
            _best_scores(Vectors(table), self._gap, spans, row, Vectors(scores))
        units: NDArray[Any] = np.hstack(list(best))[:, np.argsort(self._order)]
        return (units.astype(np.float32) - _FLOOR) / np.float32(_UNITS_PER_BIT)


@kernel
def _best_scores(table: Grid, gap: int, spans: Spans, row: Grid, best: Grid) -> None:
    """Four residues a sweep, whose chains of dependence overlap. The last row of the table pads the length."""
    floor = constant(row[0], _FLOOR)
    for index in range(len(best)):
        peak, stop = floor, spans.stops[index]
        for j in range(len(row)):
            row[j] = floor
        for at in range(spans.starts[index], stop, 4):
            first, second = table[spans.residues[at]], _scores_of(table, spans, at + 1, stop)
            third, fourth = _scores_of(table, spans, at + 2, stop), _scores_of(table, spans, at + 3, stop)
            corner = a = b = c = d = floor
            for j in range(len(row)):
                above, into_b, into_c, into_d = row[j], a + second[j], b + third[j], c + fourth[j]
                a = maximum(corner + first[j], maximum(above, a) - gap)
                b = maximum(into_b, maximum(a, b) - gap)
                c = maximum(into_c, maximum(b, c) - gap)
                row[j] = d = maximum(into_d, maximum(c, d) - gap)
                corner, peak = above, maximum(peak, maximum(maximum(a, b), maximum(c, d)))
        best[index] = peak


@helper
def _scores_of(table: Grid, spans: Spans, at: int, stop: int) -> Grid:
    return table[int(spans.residues[at]) if at < stop else len(table) - 1]
