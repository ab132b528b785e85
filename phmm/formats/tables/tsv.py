"""This module writes hits and domains as tab-separated values, with one header row."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from phmm.core.hits import COORDINATES, Domain, Hit
from phmm.core.sequences import Sequences
from phmm.formats.names import one_line
from phmm.formats.tables.pool import Pool, Rows
from phmm.formats.tables.rows import Column, Texts, formatted

_HIT = "%s\t%s\t%d\t%.2f\t%.3g\t%.2f\t%.2f\t%d\t%d\t%d\t%s"
_DOMAIN = "%s\t%s\t%d\t%d\t%d\t%.2f\t%.3g\t%.3g\t%.2f\t%d\t%d\t%d\t%d\t%d\t%d\t%.2f\t%s"
Further = Mapping[str, Sequence[object]]  # columns for the end of the rows, by title


def hit_table(pool: Pool, by_sequence: bool, further: Further) -> Iterator[bytes]:
    """Rows are in the order of `hits.all_hits`, as the `further` columns must be."""
    targets, best = pool.tables.targets, pool.best_domains
    order = np.lexsort((targets["log_p"], targets["record"])) if by_sequence else np.arange(len(targets))
    numbers = [targets["length"], targets["bits"], pool.evalues(targets["log_p"], slice(None)), targets["z"]]
    numbers += [targets["bias"], pool.reported, best["ali_from"], best["ali_to"]]
    return _table(pool, Hit._fields, _HIT, order, [column[order] for column in numbers], further)


def domain_table(pool: Pool, by_sequence: bool, further: Further) -> Iterator[bytes]:
    domains, targets, rows = pool.domains, pool.tables.targets, pool.domains["target"]
    lows = np.minimum(domains["ali_from"], domains["ali_to"])
    order = np.lexsort((lows, targets["record"][rows])) if by_sequence else np.arange(len(rows))
    numbers = [targets["length"][rows], pool.numbers, pool.reported[rows], domains["bits"]]
    numbers += [pool.evalues(domains["log_p"], rows, conditional) for conditional in (False, True)]
    numbers += [domains[name] for name in ("bias", *COORDINATES, "accuracy")]
    return _table(pool, Domain._fields, _DOMAIN, rows[order], [column[order] for column in numbers], further)


def _table(
    pool: Pool, titles: Sequence[str], layout: str, rows: Rows, numbers: list[Column], further: Further
) -> Iterator[bytes]:
    """`rows` gives each line's target."""
    names, _, descriptions = pool.labels(_label)
    models = Texts.of([cell(model.name) for model in pool.found]).take(pool.owners[rows])
    more = [Texts.of(list(map(_further_cell, values))) for values in further.values()]
    yield ("\t".join([*titles, *further]) + "\n").encode()
    layout = layout + "\t%s" * len(more) + "\n"
    yield from formatted(layout, [models, names.take(rows), *numbers, descriptions.take(rows), *more], pool.threads)


def _label(sequences: Sequences, row: int) -> tuple[str, str, str]:
    name, description = sequences.name_and_description(row)
    return cell(name), "", cell(description)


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
