"""Aligns coding DNA by its protein: translates it, and then gives each codon the place of its amino acid.

A sequence is read from its first base. Its tail is what has no amino acid at the end: the final stop codons, and one or
two bases left over. Tails stand in columns of their own after all others, so no base is lost and the rest of the
alignment is exactly that of the proteins. A stop within a sequence is aligned as an unknown amino acid is.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import STOP
from phmm.core.genetic_codes import UNKNOWN, amino_acids_of
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.errors import InputError

_WITHIN_CODON = np.arange(3, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Coding:
    """Coding sequences, and their proteins without the tails."""

    bases: Sequences
    proteins: Sequences

    @classmethod
    def of(cls, bases: Sequences, genetic_code: int) -> Self:
        counts = bases.lengths // 3
        codons = bases.residues[_is_within(bases, 3 * counts)].reshape(-1, 3)
        whole = replace(bases, residues=amino_acids_of(codons, genetic_code), offsets=offsets_of(counts))
        lengths = _lengths_without_final_stops(whole)
        residues = whole.residues[_is_within(whole, lengths)]
        return cls(bases, replace(bases, residues=residues, offsets=offsets_of(lengths)))

    def aligned_as(self, proteins: Alignment, least_tail: int = 0) -> Alignment:
        """The codons, from an alignment of the proteins. The tails get at least `least_tail` columns."""
        coded = 3 * self.proteins.lengths
        is_coded = _is_within(self.bases, coded)
        tails = self.bases.lengths - coded
        tail_width = max(-(-int(tails.max()) // 3) * 3, least_tail)
        in_tail = positions_in(np.zeros_like(tails), tails)

        def spread(values: NDArray[Any], in_tails: object) -> NDArray[Any]:
            of_bases = np.empty(len(is_coded), values.dtype)
            of_bases[is_coded] = values
            of_bases[~is_coded] = in_tails
            return of_bases

        assert proteins.unaligned is not None
        is_left_over = in_tail >= np.repeat(tails - tails % 3, tails)
        match_columns, confidence = proteins.match_columns, proteins.confidence
        return Alignment(
            self.bases,
            spread(tripled(proteins.columns), 3 * proteins.width + in_tail),
            3 * proteins.width + tail_width,
            None if match_columns is None else np.pad(match_columns.repeat(3), (0, tail_width)),
            spread(proteins.unaligned.repeat(3), is_left_over),
            None if confidence is None else spread(confidence.repeat(3), 1),
            proteins.name,
        )


def _lengths_without_final_stops(proteins: Sequences) -> NDArray[np.int64]:
    lengths = proteins.lengths.copy()
    unsettled = np.flatnonzero(lengths)
    while len(unsettled):
        last_residues = proteins.residues[proteins.offsets[unsettled] + lengths[unsettled] - 1]
        stopped = unsettled[last_residues == STOP]
        lengths[stopped] -= 1
        unsettled = stopped[lengths[stopped] > 0]
    return lengths


def tripled(columns: NDArray[np.int32]) -> NDArray[np.int32]:
    """The three columns of bases for each column of amino acids."""
    return (3 * columns[:, None] + _WITHIN_CODON).astype(np.int32).ravel()


def translated(codons: Alignment, genetic_code: int, title: str) -> Alignment:
    """The proteins of an alignment of codons, without the last columns if those hold only tails.

    A row may start or stop within a codon, which is then unknown. Any other gap must keep the frame.
    """
    if codons.width % 3:
        raise InputError(f"{title} has {codons.width:,} columns, which is not a whole number of codons")
    bases, columns = codons.sequences, codons.columns // 3
    starts = np.flatnonzero((np.diff(columns, prepend=-1) != 0) | (np.diff(bases.owners, prepend=-1) != 0))
    sizes, owners = np.diff(starts, append=len(columns)), bases.owners[starts]
    has_before = starts > bases.offsets[owners]  # in its row
    has_after = starts + sizes < bases.offsets[owners + 1]
    first, last = codons.columns[starts] % 3, codons.columns[starts + sizes - 1] % 3
    has_gap = (last - first + 1 > sizes) | (has_before & (first > 0)) | (has_after & (last < 2))
    if len(broken := np.flatnonzero(has_gap)):
        where = f"row {bases.name(owners[broken[0]])}, column {3 * columns[starts[broken[0]]] + 1}"
        raise InputError(f"{title}, {where}: a gap breaks the frame; `phmm train --codons` aligns by codons")
    residues = np.full(len(starts), UNKNOWN, np.uint8)
    residues[sizes == 3] = amino_acids_of(bases.residues[starts[sizes == 3, None] + _WITHIN_CODON], genetic_code)
    width = int(columns[starts[(sizes == 3) & (residues != STOP)]].max(initial=-1)) + 1
    is_kept = columns[starts] < width
    offsets = offsets_of(np.bincount(owners[is_kept], minlength=len(bases)))
    unaligned = None if codons.unaligned is None else codons.unaligned[starts[is_kept]]
    proteins = replace(bases, residues=residues[is_kept], offsets=offsets)
    return Alignment(proteins, columns[starts[is_kept]], width, unaligned=unaligned)


def _is_within(sequences: Sequences, firsts: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Per residue: whether it is among so many first ones of its sequence."""
    runs = np.column_stack([firsts, sequences.lengths - firsts]).ravel()
    return np.repeat(np.tile([True, False], len(sequences)), runs)
