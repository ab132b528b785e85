"""Hits and domains as tab-separated values, with one header row."""

from collections.abc import Iterable, Iterator

from phmm.formats.names import one_line
from phmm.hits import Domain, Hit

_HIT = "%s\t%s\t%d\t%.2f\t%.3g\t%.2f\t%.2f\t%d\t%d\t%d\t%s\n"
_DOMAIN = "%s\t%s\t%d\t%d\t%d\t%.2f\t%.3g\t%.3g\t%.2f\t%d\t%d\t%d\t%d\t%d\t%d\t%.2f\t%s\n"


def hit_lines(hits: Iterable[Hit]) -> Iterator[str]:
    return _lines(Hit._fields, _HIT, hits)


def domain_lines(domains: Iterable[Domain]) -> Iterator[str]:
    return _lines(Domain._fields, _DOMAIN, domains)


def _lines(header: tuple[str, ...], layout: str, rows: Iterable[Hit | Domain]) -> Iterator[str]:
    yield "\t".join(header) + "\n"
    for row in rows:
        yield layout % (cell(row.model), cell(row.target), *row[2:-1], cell(row.description))


def cell(text: str) -> str:
    """Text that stays one cell, and stays text in a spreadsheet."""
    if not text.isprintable():
        text = one_line(text.replace("\t", " "))
    if text.startswith('"'):
        return '"' + text.replace('"', '""') + '"'
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text
