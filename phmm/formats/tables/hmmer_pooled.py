"""--tblout and --domtblout for a whole search at once, in the layouts of hmmer.py.

Repeated names are numbered, as Bio.SearchIO refuses or merges them.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from phmm.core.hits import COORDINATES, Table
from phmm.formats.names import unique_names
from phmm.formats.tables import hmmer
from phmm.formats.tables.listing import Label, table_word
from phmm.formats.tables.pool import Pool, Rows
from phmm.formats.tables.rows import Column, Texts, formatted


class _Labels(NamedTuple):
    """For each target, padded as its query's rows are. `widths` are those of the header."""

    name: Texts
    accession: Texts
    query: Texts
    query_accession: Texts
    description: Texts
    widths: tuple[hmmer.NameColumns, hmmer.NameColumns]


_known = WeakKeyDictionary[Pool, _Labels]()  # since both tables are often written


def target_table(pool: Pool) -> Iterator[bytes]:
    labels, tables, every = _labels(pool), pool.tables, np.arange(len(pool.owners))
    columns = [*labels[:4], *_scores(pool, tables.targets, every), *_scores(pool, pool.best_domains, every)]
    columns += [tables.targets[name] for name in ("expected", "regions", "clustered", "overlaps", "envelopes")]
    columns += [tables.count_domains(), pool.reported, tables.count_domains("included"), labels.description]
    yield hmmer.target_header(*labels.widths).encode()
    yield from formatted(hmmer.TARGET_ROW, columns, pool.threads)


def domain_table(pool: Pool) -> Iterator[bytes]:
    labels, domains, rows = _labels(pool), pool.domains, pool.domains["target"]
    name, accession, query, query_accession, description = (texts.take(rows) for texts in labels[:5])
    targets, nodes = pool.tables.targets.take(rows), np.array(list(map(len, pool.found)), np.int64)
    columns: list[Column] = [name, accession, targets["length"], query, query_accession, nodes[pool.owners[rows]]]
    columns += [*_scores(pool, targets, rows), pool.numbers, pool.reported[rows]]
    columns += [pool.evalues(domains["log_p"], rows, conditional=True), *_scores(pool, domains, rows)]
    columns += [*(domains[name] for name in (*COORDINATES, "accuracy")), description]
    yield hmmer.domain_header(*labels.widths).encode()
    yield from formatted(hmmer.DOMAIN_ROW, columns, pool.threads)


def _scores(pool: Pool, table: Table, rows: Rows) -> list[Column]:
    return [pool.evalues(table["log_p"], rows), table["bits"], table["bias"]]


def _labels(pool: Pool) -> _Labels:
    if pool not in _known:
        _known[pool] = _padded_labels(pool)
    return _known[pool]


def _padded_labels(pool: Pool) -> _Labels:
    names, accessions, descriptions = pool.labels(lambda sequences, row: Label.of_sequence(sequences, row, 0)[:3])
    titles = unique_names(table_word(model.name) for model in pool.models)
    shown = [0, *pool.places.tolist()]  # the first model sets the header's widths, even if it has no hits
    queries = Texts.of([titles[place] for place in shown])
    query_accessions = Texts.of([table_word(pool.models[place].accession or "-") for place in shown])
    padded, widths = [], []
    for texts, least in zip((_numbered(pool, names), _dashed(accessions)), hmmer.LEAST_WIDTHS, strict=True):
        longest = np.full(len(pool.models), least)
        np.maximum.at(longest, pool.places[pool.owners], texts.lengths)
        padded.append(texts._replace(widths=longest[pool.places[pool.owners]]))
        widths.append(int(longest[0]))
    for texts, least in zip((queries, query_accessions), hmmer.LEAST_WIDTHS, strict=True):
        padded.append(texts._replace(widths=least).take(pool.owners + 1))
        widths.append(max(least, int(texts.lengths[0])))
    header = hmmer.NameColumns(*widths[:2]), hmmer.NameColumns(*widths[2:])
    return _Labels._make([*padded, _dashed(descriptions), header])


def _dashed(texts: Texts) -> Texts:
    end, is_empty = len(texts.content), texts.lengths == 0
    starts, stops = np.where(is_empty, end, texts.starts), np.where(is_empty, end + 1, texts.stops)
    return Texts(texts.content + b"-", starts, stops, texts.lengths + is_empty)


def _numbered(pool: Pool, names: Texts) -> Texts:
    words = list(map(names.content.__getitem__, map(slice, names.starts.tolist(), names.stops.tolist())))
    rows, numbered = list[int](), []
    for first, stop in pairwise(pool.firsts.tolist()):
        if len(set(words[first:stop])) < stop - first:
            rows += range(first, stop)
            numbered += unique_names(map(bytes.decode, words[first:stop]))
    return names.replaced(np.array(rows, np.int64), numbered)
