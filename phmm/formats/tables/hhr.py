"""This module writes HHsearch's report, `.hhr`. Its readers, AlphaFold's among them, go by fixed columns."""

import math
from collections.abc import Iterator, Sequence

from phmm.core.matches import Match, ModelAlignment
from phmm.core.model import Model
from phmm.version import __version__

_TITLES = " No Hit                             Prob E-value P-value  Score    SS Cols Query HMM  Template HMM"
_WIDTH = 80  # places of an alignment in a block


def hhr_lines(
    model: Model, matches: Sequence[tuple[Match, ModelAlignment]], targets: int, search_space: float
) -> Iterator[str]:
    """One query's report. It has no date, so that the same run gives the same bytes."""
    yield f"Query         {_title(model)}"
    yield f"Match_columns {len(model)}"
    yield f"No_of_seqs    {model.sequence_count or 1} out of {model.sequence_count or 1}"
    yield f"Neff          {model.effective_count or 1:.1f}"
    yield f"Searched_HMMs {targets}"
    yield "Date          -"
    yield f"Command       phmm compare ({__version__})"
    yield ""
    yield _TITLES
    for number, (match, pair) in enumerate(matches, 1):
        scores = f"{100 * match.probability:5.1f} {match.evalue:7.2G} {match.evalue / search_space:7.2G}"
        scores += f" {match.bits:6.1f} {0:5.1f} {pair.are_paired.sum():4d}"
        places = f"{match.query_from:4d}-{match.query_to:<4d} {match.target_from:4d}-{match.target_to:<4d}"
        yield f"{number:3d} {_title(pair.target.model):<30.30} {scores} {places}({match.target_length})"
    yield ""
    for number, (match, pair) in enumerate(matches, 1):
        yield f"No {number}"
        yield from _alignment_lines(match, pair)


def _title(model: Model) -> str:
    return " ".join([model.name, *model.description.split()])


def _alignment_lines(match: Match, pair: ModelAlignment) -> Iterator[str]:
    query, target = pair.rows(pair.query.sequence, pair.target.sequence)
    query_consensus, target_consensus = pair.rows(pair.query.model.consensus, pair.target.model.consensus)
    paired, likeness, tenths = int(pair.are_paired.sum()), pair.likeness, pair.tenths
    identical = sum(one == other for one, other in zip(query, target, strict=True))
    yield f">{_title(pair.target.model)}"
    yield (
        f"Probab={100 * match.probability:.2f}  E-value={match.evalue:.2g}  Score={match.bits:.2f}  "
        f"Aligned_cols={paired}  Identities={100 * identical / paired:.0f}%  "
        f"Similarity={math.fsum(pair.bits) / paired:.3f}  Sum_probs={pair.confidence.sum():.1f}  "
        f"Template_Neff={pair.target.model.effective_count or 1:.3f}"
    )
    yield ""

    def row(label: str, letters: str, start: int, first: int, length: int) -> str:
        first += start - letters.count("-", 0, start)
        block = letters[start : start + _WIDTH]
        return f"{label:<16.16} {first:4d} {block} {first + len(block) - block.count('-') - 1:4d} ({length})"

    for start in range(0, len(query), _WIDTH):
        yield row(f"Q {match.query}", query, start, match.query_from, match.query_length)
        yield row("Q Consensus", query_consensus, start, match.query_from, match.query_length)
        yield f"{'':22}{likeness[start : start + _WIDTH]}"
        yield row("T Consensus", target_consensus, start, match.target_from, match.target_length)
        yield row(f"T {match.target}", target, start, match.target_from, match.target_length)
        yield f"{'Confidence':22}{tenths[start : start + _WIDTH]}"
        yield from ("", "")
