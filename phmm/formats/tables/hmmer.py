"""This module has what HMMER's space-separated tables share: the columns of names, and the closing trailer.

The short --pfamtblout is here too. `tblout` and `nhmmer` write the others.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from phmm.formats.names import one_line
from phmm.formats.tables.banner import HMMER_VERSION
from phmm.formats.tables.listing import Label, ListedDomain, Listing
from phmm.version import __version__

LEAST_WIDTHS = 20, 10  # of a name and of an accession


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

    def text(self, name: str, accession: str) -> str:
        return f"{name:{self.name}} {accession or '-':{self.accession}}"

    def rule(self, lead: str = "") -> str:
        return f"{lead}{'-' * (20 - len(lead)):>{self.name - len(lead)}} {'-' * 10:>{self.accession}}"


def _best_first(domain: ListedDomain, _target: Label) -> tuple[float, float]:
    return domain.log_p, -domain.bits


def pfam_lines(
    listing: Listing, _is_first: bool, rank: Callable[[ListedDomain, Label], Any] = _best_first
) -> Iterator[str]:
    """Two small tables for every query: its targets, and then all their domains in the order of their `rank`."""
    width = NameColumns.of(listing)[0].name
    space = listing.search_space
    rule = f"# {'-' * 19:>{width - 1}} ------ ---------"
    yield "# Sequence scores\n# ---------------\n#\n"
    yield f"# {'name':{width - 1}}   bits   E-value   n   exp  bias    description\n"
    yield f"{rule} --- ----- -----    {'-' * 21}\n"
    for entry in listing.entries:
        scores = f"{entry.bits:6.1f} {entry.p_value * space:9.2g} {entry.counts[4]:3} {entry.expected:5.1f}"
        yield f"{entry.target.name:{width}}  {scores} {entry.bias:5.1f}    {entry.target.description or '-'}\n"
    yield "\n# Domain scores\n# -------------\n#\n"
    titles = "bits   E-value   hit  bias env-st env-en ali-st ali-en hmm-st hmm-en     description"
    yield f"# {' name':{width - 1}}   {titles}\n"
    yield f"{rule} ----- -----{' ------' * 6}      {'-' * 21}\n"
    domains = [
        (each, number, entry.target) for entry in listing.entries for number, each in enumerate(entry.domains, 1)
    ]
    for each, number, target in sorted(domains, key=lambda row: rank(row[0], row[2])):
        scores = f"{each.bits:6.1f} {each.p_value * space:9.2g} {number:5} {each.bias:5.1f}"
        coordinates = each.env_from, each.env_to, each.ali_from, each.ali_to, each.model_from, each.model_to
        places = "".join(f" {place:6}" for place in coordinates)
        yield f"{target.name:{width}}  {scores}{places}     {target.description or '-'}\n"
