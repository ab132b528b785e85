"""This module writes HMMER's --tblout and --domtblout, for `phmm search` and for the stand-ins.

It takes the hits of many queries as columns, so that a kernel can format the rows. Fields are as wide as HMMER makes
them, since some programs cut rows by position. A file has one header, above its first query, since Bio.SearchIO stops
at a comment among the rows.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import offsets_of
from phmm.formats.tables.hmmer import LEAST_WIDTHS, NameColumns
from phmm.formats.tables.listing import Label, Listing
from phmm.formats.tables.rows import Column, Texts, formatted

Numbers = Sequence[NDArray[Any]]
_SCORES = "%9.2g %6.1f %5.1f"
TARGET_ROW = f"%s %s %s %s {_SCORES} {_SCORES} %5.1f{' %3d' * 7} %s\n"
DOMAIN_ROW = f"%s %s %5d %s %s %5d {_SCORES} %3d %3d %9.2g {_SCORES}{' %5d' * 6} %4.2f %s\n"


class HitColumns(NamedTuple):
    """Targets in the order of their queries, and their reported domains in the order of the targets."""

    queries: Sequence[Label]  # the first sets the header's widths, even if it has no hits
    query_of_target: NDArray[np.int64]
    names: Texts
    accessions: Texts
    descriptions: Texts
    lengths: NDArray[Any]
    scores: Numbers  # E-value, bits and bias
    best_scores: Numbers  # the same, of the best domain
    counts: Numbers  # HMMER's exp, reg, clu, ov, env, dom, rep and inc
    target_of_domain: NDArray[np.int64]
    domains: Numbers  # c-Evalue, i-Evalue, bits, bias, the six coordinates and accuracy

    @classmethod
    def of(cls, listings: Sequence[Listing]) -> "HitColumns":
        labels, targets, domains = [], [], []
        for listing in listings:
            space = listing.search_space
            for entry in listing.entries:
                labels.append(entry.target)
                scores = entry.p_value * space, entry.bits, entry.bias
                best_scores = math.exp(entry.best[0]) * space, *entry.best[1:]
                targets.append((*scores, *best_scores, entry.expected, *entry.counts))
                for domain in entry.domains:
                    evalues = domain.p_value * listing.domain_space, domain.p_value * space
                    domains.append((*evalues, *domain[1:10]))  # from bits to accuracy
        numbers = list(np.array(targets).reshape(-1, 14).T)
        domain_counts = [len(entry.domains) for listing in listings for entry in listing.entries]
        return cls(
            queries=[listing.query for listing in listings],
            query_of_target=np.repeat(np.arange(len(listings)), [len(listing.entries) for listing in listings]),
            names=Texts.of([label.name for label in labels]),
            accessions=Texts.of([label.accession for label in labels]),
            descriptions=Texts.of([label.description for label in labels]),
            lengths=np.array([label.length for label in labels]),
            scores=numbers[:3],
            best_scores=numbers[3:6],
            counts=numbers[6:],
            target_of_domain=np.repeat(np.arange(len(labels)), np.array(domain_counts, np.int64)),
            domains=list(np.array(domains).reshape(-1, 11).T),
        )


def target_table(hits: HitColumns, has_header: bool = True, threads: int = 1) -> Iterator[bytes]:
    labels, widths = _padded_labels(hits)
    if has_header:
        yield target_header(*widths).encode()
    columns: list[Column] = [*labels, *hits.scores, *hits.best_scores, *hits.counts, _dashed(hits.descriptions)]
    yield from formatted(TARGET_ROW, columns, threads)


def domain_table(hits: HitColumns, has_header: bool = True, threads: int = 1) -> Iterator[bytes]:
    labels, widths = _padded_labels(hits)
    if has_header:
        yield domain_header(*widths).encode()
    targets = hits.target_of_domain
    name, accession, query, query_accession = (texts.take(targets) for texts in labels)
    query_lengths = np.array([label.length for label in hits.queries])[hits.query_of_target[targets]]
    counts = np.bincount(targets)
    numbers = np.arange(len(targets)) - offsets_of(counts)[targets] + 1
    columns: list[Column] = [name, accession, hits.lengths[targets], query, query_accession, query_lengths]
    columns += [score[targets] for score in hits.scores]
    columns += [numbers, counts[targets], *hits.domains, _dashed(hits.descriptions).take(targets)]
    yield from formatted(DOMAIN_ROW, columns, threads)


def _padded_labels(hits: HitColumns) -> tuple[list[Texts], tuple[NameColumns, NameColumns]]:
    """For each target its name and accession and its query's, and the widths that the header gives those four.

    A field is as wide as the longest text among one query's rows.
    """
    queries = hits.query_of_target
    padded, widths = [], []
    for texts, least in zip((hits.names, _dashed(hits.accessions)), LEAST_WIDTHS, strict=True):
        longest = np.full(len(hits.queries), least)
        np.maximum.at(longest, queries, texts.lengths)
        padded.append(texts._replace(widths=longest[queries]))
        widths.append(int(longest[0]))
    query_names = Texts.of([query.name for query in hits.queries])
    query_accessions = Texts.of([query.accession or "-" for query in hits.queries])
    for texts, least in zip((query_names, query_accessions), LEAST_WIDTHS, strict=True):
        padded.append(texts._replace(widths=least).take(queries))
        widths.append(max(least, int(texts.lengths[0])))
    return padded, (NameColumns(*widths[:2]), NameColumns(*widths[2:]))


def _dashed(texts: Texts) -> Texts:
    """With `-` in place of each empty text."""
    is_empty = texts.lengths == 0
    dash = len(texts.content)
    starts = np.where(is_empty, dash, texts.starts)
    stops = np.where(is_empty, dash + 1, texts.stops)
    return Texts(texts.content + b"-", starts, stops, texts.lengths + is_empty)


def target_header(left: NameColumns, right: NameColumns) -> str:
    groups = "--- full sequence ---- --- best 1 domain ---- --- domain number estimation ----"
    titles = "  E-value  score  bias " * 2 + "  exp reg clu  ov env dom rep inc description of target"
    return (
        f"#{' ' * (sum(left) + sum(right) + 2)} {groups}\n"
        f"{left.text('# target name', 'accession')} {right.text('query name', 'accession')} {titles}\n"
        f"{left.rule('#')} {right.rule()} {'--------- ------ ----- ' * 2} {' ---' * 8} {'-' * 21}\n"
    )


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
