"""What hits and domains tell beyond the fields of their tuples, which scripts take by position and so cannot grow."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from phmm.core.catalogue import CATALOGUE_COLUMNS, NO_CATALOGUE, Catalogue
from phmm.core.hits import Domain, Hit, ModelHits, Table
from phmm.core.pairwise import domain_alignments
from phmm.core.sequences import Sequences
from phmm.errors import OptionError

DETAILS = (
    "model_accession",
    "model_length",
    "target_accession",
    "model_coverage",
    "target_coverage",
    "included",
    "strand",
)
ALIGNED_COLUMNS = "aligned_model", "aligned_target", "aligned_confidence"  # lines of a domain's alignment
_DATABASE_ID = re.compile(r"(?:^|\|)(?:sp|tr|ref|gb|emb|dbj)\|([^|]+)\|")  # as in sp|P0AFK0|PMBA_ECOLI
Row = TypeVar("Row", Hit, Domain)


def further_columns(names: str | Iterable[str]) -> list[str]:
    """Names of details, checked. They may be joined by commas, and one may be "all"."""
    known = *DETAILS, *ALIGNED_COLUMNS, *CATALOGUE_COLUMNS
    chosen = (names if isinstance(names, str) else ",".join(names)).replace(",", " ").split()
    if unknown := [name for name in chosen if name not in (*known, "all")]:
        raise OptionError(f"there is no further column {unknown[0]!r}; choose all, or from {', '.join(known)}")
    return list(dict.fromkeys([*DETAILS, *ALIGNED_COLUMNS, *chosen] if "all" in chosen else chosen))


def column(row: Hit | Domain, name: str) -> Any:
    if name in ALIGNED_COLUMNS and isinstance(row, Domain):
        return getattr(row.alignment, name.removeprefix("aligned_"))
    return getattr(row, name)


def detailed_hits(hits: ModelHits, catalogue: Catalogue = NO_CATALOGUE) -> Iterator[Hit]:
    """A hit's coverage is that of its reported domains together."""
    domains = hits.domains[hits.domains["reported"]]
    covered = (_covered(domains["target"], *_span(domains, side), len(hits)) for side in ("model", "ali"))
    columns = _details(hits, np.arange(len(hits)), *covered, hits.targets["included"])
    columns += [_strands(hits, hits.best_domains()), *catalogue.columns(hits.targets)]
    return _with(hits.hit_rows(), (*DETAILS, *CATALOGUE_COLUMNS), columns)


def detailed_domains(hits: ModelHits, catalogue: Catalogue = NO_CATALOGUE) -> Iterator[Domain]:
    domains = hits.domains[hits.domains["reported"]]
    covered = (stops - starts for starts, stops in (_span(domains, side) for side in ("model", "ali")))
    columns = _details(hits, domains["target"], *covered, domains["included"])
    texts = domain_alignments(hits) if len(hits.matches) else repeat(None)
    columns += [_strands(hits, domains), *catalogue.columns(hits.targets[domains["target"]]), texts]
    return _with(hits.domain_rows(), (*DETAILS, *CATALOGUE_COLUMNS, "_alignment"), columns)


def _details(hits: ModelHits, rows: Table, *counts: Table) -> list[Iterable[Any]]:
    nodes, residues, included = counts
    shares = (nodes / len(hits.model)).tolist(), (residues / hits.targets["length"][rows]).tolist()
    accessions = (_accession(hits.sequences, row) for row in rows.tolist())
    return [repeat(hits.model.accession), repeat(len(hits.model)), accessions, *shares, included.tolist()]


def _accession(sequences: Sequences, row: int) -> str:
    """That of a flat file's entry, or the one in a FASTA name of UniProt's or NCBI's kind."""
    in_name = _DATABASE_ID.search(sequences.name(row))
    return sequences.accession(row) or (in_name[1] if in_name else "")


def _strands(hits: ModelHits, domains: Table) -> Iterable[str]:
    return np.where(domains["ali_from"] > domains["ali_to"], "-", "+").tolist() if hits.has_strands else repeat(".")


def _with(rows: Iterator[Row], names: Sequence[str], columns: list[Iterable[Any]]) -> Iterator[Row]:
    for row, *values in zip(rows, *columns, strict=False):
        vars(row).update(zip(names, values, strict=True))
        yield row


def _span(domains: Table, side: str) -> tuple[Table, Table]:
    """Half-open, and rising even on the minus strand."""
    ends = domains[f"{side}_from"], domains[f"{side}_to"]
    return np.minimum(*ends) - 1, np.maximum(*ends)


def _covered(owners: Table, starts: Table, stops: Table, count: int) -> Table:
    """For each owner, how many places lie in at least one of its spans."""
    shift = owners * stops.max(initial=0)
    order = np.argsort(starts + shift)
    starts, stops = (starts + shift)[order], (stops + shift)[order]
    reached = np.maximum.accumulate(np.concatenate([[0], stops]))[:-1]
    return np.bincount(owners[order], np.maximum(stops - np.maximum(starts, reached), 0), count)
