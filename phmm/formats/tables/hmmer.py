"""HMMER's space-separated tables: --tblout, --domtblout and --pfamtblout, and the trailer that ends each.

Columns are as wide as HMMER makes them, since some programs cut rows by position. A file has one header, above its
first query: Bio.SearchIO stops at a comment among the rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

from phmm.formats.names import one_line
from phmm.formats.tables.banner import HMMER_VERSION
from phmm.formats.tables.listing import Label, Listing
from phmm.version import __version__

LEAST_WIDTHS = 20, 10  # of a name and of an accession
_SCORES = "%9.2g %6.1f %5.1f"
TARGET_ROW = f"%s %s %s %s {_SCORES} {_SCORES} %5.1f{' %3d' * 7} %s\n"
DOMAIN_ROW = f"%s %s %5d %s %s %5d {_SCORES} %3d %3d %9.2g {_SCORES}{' %5d' * 6} %4.2f %s\n"


class Run(NamedTuple):
    """What a trailer records. Left as they are, the same search gives the same bytes."""

    program: str = "hmmsearch"
    query_file: str = "-"
    target_file: str = "-"
    command: str = "-"
    folder: str = "-"
    date: str = "-"


def trailer(run: Run) -> Iterator[str]:
    """Ten lines. Scripts skip them by number, or look for the last to see that the search finished."""
    facts = {
        "Program": run.program,
        "Version": f"{HMMER_VERSION}, as written by phmm {__version__}",
        "Pipeline mode": "SCAN" if run.program.endswith("scan") else "SEARCH",
        "Query file": run.query_file,
        "Target file": run.target_file,
        "Option settings": run.command,
        "Current dir": run.folder,
        "Date": run.date,
    }
    yield "#\n"
    yield from (f"# {title + ':':16} {one_line(value)}\n" for title, value in facts.items())
    yield "# [ok]\n"


class NameColumns(NamedTuple):
    """The widths of a name and an accession that stand side by side."""

    name: int
    accession: int

    @classmethod
    def of(cls, listing: Listing) -> tuple["NameColumns", "NameColumns"]:
        """The targets' and the query's."""
        return cls._fitting([entry.target for entry in listing.entries]), cls._fitting([listing.query])

    @classmethod
    def _fitting(cls, labels: list[Label]) -> "NameColumns":
        lengths = [LEAST_WIDTHS, *((len(each.name), len(each.accession)) for each in labels)]
        return cls._make(map(max, zip(*lengths, strict=True)))

    def cells(self, name: str, accession: str) -> tuple[str, str]:
        return name.ljust(self.name), (accession or "-").ljust(self.accession)

    def text(self, name: str, accession: str) -> str:
        return " ".join(self.cells(name, accession))

    def rule(self, lead: str = "") -> str:
        return f"{lead}{'-' * (20 - len(lead)):>{self.name - len(lead)}} {'-' * 10:>{self.accession}}"


def target_header(left: NameColumns, right: NameColumns) -> str:
    groups = "--- full sequence ---- --- best 1 domain ---- --- domain number estimation ----"
    titles = "  E-value  score  bias " * 2 + "  exp reg clu  ov env dom rep inc description of target"
    return (
        f"#{' ' * (sum(left) + sum(right) + 2)} {groups}\n"
        f"{left.text('# target name', 'accession')} {right.text('query name', 'accession')} {titles}\n"
        f"{left.rule('#')} {right.rule()} {'--------- ------ ----- ' * 2} {' ---' * 8} {'-' * 21}\n"
    )


def target_lines(listing: Listing, is_first: bool) -> Iterator[str]:
    left, right = NameColumns.of(listing)
    if is_first:
        yield target_header(left, right)
    query, space = right.cells(*listing.query[:2]), listing.search_space
    for target, chance, bits, bias, best, expected, counts, *_ in listing.entries:
        scores = chance * space, bits, bias, best[0] * space, *best[1:]
        yield TARGET_ROW % (*left.cells(*target[:2]), *query, *scores, expected, *counts, target.description or "-")


def domain_header(left: NameColumns, right: NameColumns) -> str:
    groups = "--- full sequence --- -------------- this domain -------------   hmm coord   ali coord   env coord"
    names = f"{left.text('# target name', 'accession')}  tlen {right.text('query name', 'accession')}  qlen"
    titles = f"  E-value  score  bias   #  of  c-Evalue  i-Evalue  score  bias{'  from    to' * 3}  acc"
    rules = " ".join("-" * width for width in (5, 9, 6, 5, 3, 3, 9, 9, 6, *[5] * 7, 4, 21))
    return (
        f"#{' ' * (sum(left) + sum(right) + 15)} {groups}\n"
        f"{names} {titles} description of target\n"
        f"{left.rule('#')} ----- {right.rule()} {rules}\n"
    )


def domain_lines(listing: Listing, is_first: bool) -> Iterator[str]:
    left, right = NameColumns.of(listing)
    if is_first:
        yield domain_header(left, right)
    query, space = (*right.cells(*listing.query[:2]), listing.query.length), listing.search_space
    for target, chance, bits, bias, *_, domains in listing.entries:
        whole = *left.cells(*target[:2]), target.length, *query, chance * space, bits, bias
        for number, domain in enumerate(domains, 1):
            evalues = domain.chance * listing.domain_space, domain.chance * space
            yield DOMAIN_ROW % (*whole, number, len(domains), *evalues, *domain[1:10], target.description or "-")


def pfam_lines(listing: Listing, _is_first: bool) -> Iterator[str]:
    """Two small tables for every query: its targets, and then all their domains, best first."""
    width, space = NameColumns.of(listing)[0].name, listing.search_space
    rule = f"# {'-' * 19:>{width - 1}} ------ ---------"
    yield "# Sequence scores\n# ---------------\n#\n"
    yield f"# {'name':{width - 1}}   bits   E-value   n   exp  bias    description\n"
    yield f"{rule} --- ----- -----    {'-' * 21}\n"
    for entry in listing.entries:
        scores = f"{entry.bits:6.1f} {entry.chance * space:9.2g} {entry.counts[4]:3} {entry.expected:5.1f}"
        yield f"{entry.target.name:{width}}  {scores} {entry.bias:5.1f}    {entry.target.description or '-'}\n"
    yield "\n# Domain scores\n# -------------\n#\n"
    titles = "bits   E-value   hit  bias env-st env-en ali-st ali-en hmm-st hmm-en     description"
    yield f"# {' name':{width - 1}}   {titles}\n"
    yield f"{rule} ----- -----{' ------' * 6}      {'-' * 21}\n"
    domains = [
        (each, number, entry.target) for entry in listing.entries for number, each in enumerate(entry.domains, 1)
    ]
    for each, number, target in sorted(domains, key=lambda row: (row[0].chance, -row[0].bits)):
        scores = f"{each.bits:6.1f} {each.chance * space:9.2g} {number:5} {each.bias:5.1f}"
        places = "".join(f" {place:6}" for place in (*each[7:9], *each[5:7], *each[3:5]))
        yield f"{target.name:{width}}  {scores}{places}     {target.description or '-'}\n"
