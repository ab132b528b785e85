"""This module compares the tables of two searches, hit by hit, and tells which known difference explains a mismatch."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scripts.differential import tolerances
from scripts.differential.lines import rows_of
from scripts.differential.rows import Row, Score, are_alike_rows, doublings, have_same_fields, unexplained_bits
from scripts.differential.tolerances import Difference
from scripts.differential.trials import Trial

Key = tuple[str, str, int]  # a query, a target, and how many hits of those names came before
# Columns of --tblout, counted from 0.
_BITS, _BIAS, _BEST_DOMAIN_BITS, _CLUSTERED = 5, 6, 8, 12
_EVALUES = 4, 7  # of the sequence and of its best domain
_LABELS = 0, 1, 2, 3, 18
_REGIONS = 10, 11, 12  # the expected number of domains, and the numbers of regions and of clustered ones
_DOMAIN_COUNTS = 16, 17  # of the reported and the included ones
# Columns of --domtblout.
_CONDITIONAL, _INDEPENDENT = 11, 12
_DOMAIN_EVALUES = 6, _CONDITIONAL, _INDEPENDENT
_DOMAIN_LABELS = 0, 1, 2, 3, 4, 5, 22
_NUMBERING = 9, 10
_ALIGNED = 15, 16, 17, 18, 21  # the ends of an alignment, and its mean confidence
_MODEL_END = 16
_ENVELOPE = 19, 20
_DEFAULT_EVALUE = "10"


class _Hit(NamedTuple):
    row: Row
    domains: list[Row]
    domain_space: int  # how many hits its query has, which its conditional E-values count


def _hits(outputs: dict[str, str]) -> dict[Key, _Hit]:
    domains = defaultdict(list)
    for row in rows_of(outputs["out.domtbl"], 23):
        domains[row[3], row[0]].append(row)
    rows = rows_of(outputs["out.tbl"], 19)
    spaces, seen = Counter(row[2] for row in rows), Counter[tuple[str, str]]()
    hits = {}
    for row in rows:
        query, target = row[2], row[0]
        hits[query, target, seen[query, target]] = _Hit(row, domains[query, target], spaces[query])
        seen[query, target] += 1
    return hits


def hit_differences(trial: Trial, ours: dict[str, str], theirs: dict[str, str]) -> Iterator[tuple[str, Difference]]:
    """Each difference between two sets of outputs, after the name of its query."""
    our_hits, hits = _hits(ours), _hits(theirs)
    for key in sorted(our_hits.keys() - hits.keys()):
        row = our_hits[key].row
        yield key[0], Difference.of(_further_hit_kind(trial, row), " ".join(row), None)
    for key in sorted(hits.keys() - our_hits.keys()):
        row = hits[key].row
        yield key[0], Difference.of(_lost_hit_kind(trial, row), None, " ".join(row))
    for key in sorted(our_hits.keys() & hits.keys()):
        if difference := _hit_difference(trial, our_hits[key], hits[key]):
            yield key[0], difference


def _further_hit_kind(trial: Trial, row: Row) -> str:
    if _is_at_threshold(trial, row):
        return tolerances.AT_THRESHOLD
    return tolerances.NO_DOMAIN if float(row[_BEST_DOMAIN_BITS]) < tolerances.NO_DOMAIN_BITS else _weak_hit_kind(row)


def _lost_hit_kind(trial: Trial, row: Row) -> str:
    if _is_at_threshold(trial, row):
        return tolerances.AT_THRESHOLD
    return "a lost hit" if float(row[_BITS]) >= tolerances.WEAK_BITS else _weak_hit_kind(row)


def _is_at_threshold(trial: Trial, row: Row) -> bool:
    """Whether its E-value is printed as the greatest that is reported, so that rounding may decide."""
    if trial.has("-T", "--cut_ga", "--cut_tc", "--cut_nc"):
        return False
    limit = "1e-20" if trial.has("-E1e-20") else trial.value("-E") or _DEFAULT_EVALUE
    return float(row[_EVALUES[0]]) == float(limit)


def _weak_hit_kind(row: Row) -> str:
    may_be_dropped = _is_sampled(row) and float(row[_BITS]) < tolerances.UNSAMPLED_BITS
    return tolerances.SAMPLING if may_be_dropped else tolerances.FILTERS


def _is_sampled(row: Row) -> bool:
    return row[_CLUSTERED] != "0"


def _hit_difference(trial: Trial, ours: _Hit, theirs: _Hit) -> Difference | None:
    is_recounted = ours.domain_space != theirs.domain_space and not trial.has("--domZ")
    is_same = are_alike_rows(ours.row, theirs.row, _EVALUES, _DOMAIN_COUNTS if is_recounted else ())

    def domains_are_alike(but: Sequence[int]) -> bool:
        if is_recounted:
            return _are_alike_once_recounted(trial, ours, theirs, but)
        pairs = zip(ours.domains, theirs.domains, strict=True)
        is_as_many = len(ours.domains) == len(theirs.domains)
        return is_as_many and all(are_alike_rows(*pair, _DOMAIN_EVALUES, but) for pair in pairs)

    if is_same and domains_are_alike(()):
        return None
    if is_same and domains_are_alike(_ALIGNED):
        return Difference.of(tolerances.PATH, ours.domains, theirs.domains)
    kind = _rescored_kind(trial, ours, theirs)
    if is_same:
        return Difference.of(kind or "other domains", ours.domains, theirs.domains)
    return Difference.of(kind or "another row for a hit", " ".join(ours.row), " ".join(theirs.row))


def _are_alike_once_recounted(trial: Trial, ours: _Hit, theirs: _Hit, but: Sequence[int]) -> bool:
    """Conditional E-values grow with the number of hits, so the side with more may report fewer domains."""
    fewer, more = sorted((ours, theirs), key=lambda hit: hit.domain_space)
    limit = float(trial.value("--domE") or _DEFAULT_EVALUE)
    unmatched = list(more.domains)
    for row in fewer.domains:
        expected = float(row[_CONDITIONAL]) * more.domain_space / fewer.domain_space
        match = next((each for each in unmatched if have_same_fields(each, row, _ENVELOPE)), None)
        if match is None:
            if doublings(expected, limit) < -tolerances.ROUNDING_BITS:
                return False
            continue
        unmatched.remove(match)
        excess = doublings(float(match[_CONDITIONAL]), expected)
        is_alike = are_alike_rows(match, row, _DOMAIN_EVALUES, (*but, *_NUMBERING, _CONDITIONAL))
        if not is_alike or abs(excess) > tolerances.ROUNDING_BITS:
            return False
    return not unmatched


def _rescored_kind(trial: Trial, ours: _Hit, theirs: _Hit) -> str | None:
    """The known reason for other scores or domains, if there is one. None of them excuses a label or an E-value."""
    if not _have_same_labels(ours, theirs):
        return "other labels for a hit"
    if not _evalues_follow_scores(ours, theirs):
        return "an E-value that does not follow from its score"
    if not are_alike_rows(*([hit.row[column] for column in _REGIONS] for hit in (ours, theirs)), evalues=()):
        return None
    gained_bits, gained_bias = (float(ours.row[column]) - float(theirs.row[column]) for column in (_BITS, _BIAS))
    sampled_bits = tolerances.SAMPLED_BITS + tolerances.SAMPLED_BIAS_SHARE * float(theirs.row[_BIAS])
    if _is_sampled(theirs.row) and abs(gained_bits) <= sampled_bits:
        return tolerances.SAMPLING
    letters = trial.ambiguous_letters(theirs.row[2 if trial.program == "hmmscan" else 0])
    ambiguous_bits = min(letters * tolerances.AMBIGUOUS_LETTER_BITS, tolerances.AMBIGUITY_BITS)
    differs_in_bias_alone = abs(gained_bits + gained_bias) < tolerances.ROUNDING_BITS
    if letters and differs_in_bias_alone and abs(gained_bias) <= ambiguous_bits:
        return tolerances.AMBIGUITY
    return None


def _have_same_labels(ours: _Hit, theirs: _Hit) -> bool:
    pairs = ((our_row, row) for our_row in ours.domains for row in theirs.domains[:1])
    in_domains = all(have_same_fields(*pair, _DOMAIN_LABELS) for pair in pairs)
    return in_domains and have_same_fields(ours.row, theirs.row, _LABELS)


def _evalues_follow_scores(ours: _Hit, theirs: _Hit) -> bool:
    """All E-values of a query but the conditional ones lie on one curve. Each of ours is held to HMMER's nearest."""
    columns = max((int(row[_MODEL_END]) for row in ours.domains + theirs.domains), default=1)

    def scores(hit: _Hit) -> list[Score]:
        of_domains = [Score.at(row, _INDEPENDENT) for row in hit.domains]
        return [Score.at(hit.row, column) for column in _EVALUES] + of_domains

    def follows(score: Score) -> bool:
        nearest = min(scores(theirs), key=lambda each: abs(each.bits - score.bits))
        return abs(unexplained_bits(score, nearest, columns)) <= tolerances.ROUNDING_BITS

    return all(map(follows, scores(ours)))
