"""The matches of models with models, for a terminal."""

from collections.abc import Iterator, Sequence

from phmm.core.matches import Match, ModelAlignment
from phmm.report.text import table_lines

_TITLES = "query", "target", "probability", "E-value", "bits", "query columns", "target columns", "description"
_LONGEST_LABEL = 24


def match_table(matches: Sequence[Match], width: int) -> Iterator[str]:
    rows = [
        (
            match.query,
            match.target,
            f"{match.probability:.2f}",
            f"{match.evalue:.2g}",
            f"{match.bits:.1f}",
            f"{match.query_from}-{match.query_to} of {match.query_length}",
            f"{match.target_from}-{match.target_to} of {match.target_length}",
            match.description,
        )
        for match in matches
    ]
    return table_lines(_TITLES, rows, (0, 1, 7), width)


def alignment_lines(match: Match, pair: ModelAlignment, width: int) -> Iterator[str]:
    """The two consensus sequences, with the likeness of their columns between them and the confidence below."""
    yield ""
    yield f">> {match.query} with {match.target}  {match.description}".rstrip()
    yield f"   probability {match.probability:.2f}, E-value {match.evalue:.2g}, {match.bits:.1f} bits"
    query, target = pair.rows(pair.query.model.consensus, pair.target.model.consensus)
    likeness, tenths = pair.likeness, pair.tenths
    label = min(max(len(match.query), len(match.target), len("confidence")), _LONGEST_LABEL)
    size = max(width - label - 16, 20)

    def row(name: str, letters: str, first: int, start: int) -> str:
        first += start - letters.count("-", 0, start)
        block = letters[start : start + size]
        return f"  {name:>{label}.{label}} {first:5d} {block} {first + len(block) - block.count('-') - 1}"

    for start in range(0, len(query), size):
        yield ""
        yield row(match.query, query, match.query_from, start)
        yield f"{'':{label + 9}}{likeness[start : start + size]}".rstrip()
        yield row(match.target, target, match.target_from, start)
        yield f"  {'confidence':>{label}}{'':7}{tenths[start : start + size]}".rstrip()
