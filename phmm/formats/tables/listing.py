"""A `Listing` holds one query's results as HMMER's outputs show them: a list of targets, each with its domains.

The query is a model and the targets are sequences, or in a scan the other way round.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

from phmm.core.hits import COORDINATES, DomainAlignment, ModelHits, Table
from phmm.core.model import Model
from phmm.core.pairwise import domain_alignments
from phmm.core.sequences import Sequences, offsets_of
from phmm.formats.names import one_line, one_word, unique_names


class Label(NamedTuple):
    """A model or a sequence, in text that is fit to be written."""

    name: str
    accession: str
    description: str
    length: int

    @classmethod
    def of_model(cls, model: Model) -> "Label":
        return cls(
            table_word(model.name),
            model.accession and table_word(model.accession),
            _text(model.description),
            len(model),
        )

    @classmethod
    def of_sequence(cls, sequences: Sequences, index: int, length: int) -> "Label":
        name, description = sequences.name_and_description(index)
        accession = sequences.accession(index)
        return cls(table_word(name), accession, _text(description.removeprefix(accession).lstrip()), length)


class ListedDomain(NamedTuple):
    log_p: float
    bits: float
    bias: float
    model_from: int
    model_to: int
    ali_from: int
    ali_to: int
    env_from: int
    env_to: int
    accuracy: float
    included: bool
    alignment: DomainAlignment | None

    @property
    def p_value(self) -> float:
        return math.exp(self.log_p)


class Entry(NamedTuple):
    """One target that a query found."""

    target: Label
    log_p: float  # hits are ranked by this, since a strong one's P-value is 0
    bits: float
    bias: float
    best: tuple[float, float, float]  # the same three, of the best domain
    expected: float  # the posterior mean number of domains
    counts: tuple[int, ...]  # HMMER's reg, clu, ov, env, dom, rep and inc
    included: bool
    domains: list[ListedDomain]  # the reported ones

    @property
    def p_value(self) -> float:
        return math.exp(self.log_p)


class Listing(NamedTuple):
    query: Label
    entries: Sequence[Entry]
    search_space: float  # HMMER's Z, which turns a P-value into an E-value
    domain_space: float  # domZ, which does so for a conditional E-value
    is_scan: bool = False

    def model_and_sequence(self, entry: Entry) -> tuple[Label, Label]:
        return (entry.target, self.query) if self.is_scan else (self.query, entry.target)


def entries_of(hits: ModelHits, alignments: bool = False, consensus: str = "") -> list[Entry]:
    """A model's targets. With `alignments`, the search must have kept them."""
    if not len(hits):
        return []
    targets, domains = hits.targets, hits.domains[hits.domains["reported"]]
    columns = [*_scores(domains), *(domains[name].tolist() for name in (*COORDINATES, "accuracy", "included"))]
    texts = domain_alignments(hits, consensus) if alignments else repeat(None)
    listed = list(map(ListedDomain, *columns, texts))
    counts = [targets[name] for name in ("regions", "clustered", "overlaps", "envelopes")]
    counts += [hits.count_domains(flag) for flag in (None, "reported", "included")]
    rows = zip(
        (Label.of_sequence(hits.sequences, row, length) for row, length in enumerate(targets["length"].tolist())),
        *_scores(targets),
        zip(*_scores(hits.best_domains()), strict=True),
        targets["expected"].tolist(),
        zip(*(count.tolist() for count in counts), strict=True),
        targets["included"].tolist(),
        (listed[start:stop] for start, stop in pairwise(offsets_of(counts[-2]).tolist())),
        strict=True,
    )
    return list(map(Entry._make, rows))


def unique_listings(results: Sequence[ModelHits], alignments: bool = False) -> Iterator[Listing]:
    """With repeated names numbered, as Bio.SearchIO refuses or merges them."""
    queries = [Label.of_model(hits.model) for hits in results]
    for hits, query, title in zip(results, queries, unique_names(query.name for query in queries), strict=True):
        entries = entries_of(hits, alignments)
        for row, name in enumerate(unique_names(entry.target.name for entry in entries)):
            if name != entries[row].target.name:
                entries[row] = entries[row]._replace(target=entries[row].target._replace(name=name))
        yield Listing(query._replace(name=title), entries, hits.search_space, hits.domain_space)


def _scores(table: Table) -> list[list[float]]:
    return [table["log_p"].tolist(), table["bits"].tolist(), table["bias"].tolist()]


def table_word(name: str) -> str:
    word = name if name and name.isprintable() and " " not in name else one_word(name)
    return f"_{word}" if word.startswith("#") else word


def _text(text: str) -> str:
    return text if text.isprintable() else one_line(text.replace("\t", " "))
