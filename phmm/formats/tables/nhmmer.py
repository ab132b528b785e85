"""This module writes the tables and the report of nhmmer and nhmmscan, where each entry is one hit on one strand."""

from collections.abc import Iterator

from phmm.formats.tables import hmmer_text
from phmm.formats.tables.hmmer import NameColumns
from phmm.formats.tables.hmmer_text import Style, Totals, summary_line
from phmm.formats.tables.listing import Entry, ListedDomain, Listing

_PLACES = "alifrom", "ali to", "envfrom", "env to"


def _place_width(listing: Listing, least: int) -> int:
    hits = (entry.domains[0] for entry in listing.entries)
    return max([least, *(len(str(max(hit.ali_from, hit.ali_to))) for hit in hits)])


def _strand(hit: ListedDomain) -> str:
    return f"{'+' if hit.ali_from <= hit.ali_to else '-':>4}  "


def _places(entry: Entry, width: int) -> str:
    hit = entry.domains[0]
    places = hit.ali_from, hit.ali_to, hit.env_from, hit.env_to, entry.target.length
    return " ".join(f"{place:{width}}" for place in places)


def target_lines(listing: Listing, is_first: bool) -> Iterator[str]:
    left, right = NameColumns.of(listing)
    width = _place_width(listing, 7)
    if is_first:
        places = " ".join(title.rjust(width) for title in (*_PLACES, "modlen" if listing.is_scan else "sq len"))
        titles = f"hmmfrom hmm to {places} strand   E-value  score  bias  description of target"
        rules = f"------- ------- {' '.join(['-------'.rjust(width)] * 5)} ------ --------- ------ ----- {'-' * 21}"
        yield f"{left.text('# target name', 'accession')} {right.text('query name', 'accession')} {titles}\n"
        yield f"{left.rule('#')} {right.rule()} {rules}\n"
    for entry in listing.entries:
        hit = entry.domains[0]
        names = f"{left.text(*entry.target[:2])} {right.text(*listing.query[:2])}"
        scores = f"{entry.p_value * listing.search_space:9.2g} {entry.bits:6.1f} {entry.bias:5.1f}"
        places = f"{hit.model_from:7} {hit.model_to:7} {_places(entry, width)} {_strand(hit)}"
        yield f"{names} {places} {scores}  {entry.target.description or '-'}\n"


def dfam_lines(listing: Listing, _is_first: bool) -> Iterator[str]:
    """A small table for every query. Its accession is always the model's."""
    left, right = NameColumns.of(listing)
    width = _place_width(listing, 7)
    titles = "ali-st", "ali-en", "env-st", "env-en", "modlen" if listing.is_scan else "sq-len"
    places = " ".join(title.rjust(width) for title in titles)
    yield "# hit scores\n# ----------\n#\n"
    yield f"# {'target name':{left.name - 1}} {'acc':20} {'query name':{right.name}}   bits   e-value  bias  hmm-st"
    yield f"  hmm-en strand {places}   description of target\n"
    yield f"# {'-' * 19:{left.name - 1}} {'-' * 19:20} {'-' * 19:{right.name}} ------ --------- ----- ------- -------"
    yield f" ------ {' '.join(['-------'.rjust(width)] * 5)}   {'-' * 21}\n"
    for entry in listing.entries:
        hit = entry.domains[0]
        accession = listing.model_and_sequence(entry)[0].accession or "-"
        names = f"{entry.target.name:{left.name}}  {accession:20} {listing.query.name:{right.name}}"
        scores = f"{entry.bits:6.1f} {entry.p_value * listing.search_space:9.2g} {entry.bias:5.1f}"
        places = f"{hit.model_from:7} {hit.model_to:7} {_strand(hit)} {_places(entry, width)}"
        yield f"{names} {scores} {places}   {entry.target.description or '-'}\n"


def result_lines(listing: Listing, style: Style, totals: Totals, searched: int) -> Iterator[str]:
    """All that follows the query's name. `searched` counts the residues of each strand."""
    yield from _hit_list(listing, style)
    yield f"\n\nAnnotation for each hit {' (and alignments)' if style.alignments else ''}:\n"
    for entry in listing.entries:
        hit = entry.domains[0]
        labels = listing.model_and_sequence(entry)
        evalue = hit.p_value * listing.search_space
        scores = f"{'!' if entry.included else '?'} {hit.bits:6.1f} {hit.bias:5.1f} {evalue:9.2g}"
        yield hmmer_text.target_line(entry.target, style)
        yield "    score  bias    Evalue   hmmfrom    hmm to     alifrom    ali to      envfrom    env to"
        yield f"      {'mod len' if listing.is_scan else ' sq len'}      acc\n"
        yield f"   ------ ----- ---------   -------   -------    {'--------- ---------    ' * 2}---------    ----\n"
        yield f" {scores} {hmmer_text.spans(hit, *labels, 9)} {entry.target.length:9}    {hit.accuracy:4.2f}\n\n"
        if style.alignments:
            yield f"  Alignment:\n  score: {hit.bits:.1f} bits\n"
            yield from hmmer_text.alignment_lines(hit, labels, style)
    if not listing.entries:
        yield hmmer_text.NO_TARGETS
    if listing.is_scan:
        yield from hmmer_text.size_lines(listing._replace(query=listing.query._replace(length=searched)), totals)
    else:
        yield from hmmer_text.size_lines(listing, totals._replace(size=searched))
    for name in ("SSV", "bias", "Vit", "Fwd"):
        yield summary_line(f"Residues passing {name} filter", "-", "(not counted)")
    covered = sum(abs(entry.domains[0].ali_to - entry.domains[0].ali_from) + 1 for entry in listing.entries)
    share = covered / max(searched * (totals.targets if listing.is_scan else 1), 1)
    yield summary_line("Total number of hits", len(listing.entries), f"({share:.3g})")
    yield hmmer_text.UNTIMED


def _hit_list(listing: Listing, style: Style) -> Iterator[str]:
    names = hmmer_text.name_width(listing, style)
    digits = _place_width(listing, 6)
    yield f"Scores for complete hit{'' if listing.is_scan else 's'}:\n"
    title = "Model" if listing.is_scan else "Sequence"
    yield f"    E-value  score  bias  {title:{names}} {'start':>{digits}} {'end':>{digits}}  Description\n"
    yield f"    ------- ------ -----  {'--------':{names}} {'-----':>{digits}} {'-----':>{digits}}  -----------\n"
    rows = []
    for entry in listing.entries:
        hit = entry.domains[0]
        scores = f"{entry.p_value * listing.search_space:9.2g} {entry.bits:6.1f} {entry.bias:5.1f}"
        place = f"{style.name_of(entry.target):{names}} {hit.ali_from:{digits}} {hit.ali_to:{digits}}"
        rows.append(f"  {scores}  {place} {style.cut(entry.target.description, names + 2 * digits + 32)}\n")
    yield from hmmer_text.with_threshold(rows, listing)
