"""This module compares the tables of two searches of DNA, locus by locus, and tells what explains a mismatch."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from scripts.differential import tolerances
from scripts.differential.lines import rows_of
from scripts.differential.rows import Row, Score, are_alike_rows, have_same_fields, unexplained_bits
from scripts.differential.tolerances import Difference
from scripts.differential.trials import Trial

# Columns of nhmmer's table, counted from 0.
_LABELS = 1, 3, 10, 15  # the accessions, the target's length and its description
_MODEL_FROM, _ALIGNMENT_FROM, _ENVELOPE_FROM, _STRAND, _EVALUE, _BIAS = 4, 6, 8, 11, 12, 14


class _Span(NamedTuple):
    low: int
    high: int

    @classmethod
    def at(cls, row: Row, column: int) -> "_Span":
        return cls(*sorted(map(int, row[column : column + 2])))

    def overlap(self, other: "_Span") -> int:
        return max(min(self.high, other.high) - max(self.low, other.low) + 1, 0)

    def shift(self, other: "_Span") -> int:
        return max(abs(self.low - other.low), abs(self.high - other.high))

    def shared(self, other: "_Span") -> float:
        """The share of the longer one that both cover."""
        return self.overlap(other) / max(each.high - each.low + 1 for each in (self, other))


class _Locus(NamedTuple):
    query: str
    target: str
    strand: str
    columns: _Span  # of the model
    bases: _Span
    envelope: _Span
    score: Score
    bias: float
    row: Row

    @classmethod
    def of(cls, row: Row) -> "_Locus":
        columns, bases, envelope = (_Span.at(row, at) for at in (_MODEL_FROM, _ALIGNMENT_FROM, _ENVELOPE_FROM))
        score = Score.at(row, _EVALUE)
        return cls(row[2], row[0], row[_STRAND], columns, bases, envelope, score, float(row[_BIAS]), row)

    def overlap(self, other: "_Locus") -> int:
        return self.bases.overlap(other.bases) if self[:3] == other[:3] else 0

    @property
    def is_clear(self) -> bool:
        return self.score.bits >= tolerances.CLEAR_LOCUS_BITS


def locus_differences(trial: Trial, ours: str, theirs: str) -> Iterator[tuple[str, Difference]]:
    """Each difference between two tables of `nhmmer`, after the name of its query."""
    our_loci, loci = ([_Locus.of(row) for row in rows_of(table, 16)] for table in (ours, theirs))

    def unshared_kind(locus: _Locus, fault: str) -> str:
        return fault if locus.is_clear and not trial.is_estimated else tolerances.WEAK_LOCUS

    for locus in loci:
        overlapping = [each for each in our_loci if locus.overlap(each)]
        if not overlapping:
            yield locus.query, Difference.of(unshared_kind(locus, "a lost locus"), None, " ".join(locus.row))
            continue
        match = max(overlapping, key=lambda each: (locus.overlap(each), -abs(each.score.bits - locus.score.bits)))
        is_in_order = match is our_loci[0]
        our_loci.remove(match)
        if not is_in_order or not are_alike_rows(match.row, locus.row, [_EVALUE]):
            shares_bases = any(locus.overlap(each) for each in loci if each is not locus)
            kind = _kind(trial, match, locus, shares_bases)
            yield locus.query, Difference.of(kind, " ".join(match.row), " ".join(locus.row))
    for locus in our_loci:
        yield locus.query, Difference.of(unshared_kind(locus, "a further locus"), " ".join(locus.row), None)


def _kind(trial: Trial, ours: _Locus, theirs: _Locus, shares_bases: bool) -> str:
    """What differs between two rows for one locus. If HMMER's `shares_bases` with another, ours is cut short."""
    if not have_same_fields(ours.row, theirs.row, _LABELS):
        return "other labels for a locus"
    if trial.is_estimated:
        return tolerances.ESTIMATED
    raised_bits = unexplained_bits(ours.score, theirs.score, theirs.columns.high)
    if raised_bits < -tolerances.LOCUS_EVALUE_BITS:
        return "a lower E-value for a locus"
    unpaid_bits = max(_composition_bits(trial, ours) - ours.bias, 0) + tolerances.LOCUS_BIAS_SHARE * ours.bias
    if raised_bits > tolerances.LOCUS_EVALUE_BITS + tolerances.LOCUS_SLOPE * unpaid_bits:
        return "a higher E-value than the composition of a locus explains"
    if not ours.is_clear and not theirs.is_clear:
        return tolerances.WEAK_LOCUS
    if abs(ours.score.bits - theirs.score.bits) > tolerances.LOCUS_BITS + tolerances.LOCUS_BIAS_SHARE * theirs.bias:
        return "another score for a locus"
    aligned = (ours.columns, theirs.columns), (ours.bases, theirs.bases)
    held = [(ours.envelope, theirs.envelope), *(() if shares_bases else aligned)]
    if min(_Span.shared(*pair) for pair in held) < tolerances.LOCUS_SHARE:
        return "another place for a locus"
    if raised_bits > tolerances.LOCUS_EVALUE_BITS:
        return tolerances.BIASED_LOCUS
    is_placed_alike = max(_Span.shift(*pair) for pair in aligned) <= tolerances.LOCUS_BASES
    return tolerances.NEAR_LOCUS if is_placed_alike else tolerances.LOCUS_ENDS


def _composition_bits(trial: Trial, locus: _Locus) -> float:
    """The most that any background can gain on an even one, over the envelope."""
    sequence = trial.residues_of(locus.query if trial.program == "nhmmscan" else locus.target)
    envelope = sequence[locus.envelope.low - 1 : locus.envelope.high].replace("U", "T")
    counts = Counter(base for base in envelope if base in "ACGT")
    return sum(count * math.log2(4 * count / counts.total()) for count in counts.values())
