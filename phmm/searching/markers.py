"""This module picks one copy of each marker from a search of one genome or proteome.

A marker is a gene that every genome is expected to have once. Its copies are found in three steps.

1. Domains that lie next to each other and cover different parts of the model are pieces of one copy. A frameshift, a
   stop or an intron cuts a gene so, and a gene caller then makes two proteins of it.
2. Copies that claim the same residues compete, and the higher score wins. So a paralog is not
   taken for a marker that is missing, while two markers may still be fused in one protein.
3. Of the copies that cover enough of the model, the best is taken. The others are duplicates, unless they score so
   much less that they are only distant relatives. If the best protein has the domain twice, its first is taken, since
   the scores would pick the first in some genomes and the second in others.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import NOT_A_CODE, PROTEIN
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.profile import emission_odds

_MOST_SHARED = 0.25  # of the columns of the shorter of two pieces
_FARTHEST_BASES = 20_000  # between two pieces in DNA
_LONGEST_LINKER = 150  # bases between two domains of one protein, as against two genes
_CONTESTED = 0.5  # two copies compete if they share more than this of the shorter's residues
_DUPLICATE_SCORE = 0.5  # of the best copy's
_NUMBERED = re.compile(r"(.+)_\d+")
_TINY = 1e-30  # odds; a model may give a residue no probability at all


class Piece(NamedTuple):
    """One domain or locus. The arrays describe the residues that are in the model's columns."""

    record: int
    target: str
    start: int
    end: int  # less than the start on the minus strand
    bits: float
    evalue: float
    columns: NDArray[np.int32]  # from 0
    residues: NDArray[np.uint8]
    confidence: NDArray[np.float32]
    positions: NDArray[np.int64]  # in the record; negative on the minus strand, so that they always rise

    @property
    def is_minus(self) -> bool:
        return self.end < self.start


@dataclass(frozen=True, eq=False)
class Copy:
    """One gene that a marker's model found, in one or more pieces."""

    marker: int  # its place in the library
    model: Model
    in_dna: bool
    pieces: list[Piece]

    @cached_property
    def bits(self) -> float:
        return sum(piece.bits for piece in self.pieces)

    @property
    def evalue(self) -> float:
        return math.prod(min(piece.evalue, 1) for piece in self.pieces)

    @cached_property
    def filled(self) -> int:
        """How many of the model's columns have a residue."""
        return len(np.unique(np.concatenate([piece.columns for piece in self.pieces])))

    @property
    def coverage(self) -> float:
        return self.filled / len(self.model)

    @property
    def is_split(self) -> bool:
        """Pieces of one protein have only an insertion between them."""
        return len(self.pieces if self.in_dna else {piece.record for piece in self.pieces}) > 1

    @property
    def location(self) -> str:
        return " + ".join(f"{piece.target}/{piece.start}-{piece.end}" for piece in self.pieces)

    def row(self) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
        """A residue and its confidence for each column."""
        codes = np.full(len(self.model), NOT_A_CODE, np.uint8)
        confidence = np.zeros(len(self.model), np.float32)
        junctions = [_junction(before, after, self.model) for before, after in pairwise(self.pieces)]
        for piece, (start, stop) in zip(self.pieces, pairwise([0, *junctions, len(self.model)]), strict=True):
            is_used = (start <= piece.columns) & (piece.columns < stop)
            codes[piece.columns[is_used]] = piece.residues[is_used]
            confidence[piece.columns[is_used]] = piece.confidence[is_used]
        return codes, confidence


def _junction(before: Piece, after: Piece, model: Model) -> int:
    """The column at which one piece takes over from another. Either may have run on past it, into other residues."""
    first, last = after.columns[0], before.columns[-1]
    if first > last:
        return int(first)
    odds = emission_odds(model, model.match)
    advantage = np.zeros(len(model))  # of the earlier piece, in each column
    for piece, sign in (before, 1), (after, -1):
        advantage[piece.columns] += sign * np.log(odds[piece.residues, piece.columns] + _TINY)
    return int(first + np.argmax(np.append(0, advantage[first : last + 1].cumsum())))


class Choice(NamedTuple):
    """What was found of one marker."""

    status: str  # single, split, duplicated, partial or missing
    best: Copy | None = None
    duplicates: Sequence[Copy] = ()
    lost: tuple[Copy, Copy] | None = None  # a copy that would have been the best, and the other marker's that beat it


def choose_copies(by_model: Sequence[ModelHits], evalue: float | None, min_coverage: float) -> list[Choice]:
    """A choice for each model, among the copies that reach the `evalue`. The search must have kept its alignments."""
    found = (copy for marker, hits in enumerate(by_model) if len(hits) for copy in _copies(hits, marker))
    copies = [copy for copy in found if evalue is None or copy.evalue <= evalue]
    won: list[list[Copy]] = [[] for _ in by_model]
    lost: dict[int, tuple[Copy, Copy]] = {}
    in_record: dict[int, list[Copy]] = defaultdict(list)  # the copies that have won
    for copy in sorted(copies, key=lambda copy: -copy.bits):
        records = dict.fromkeys(piece.record for piece in copy.pieces)
        rivals = (rival for record in records for rival in in_record[record])
        if winner := next((rival for rival in rivals if _compete(copy, rival)), None):
            if not won[copy.marker] and winner.marker != copy.marker:
                lost.setdefault(copy.marker, (copy, winner))
            continue
        won[copy.marker].append(copy)
        for record in records:
            in_record[record].append(copy)
    return [_choice(ranked, min_coverage)._replace(lost=lost.get(marker)) for marker, ranked in enumerate(won)]


def _choice(ranked: list[Copy], min_coverage: float) -> Choice:
    if not ranked:
        return Choice("missing")
    least_bits = min(ranked[0].bits, _DUPLICATE_SCORE * ranked[0].bits)
    whole = [copy for copy in ranked if copy.coverage >= min_coverage and copy.bits >= least_bits]
    if not whole:
        return Choice("partial", ranked[0])
    best = whole[0]
    while earlier := next((copy for copy in whole if _precedes_in_protein(copy, best)), None):
        best = earlier
    if len(whole) > 1:
        return Choice("duplicated", best, [copy for copy in whole if copy is not best])
    return Choice("split" if best.is_split else "single", best)


def _precedes_in_protein(one: Copy, other: Copy) -> bool:
    before, after = one.pieces[0], other.pieces[0]
    if one.model.alphabet is not PROTEIN or (before.record, before.is_minus) != (after.record, after.is_minus):
        return False
    between = after.positions[0] - one.pieces[-1].positions[-1]
    is_same_protein = not one.in_dna or (between <= _LONGEST_LINKER and between % 3 == 0)
    return bool(is_same_protein and before.positions[0] < after.positions[0])


def _copies(hits: ModelHits, marker: int) -> Iterator[Copy]:
    runs: list[list[Piece]] = []
    for piece in sorted(_pieces(hits), key=lambda piece: (piece.record, piece.is_minus, piece.positions[0])):
        if runs and _continues(runs[-1], piece, hits.has_strands):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    for run in runs:
        yield Copy(marker, hits.model, hits.has_strands, sorted(run, key=lambda piece: piece.columns[0]))


def _pieces(hits: ModelHits) -> Iterator[Piece]:
    """The included domains."""
    paths = hits.domain_paths()
    assert paths.confidence is not None
    matches, edges = paths.matches, paths.sequences.offsets
    domains = hits.domains[hits.domains["included"]]
    evalues = hits.evalues(domains).tolist()
    for index, (target, start, end, bits) in enumerate(domains[["target", "ali_from", "ali_to", "bits"]].tolist()):
        matched = edges[index] + np.flatnonzero(matches[edges[index] : edges[index + 1]])
        if not len(matched):
            continue
        step = (abs(end - start) + 1) // paths.sequences.lengths[index]  # 3 in a translation
        yield Piece(
            record=int(hits.targets["record"][target]),
            target=hits.labels[target][0],
            start=start,
            end=end,
            bits=bits,
            evalue=evalues[index],
            columns=matches[matched] - 1,
            residues=paths.sequences.residues[matched],
            confidence=paths.confidence[matched],
            positions=(start if start <= end else -start) + step * (matched - edges[index]),
        )


def _continues(run: list[Piece], piece: Piece, is_dna: bool) -> bool:
    """Whether a piece belongs to the same gene as those just before it."""
    last = run[-1]
    if not all(_are_complementary(each, piece) for each in run):
        return False
    if piece.record != last.record:  # neighbours in a proteome may be in either order, as its genes lie on both strands
        return not is_dna and piece.record == last.record + 1 and not _are_of_two_contigs(last.target, piece.target)
    is_near = piece.is_minus == last.is_minus and piece.positions[0] - last.positions[-1] <= _FARTHEST_BASES
    return bool(is_near and piece.columns[0] > last.columns[0])


def _are_of_two_contigs(one: str, other: str) -> bool:
    """As far as their names tell. Prodigal names a protein by its contig and a number."""
    first, second = _NUMBERED.fullmatch(one), _NUMBERED.fullmatch(other)
    return bool(first and second and first[1] != second[1])


def _are_complementary(one: Piece, other: Piece) -> bool:
    shared = min(one.columns[-1], other.columns[-1]) - max(one.columns[0], other.columns[0]) + 1
    return bool(shared <= _MOST_SHARED * min(len(one.columns), len(other.columns)))


def _compete(one: Copy, other: Copy) -> bool:
    shared = sum(
        len(np.intersect1d(_claimed(mine, one.model), _claimed(theirs, other.model), assume_unique=True))
        for mine in one.pieces
        for theirs in other.pieces
        if mine.record == theirs.record and _spans_meet(mine, theirs)
    )
    return bool(shared and shared > _CONTESTED * min(one.filled, other.filled))


def _spans_meet(one: Piece, other: Piece) -> bool:
    (low, high), (other_low, other_high) = sorted((one.start, one.end)), sorted((other.start, other.end))
    return low <= other_high and other_low <= high


def _claimed(piece: Piece, model: Model) -> NDArray[np.int64]:
    """A nucleotide model claims both strands, or it would find a hairpin twice."""
    return piece.positions if model.alphabet is PROTEIN else np.abs(piece.positions)
