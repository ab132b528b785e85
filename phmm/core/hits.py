"""This is what a search finds: hits and their domains, as tables inside phmm and as named tuples for callers.

Coordinates start at 1 and include their end.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.core.model import Model
from phmm.core.sequences import Sequences, offsets_of, positions_in, without_residues
from phmm.errors import OptionError

if TYPE_CHECKING:
    from Bio.SeqFeature import SimpleLocation

    from phmm.core.paths import Paths

NOT_KEPT = "alignments were not kept; search with alignments=True"
Table = NDArray[Any]  # a structured array
Row = TypeVar("Row")
_REALS = [(name, np.float64) for name in ("bits", "bias", "log_p")]
TARGET_COLUMNS = np.dtype(
    [
        ("record", np.int64),  # its place in the database, from 0
        ("length", np.int64),
        *_REALS,
        ("z", np.float64),
        ("expected", np.float64),  # the posterior mean number of domains
        ("related", np.bool_),  # kept out of the z-score's curve
        ("included", np.bool_),
        ("model", np.int64),  # its place in the library, from 0
        # How the domains were found: the regions, those split by sampling, and the envelopes that overlap, of how many.
        *[(name, np.int32) for name in ("regions", "clustered", "overlaps", "envelopes")],
    ]
)
COORDINATES = ("model_from", "model_to", "ali_from", "ali_to", "env_from", "env_to")
DOMAIN_COLUMNS = np.dtype(
    [
        ("target", np.int64),  # a row of the table of targets
        *_REALS,
        *[(name, np.int64) for name in COORDINATES],
        ("accuracy", np.float64),
        ("reported", np.bool_),
        ("included", np.bool_),
        ("hole_from", np.int64),  # the longest stretch between the pieces of a domain that has several, or 0
        ("hole_to", np.int64),
        ("moved", np.int64),  # how far its residues lie from their own place in `sequences`, as an overlap's copy does
    ]
)


class DomainAlignment(NamedTuple):
    """A domain under its model's consensus, in lines of one length.

    An inserted residue is in lower case, under `.`, and a deleted one is `-`. `middle` repeats the consensus where the
    target has it, and has `+` for other positive scores. `confidence` is in tenths, with `*` for ten. The last three
    are the model's RF, CS and MM lines, or empty.
    """

    model: str
    middle: str
    target: str
    confidence: str
    reference: str = ""
    structure: str = ""
    mask: str = ""


class _Details:
    """What the rows of a `SearchResult` have as attributes, beside their fields. details.py fills them in."""

    model_accession: str
    model_length: int
    target_accession: str
    model_coverage: float  # the share of the model's columns that is aligned
    target_coverage: float
    included: bool
    strand: str  # + or - in DNA, and . in a protein
    source: str  # the file of the target
    model_source: str
    clan: str

    def _location(self, first: int, last: int) -> "SimpleLocation":
        from Bio.SeqFeature import SimpleLocation

        return SimpleLocation(min(first, last) - 1, max(first, last), {"+": 1, "-": -1}.get(self.strand))


class _HitFields(NamedTuple):
    model: str
    target: str
    length: int
    bits: float
    evalue: float
    z: float
    bias: float
    domains: int
    start: int
    end: int
    description: str


class Hit(_HitFields, _Details):
    """A sequence that a model found. `start` and `end` bound the alignment of its best domain."""

    @property
    def location(self) -> "SimpleLocation":
        """That of its best domain, for Biopython."""
        return self._location(self.start, self.end)


class _DomainFields(NamedTuple):
    model: str
    target: str
    length: int
    domain: int
    of: int
    bits: float
    evalue: float
    conditional_evalue: float
    bias: float
    model_from: int
    model_to: int
    ali_from: int
    ali_to: int
    env_from: int
    env_to: int
    accuracy: float
    description: str


@dataclass(frozen=True, eq=False, repr=False)
class HitTables:
    """Targets and their domains, as columns. Domains are in the order of their targets, then along them."""

    sequences: Sequences  # the targets' headers, and their residues if alignments were asked for
    targets: Table
    domains: Table
    matches: NDArray[np.int32]  # per residue of `sequences`: its match state, or 0
    confidence: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.targets)

    def take(self, rows: NDArray[np.int64]) -> Self:
        """Some of the targets, in the given order."""
        firsts, stops = (np.searchsorted(self.domains["target"], rows, side) for side in ("left", "right"))
        domains = self.domains.take(positions_in(firsts, stops))  # many times faster than indexing, for a table
        domains["target"] = np.repeat(np.arange(len(rows)), stops - firsts)
        kept = positions_in(self.sequences.offsets[rows], self.sequences.offsets[rows + 1])
        aligned: Any = {"matches": self.matches[kept], "confidence": self.confidence[kept]}
        return replace(
            self, sequences=self.sequences.take(rows), targets=self.targets.take(rows), domains=domains, **aligned
        )

    def aligned_spans(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where each domain's aligned residues start and stop in `sequences`, if alignments were kept."""
        origins = self.sequences.offsets[self.domains["target"]] + self.domains["moved"]
        return origins + self.domains["ali_from"] - 1, origins + self.domains["ali_to"]

    def without_flanks(self) -> Self:
        """With only the aligned residues of each target's domains, end to end."""
        starts, stops = self.aligned_spans()
        kept, edges = positions_in(starts, stops), offsets_of(stops - starts)
        domains = self.domains.copy()
        offsets = edges[np.searchsorted(domains["target"], np.arange(len(self) + 1))]
        domains["moved"] = edges[:-1] - offsets[domains["target"]] - (domains["ali_from"] - 1)
        sequences = replace(self.sequences, residues=self.sequences.residues[kept], offsets=offsets)
        aligned: Any = {"matches": self.matches[kept], "confidence": self.confidence[kept]}
        return replace(self, sequences=sequences, domains=domains, **aligned)

    def without_alignments(self) -> Self:
        aligned: Any = {"matches": self.matches[:0].copy(), "confidence": self.confidence[:0].copy()}
        return replace(self, sequences=without_residues(self.sequences), **aligned)

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """Each target's name and description."""
        return [self.sequences.name_and_description(row) for row in range(len(self))]

    def best_domains(self) -> Table:
        """Each target's highest-scoring domain, among the reported ones if it has any."""
        owners, bits, is_reported = (self.domains[name] for name in ("target", "bits", "reported"))
        best = np.searchsorted(owners, np.arange(len(self)))
        rivals = np.flatnonzero((several := self.count_domains() > 1)[owners])  # most have one, and need no sorting
        order = rivals[np.lexsort((-bits[rivals], ~is_reported[rivals], owners[rivals]))]
        best[several] = order[np.searchsorted(owners[rivals], np.flatnonzero(several))]
        return self.domains.take(best)

    def count_domains(self, flag: str | None = None) -> NDArray[np.int64]:
        """For each target: all its domains, or those "reported" or "included"."""
        return np.bincount(self.domains["target"][self.domains[flag] if flag else slice(None)], minlength=len(self))


def pooled(parts: Sequence[HitTables]) -> HitTables:
    """The targets of all the parts, in order."""
    if not parts:
        return _no_hits()
    domains = joined(DOMAIN_COLUMNS, [part.domains for part in parts])
    domains["target"] += np.repeat(np.cumsum([0, *map(len, parts)])[:-1], [len(part.domains) for part in parts])
    return HitTables(
        Sequences.concatenate([part.sequences for part in parts]),
        joined(TARGET_COLUMNS, [part.targets for part in parts]),
        domains,
        np.concatenate([np.empty(0, np.int32), *(part.matches for part in parts)]),
        np.concatenate([np.empty(0, np.float32), *(part.confidence for part in parts)]),
    )


def _no_hits() -> HitTables:
    nothing, edges = np.empty(0, np.uint8), np.zeros(1, np.int64)
    tables = np.empty(0, TARGET_COLUMNS), np.empty(0, DOMAIN_COLUMNS), np.empty(0, np.int32), np.empty(0, np.float32)
    return HitTables(Sequences(nothing, edges, nothing, edges), *tables)


def joined(columns: np.dtype[Any], tables: list[Table]) -> Table:
    """As bytes, since numpy would compare every field of every table."""
    return np.frombuffer(bytearray().join(table.tobytes() for table in tables), columns)


class Domain(_DomainFields, _Details):
    """One pass through a model. `evalue` counts on all targets, and `conditional_evalue` on the significant ones."""

    _alignment: DomainAlignment | None = None

    @property
    def alignment(self) -> DomainAlignment:
        if self._alignment is None:
            raise OptionError(NOT_KEPT)
        return self._alignment

    @property
    def location(self) -> "SimpleLocation":
        """Where it is aligned, for Biopython: `location.extract(record)` gives its residues, on its own strand."""
        return self._location(self.ali_from, self.ali_to)


@dataclass(frozen=True, eq=False, repr=False)
class ModelHits(HitTables):
    """The tables of one model."""

    model: Model
    search_space: float = 1.0  # HMMER's Z
    domain_space: float = 1.0  # HMMER's domZ
    finds_loci: ClassVar[bool] = False  # whether each domain is judged alone, as a locus in DNA

    @classmethod
    def of(cls, model: Model, tables: HitTables) -> Self:
        return cls(tables.sequences, tables.targets, tables.domains, tables.matches, tables.confidence, model)

    @classmethod
    def concatenate(cls, model: Model, parts: Sequence[HitTables]) -> Self:
        return cls.of(model, pooled(parts))

    def with_domains(self, is_kept: NDArray[np.bool_]) -> "ModelHits":
        """With only these domains reported, and without the targets that are then left with none."""
        self.domains["reported"] &= is_kept
        self.domains["included"] &= is_kept
        return self.take(np.flatnonzero(self.count_domains("reported")))

    def evalues(self, table: Table) -> NDArray[np.float64]:
        """Of rows of `targets` or `domains`."""
        return np.asarray(np.exp(table["log_p"] + np.log(self.search_space)))

    def conditional_evalues(self, domains: Table) -> NDArray[np.float64]:
        return np.asarray(np.exp(domains["log_p"] + np.log(self.domain_space)))

    def hit_rows(self) -> Iterator[Hit]:
        targets, best = self.targets, self.best_domains()
        columns = [targets["length"], targets["bits"], self.evalues(targets), targets["z"], targets["bias"]]
        columns += [self.count_domains("reported"), best["ali_from"], best["ali_to"]]
        for (name, description), *values in zip(self.labels, *(column.tolist() for column in columns), strict=True):
            yield Hit._make([self.model.name, name, *values, description])

    def domain_rows(self) -> Iterator[Domain]:
        domains = self.domains[self.domains["reported"]]
        owners = domains["target"]
        number = np.arange(len(domains)) - np.searchsorted(owners, owners) + 1
        columns = [owners, self.targets["length"][owners], number, self.count_domains("reported")[owners]]
        columns += [domains["bits"], self.evalues(domains), self.conditional_evalues(domains), domains["bias"]]
        columns += [domains[name] for name in (*COORDINATES, "accuracy")]
        for owner, *values in zip(*(column.tolist() for column in columns), strict=True):
            yield Domain._make([self.model.name, self.labels[owner][0], *values, self.labels[owner][1]])

    @property
    def has_strands(self) -> bool:
        """Whether the targets are DNA or RNA."""
        return self.model.alphabet is not PROTEIN

    def domain_paths(self, flag: str = "included") -> "Paths":
        """The aligned part of each "included" or "reported" domain, named `target/from-to`."""
        from phmm.core.paths import Paths

        if len(self) and not len(self.matches):
            raise OptionError(NOT_KEPT)
        domains = self.domains[self.domains[flag]]
        starts, stops = (edges[self.domains[flag]] for edges in self.aligned_spans())
        kept, lengths = positions_in(starts, stops), stops - starts
        headers = (
            f"{self.labels[target][0]}/{first}-{last} {self.labels[target][1]}".rstrip()
            for target, first, last in domains[["target", "ali_from", "ali_to"]].tolist()
        )
        pieces = Sequences.from_codes(self.sequences.residues[kept], lengths, headers)
        return Paths.from_matches(pieces, len(self.model), self.matches[kept], self.confidence[kept])


def all_hits(
    results: list[ModelHits], by_sequence: bool, rows_of: Callable[[ModelHits], Iterator[Hit]] = ModelHits.hit_rows
) -> Iterator[Hit]:
    return in_order(chain.from_iterable(map(rows_of, results)), results, by_sequence)


def in_order(rows: Iterator[Row], results: Sequence[ModelHits], by_sequence: bool) -> Iterator[Row]:
    """Something for each hit: model by model, as given, or else in the database's order and then best first."""
    return _sorted(rows, [hits.targets[["record", "log_p"]].tolist() for hits in results]) if by_sequence else rows


def all_domains(
    results: list[ModelHits],
    by_sequence: bool,
    rows_of: Callable[[ModelHits], Iterator[Domain]] = ModelHits.domain_rows,
) -> Iterator[Domain]:
    """Model by model, or else in the database's order and then along each sequence."""
    rows = chain.from_iterable(map(rows_of, results))
    if not by_sequence:
        return rows
    reported = [(hits.targets["record"], hits.domains[hits.domains["reported"]]) for hits in results]
    places = [(records[of["target"]], np.minimum(of["ali_from"], of["ali_to"])) for records, of in reported]
    return _sorted(rows, [zip(*each, strict=True) for each in places])


def _sorted(rows: Iterator[Row], keys: Iterable[Iterable[Any]]) -> Iterator[Row]:
    return (row for _, row in sorted(zip(chain.from_iterable(keys), rows, strict=True), key=itemgetter(0)))
