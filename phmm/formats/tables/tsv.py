"""Hits and domains as tab-separated values, with one header row."""

from collections.abc import Iterable, Iterator, Sequence

from phmm.details import column
from phmm.formats.names import one_line
from phmm.hits import Domain, Hit

_HIT = "%s\t%s\t%d\t%.2f\t%.3g\t%.2f\t%.2f\t%d\t%d\t%d\t%s\n"
_DOMAIN = "%s\t%s\t%d\t%d\t%d\t%.2f\t%.3g\t%.3g\t%.2f\t%d\t%d\t%d\t%d\t%d\t%d\t%.2f\t%s\n"


def hit_lines(hits: Iterable[Hit], further: Sequence[str] = ()) -> Iterator[str]:
    return _lines(Hit._fields, _HIT, hits, further)


def domain_lines(domains: Iterable[Domain], further: Sequence[str] = ()) -> Iterator[str]:
    return _lines(Domain._fields, _DOMAIN, domains, further)


def _lines(header: tuple[str, ...], layout: str, rows: Iterable[Hit | Domain], further: Sequence[str]) -> Iterator[str]:
    yield "\t".join([*header, *further]) + "\n"
    for row in rows:
        line = layout % (cell(row.model), cell(row.target), *row[2:-1], cell(row.description))
        yield (
            "\t".join([line[:-1], *(_further_cell(column(row, name)) for name in further)]) + "\n" if further else line
        )


def _further_cell(value: object) -> str:
    if isinstance(value, str):
        return value if value in ("+", "-") else cell(value)  # a strand is no formula
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def cell(text: str) -> str:
    """Text that stays one cell, and stays text in a spreadsheet."""
    if not text.isprintable():
        text = one_line(text.replace("\t", " "))
    if text.startswith('"'):
        return '"' + text.replace('"', '""') + '"'
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text
