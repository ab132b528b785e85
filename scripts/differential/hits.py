"""This module compares the tables of two searches, hit by hit, and tells which known difference explains a mismatch."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scripts.differential import tolerances
from scripts.differential.lines import are_alike, rows_of
from scripts.differential.tolerances import Difference

Row = Sequence[str]
Key = tuple[str, str, int]  # a query, a target, and how many hits of those names came before
# Columns of --tblout, counted from 0.
_BITS, _BIAS, _BEST_DOMAIN_BITS, _CLUSTERED = 5, 6, 8, 12
_DOMAIN_COUNTS = 16, 17  # of the reported and the included ones
_ALIGNED = 15, 16, 17, 18, 21  # in --domtblout: the ends of an alignment, and its mean confidence
_LOCUS_LABELS = 1, 3, 10, 15  # in nhmmer's table: the accessions, the target's length and its description


class Locus(NamedTuple):
    query: str
    target: str
    strand: str
    low: int
    high: int
    evalue: float
    bits: float
    bias: float
    row: Row

    @classmethod
    def of(cls, row: Row) -> "Locus":
        low, high = sorted(map(int, row[6:8]))
        return cls(row[2], row[0], row[11], low, high, float(row[12]), float(row[13]), float(row[14]), row)

    def overlap(self, other: "Locus") -> int:
        return max(min(self.high, other.high) - max(self.low, other.low) + 1, 0) if self[:3] == other[:3] else 0


def _hits(table: str) -> dict[Key, Row]:
    seen = Counter[tuple[str, str]]()
    hits = {}
    for row in rows_of(table, 19):
        hits[row[2], row[0], seen[row[2], row[0]]] = row
        seen[row[2], row[0]] += 1
    return hits


def _domains(table: str) -> dict[tuple[str, str], list[Row]]:
    domains = defaultdict(list)
    for row in rows_of(table, 23):
        domains[row[3], row[0]].append(row)
    return domains


def _alike(ours: Row, theirs: Row, but: Sequence[int] = ()) -> bool:
    pairs = enumerate(zip(ours, theirs, strict=True))
    return all(are_alike(*pair) for column, pair in pairs if column not in but)


def hit_differences(
    ours: dict[str, str], theirs: dict[str, str], has_odd_letters: bool
) -> Iterator[tuple[str, Difference]]:
    """Each difference between two sets of outputs, after the name of its query."""
    our_hits, hits = _hits(ours["out.tbl"]), _hits(theirs["out.tbl"])
    our_domains, domains = _domains(ours["out.domtbl"]), _domains(theirs["out.domtbl"])
    unshared = sorted(our_hits.keys() ^ hits.keys())
    for key in unshared:
        kind = tolerances.FILTERS
        if key in hits and float(hits[key][_BITS]) >= tolerances.WEAK_BITS:
            kind = "a lost hit"
        elif key in our_hits and float(our_hits[key][_BEST_DOMAIN_BITS]) < tolerances.NO_DOMAIN_BITS:
            kind = tolerances.NO_DOMAIN
        elif (row := our_hits.get(key) or hits[key])[_CLUSTERED] != "0" and float(
            row[_BITS]
        ) < tolerances.UNSAMPLED_BITS:
            kind = tolerances.SAMPLING
        yield key[0], Difference.of(kind, *(" ".join(side.get(key, ())) for side in (our_hits, hits)))
    recounted = {query for query, _, _ in unshared}  # their conditional E-values count other hits
    for key in sorted(our_hits.keys() & hits.keys()):
        pairs = our_domains[key[:2]], domains[key[:2]]
        if difference := _hit_difference(our_hits[key], hits[key], *pairs, key[0] in recounted, has_odd_letters):
            yield key[0], difference


def _hit_difference(
    ours: Row, theirs: Row, our_domains: list[Row], domains: list[Row], is_recounted: bool, has_odd_letters: bool
) -> Difference | None:
    def domains_are_alike(but: Sequence[int]) -> bool:
        return len(our_domains) == len(domains) and all(map(_alike, our_domains, domains, [but] * len(domains)))

    is_same = _alike(ours, theirs, _DOMAIN_COUNTS if is_recounted else ())
    if is_same and (is_recounted or domains_are_alike(())):
        return None
    if is_same and domains_are_alike(_ALIGNED):
        return Difference.of(tolerances.PATH, our_domains, domains)
    if ours[_CLUSTERED] != "0" and theirs[_CLUSTERED] != "0":
        allowed = tolerances.SAMPLED_BITS + tolerances.SAMPLED_BIAS_SHARE * float(theirs[_BIAS])
        if abs(float(ours[_BITS]) - float(theirs[_BITS])) <= allowed:
            return Difference.of(tolerances.SAMPLING, ours, theirs)
    if has_odd_letters and _differs_in_bias_alone(ours, theirs):
        return Difference.of(tolerances.AMBIGUITY, ours, theirs)
    if is_same:
        return Difference.of("other domains", our_domains, domains)
    return Difference.of("another row for a hit", " ".join(ours), " ".join(theirs))


def _differs_in_bias_alone(ours: Row, theirs: Row) -> bool:
    gained_bits, gained_bias = (float(ours[column]) - float(theirs[column]) for column in (_BITS, _BIAS))
    return abs(gained_bits + gained_bias) < 0.25  # four numbers are rounded


def _locus_kind(ours: Locus, theirs: Locus, is_estimated: bool) -> str:
    """What differs between two rows for one locus."""
    if any(ours.row[column] != theirs.row[column] for column in _LOCUS_LABELS):
        return "other labels for a locus"
    if is_estimated:
        return tolerances.ESTIMATED
    if theirs.bits < tolerances.CLEAR_LOCUS_BITS and ours.bits < tolerances.CLEAR_LOCUS_BITS:
        return tolerances.WEAK_LOCUS
    gained_bits = ours.bits - theirs.bits
    if abs(gained_bits) > tolerances.LOCUS_BITS + tolerances.LOCUS_BIAS_SHARE * theirs.bias:
        return "another score for a locus"
    # A bit halves an E-value. What is left then is the size of the search, and phmm's own bias correction.
    if min(ours.evalue, theirs.evalue) > 0:
        raised_bits = math.log2(ours.evalue / theirs.evalue) + gained_bits
        if raised_bits < -tolerances.LOCUS_EVALUE_BITS:
            return "a lower E-value for a locus"
        if raised_bits > tolerances.LOCUS_EVALUE_BITS:
            return tolerances.BIASED_LOCUS
    is_placed_alike = max(abs(ours.low - theirs.low), abs(ours.high - theirs.high)) <= tolerances.LOCUS_BASES
    return tolerances.NEAR_LOCUS if is_placed_alike else tolerances.LOCUS_ENDS


def locus_differences(ours: str, theirs: str, is_estimated: bool) -> Iterator[tuple[str, Difference]]:
    """Each difference between two tables of `nhmmer`, after the name of its query."""
    our_loci, loci = ([Locus.of(row) for row in rows_of(table, 16)] for table in (ours, theirs))
    for locus in loci:
        match = max(our_loci, key=lambda each: (locus.overlap(each), -abs(each.bits - locus.bits)), default=None)
        if match is None or not locus.overlap(match):
            is_clear = locus.bits >= tolerances.CLEAR_LOCUS_BITS and not is_estimated
            yield (
                locus.query,
                Difference.of("a lost locus" if is_clear else tolerances.WEAK_LOCUS, None, " ".join(locus.row)),
            )
            continue
        is_in_order = match is our_loci[0]
        our_loci.remove(match)
        if not is_in_order or not _alike(match.row, locus.row):
            kind = _locus_kind(match, locus, is_estimated)
            yield locus.query, Difference.of(kind, " ".join(match.row), " ".join(locus.row))
    for locus in our_loci:
        is_clear = locus.bits >= tolerances.CLEAR_LOCUS_BITS and not is_estimated
        yield (
            locus.query,
            Difference.of("a further locus" if is_clear else tolerances.WEAK_LOCUS, " ".join(locus.row), None),
        )
