"""A `SearchResult` is what `search` returns: hits and domains to look at, and every way to write them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.core.by_model import models_of, with_hits
from phmm.core.catalogue import NO_CATALOGUE, Catalogue
from phmm.core.details import ALIGNED_COLUMNS, column, detailed_domains, detailed_hits, further_columns
from phmm.core.hits import Domain, Hit, ModelHits, all_domains, all_hits, in_order
from phmm.errors import OptionError
from phmm.formats.extensions import warn_of_table_extension
from phmm.formats.streams import Target, open_output, path_of
from phmm.formats.tables import hmmer, tblout, tsv
from phmm.formats.tables.banner import heading
from phmm.formats.tables.listing import unique_listings
from phmm.formats.tables.pool import Pool
from phmm.searching.engine import Outcome
from phmm.searching.stages.pipeline import Stage

if TYPE_CHECKING:
    from phmm.core.alignment import Alignment
    from phmm.core.annotation_rows import Architecture, Overlap
    from phmm.core.clans import Clans

_TSVS = {"hits": tsv.hit_table, "domains": tsv.domain_table}
_ANNOTATION_TABLES = "architectures", "discarded"
_HMMERS_TABLES = {"tblout": tblout.target_table, "domtblout": tblout.domain_table}
_FORMATS = *_TSVS, *_HMMERS_TABLES, "pfamtblout", "hmmer", "hmmer-noali", "gff3", "bed", *_ANNOTATION_TABLES


@dataclass(frozen=True, eq=False)
class SearchResult:
    """What `search` found among `targets` sequences of `residues` residues.

    It can be iterated, indexed and sliced like its list of `hits`. `pandas.DataFrame` takes that, or `domains`.

    >>> import phmm
    >>> model = phmm.build(">a\\nHEAGAWGHEECWKYMF\\n>b\\nHDAGSWGHKECWRYMF\\n", name="tiny")
    >>> found = phmm.search(model, {"kin": "PPSHEAGAWGHKECWKYMFTT", "half": "AWGHKECWKYMF"}, alignments=True)
    >>> [(hit.target, hit.model_coverage) for hit in found]
    [('kin', 1.0), ('half', 0.75)]
    >>> found.by_target()["half"].domains[0].alignment.target
    'AWGHKECWKYMF'
    """

    targets: int
    residues: int
    model_hits: Sequence[ModelHits] = field(repr=False)  # each model's, as numpy tables
    stages: list[Stage] = field(repr=False)
    _by_sequence: bool = field(default=False, repr=False)
    _threads: int = field(default=1, repr=False)
    _catalogue: Catalogue = field(default=NO_CATALOGUE, repr=False)
    _losses: "Sequence[tuple[int, Overlap]]" = field(default=(), repr=False)  # with their records

    @classmethod
    def _of(cls, outcome: Outcome, catalogue: Catalogue, threads: int = 1) -> "SearchResult":
        return cls(outcome.records, outcome.residues, outcome.by_model, outcome.stages, False, threads, catalogue)

    def _annotated(self, clans: "Clans | None", keeps_alignments: bool) -> "SearchResult":
        """With the best of competing domains alone, and in the database's order."""
        from phmm.searching.annotation.competition import compete

        catalogue = self._catalogue._replace(clans=clans.of(models_of(self.model_hits)) if clans else ())
        kept, losses = compete(self.model_hits, catalogue.clans, clans.nested if clans else frozenset())
        return dataclasses.replace(
            self,
            model_hits=kept if keeps_alignments else [hits.without_alignments() for hits in kept],
            _by_sequence=True,
            _catalogue=catalogue,
            _losses=[(loser.record, loser.overlap_with(winner, catalogue)) for loser, winner in losses],
        )

    @cached_property
    def hits(self) -> list[Hit]:
        """Model by model, best first; when annotating, in the database's order."""
        return list(all_hits(self._found, self._by_sequence, partial(detailed_hits, catalogue=self._catalogue)))

    @cached_property
    def domains(self) -> list[Domain]:
        """In the order of their hits, then along the sequence."""
        return list(self._domains(self._by_sequence))

    def _domains(self, by_sequence: bool) -> Iterator[Domain]:
        return all_domains(self._found, by_sequence, partial(detailed_domains, catalogue=self._catalogue))

    @cached_property
    def architectures(self) -> "list[Architecture]":
        """One for each sequence that has a significant domain, in the database's order."""
        from phmm.core.annotation_rows import architectures_of

        return list(architectures_of(self._found, self._catalogue))

    @cached_property
    def discarded(self) -> "list[Overlap]":
        """The domains that `annotate` left out of these sequences, each with the one that beat it as its rival."""
        records = {record for hits in self._found for record in hits.targets["record"].tolist()}
        return [overlap for record, overlap in self._losses if record in records]

    @cached_property
    def alignments(self) -> "list[Alignment]":
        """An alignment of the included domains for each model that has any. The search needs `alignments=True`."""
        found = [hits for hits in self._found if hits.domains["included"].any()]
        return [hits.domain_paths().alignment(hits.model.name) for hits in found]

    def __len__(self) -> int:
        return sum(map(len, self._found))

    def __iter__(self) -> Iterator[Hit]:
        return iter(self.hits)

    @overload
    def __getitem__(self, key: int) -> Hit: ...
    @overload
    def __getitem__(self, key: slice) -> "SearchResult": ...
    def __getitem__(self, key: int | slice) -> "Hit | SearchResult":
        """A hit, or a result of some hits with their domains."""
        return self._part(self._places[key]) if isinstance(key, slice) else self.hits[key]

    def by_model(self) -> dict[str, "SearchResult"]:
        """Each model's name and its part of the result, even if that is empty."""
        groups = defaultdict(list)
        for hits in self.model_hits:
            groups[hits.model.name].append(hits)
        return {name: dataclasses.replace(self, model_hits=group) for name, group in groups.items()}

    def by_target(self) -> dict[str, "SearchResult"]:
        """The name of each sequence that was found and its hits, best first. E-values still count sequences."""
        groups = defaultdict(list)
        for index, row in sorted(self._places, key=lambda at: self.model_hits[at[0]].targets["record"][at[1]]):
            groups[self.model_hits[index].labels[row][0]].append((index, row))
        return {name: dataclasses.replace(self._part(group), _by_sequence=True) for name, group in groups.items()}

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        """Each hit's model, and its row among that model's."""
        places = ((index, row) for index, hits in enumerate(self.model_hits) for row in range(len(hits)))
        return list(in_order(places, self.model_hits, self._by_sequence))

    def _part(self, places: Iterable[tuple[int, int]]) -> "SearchResult":
        rows = defaultdict(list)
        for index, row in places:
            rows[index].append(row)
        chosen = [self.model_hits[index].take(np.array(some, np.int64)) for index, some in (rows or {0: []}).items()]
        return dataclasses.replace(self, model_hits=chosen)

    def table(self, kind: str = "hits") -> dict[str, list[Any]]:
        """Every column of the "hits" or the "domains", further ones included, as `pandas.DataFrame` takes them."""
        if kind not in ("hits", "domains"):
            raise OptionError(f"a table is of hits or of domains, not of {kind!r}")
        fields = Hit._fields if kind == "hits" else Domain._fields
        rows: Sequence[Hit | Domain] = getattr(self, kind)
        return {name: [column(row, name) for row in rows] for name in (*fields, *self._further(kind, ["all"]))}

    def write(self, target: Target, format: str = "hits", columns: Sequence[str] = ()) -> None:
        """Write a TSV of "hits" or "domains", HMMER's "tblout", "domtblout" or "pfamtblout", or its report, "hmmer".

        The report shows alignments if the search kept them, unless it is "hmmer-noali". "gff3" and "bed" hold the
        domains, in the database's order. "architectures" and "discarded" are TSVs of those lists.
        `columns` names further columns for the end of a TSV's rows, or is ["all"].
        """
        if format not in _FORMATS:
            raise OptionError(f"format must be one of {', '.join(_FORMATS)}, not {format!r}")
        if format in _TSVS:
            further = self._further(format, columns)
            values = {name: [column(row, name) for row in getattr(self, format)] for name in further}
            content = _TSVS[format](self._pool, self._by_sequence, values)
        elif columns:
            raise OptionError(f"only the TSVs of hits and domains take further columns, and not {format}")
        elif format in _ANNOTATION_TABLES:
            self._write_annotation(target, format)
            return
        elif format in _HMMERS_TABLES:
            table = _HMMERS_TABLES[format](self._pool.hit_columns, threads=self._threads)
            content = chain(table, map(str.encode, hmmer.trailer(hmmer.Run())))
        else:
            content = map(str.encode, self._lines(format))
        warn_of_table_extension(path_of(target), format)
        with open_output(target) as file:
            file.writelines(content)

    def _write_annotation(self, target: Target, table: str) -> None:
        from phmm.core.annotation_rows import Architecture, Overlap
        from phmm.formats.tables.plain import write_titled

        titles = Architecture._fields if table == "architectures" else Overlap._fields
        with open_output(target, "TSV") as file:
            write_titled(titles, getattr(self, table), file)

    @cached_property
    def _pool(self) -> Pool:
        return Pool(self.model_hits, self._threads)

    @cached_property
    def _found(self) -> list[ModelHits]:
        return with_hits(self.model_hits)

    @property
    def _has_alignments(self) -> bool:
        return all(len(hits.matches) for hits in self._found)

    def _further(self, kind: str, columns: Sequence[str]) -> list[str]:
        """Among several files a target's name may repeat, so its source is always given."""
        names = further_columns(columns)
        has_all = "all" in names
        if has_all:
            names = [name for name in names if name != "all"] + self._catalogue.varying_columns
        names = list(dict.fromkeys(names + ["source"] * self._catalogue.has_many_files))
        has_text = kind == "domains" and (not has_all or self._has_alignments)
        return [name for name in names if has_text or name not in ALIGNED_COLUMNS]

    def _lines(self, format: str) -> Iterator[str]:
        if format in ("gff3", "bed"):
            from phmm.formats.tables import features

            along = self._domains(by_sequence=True)
            is_protein = self.model_hits[0].model.alphabet is PROTEIN
            if format == "bed":
                return features.bed_lines(along)
            return features.gff_lines(along, is_protein, self._catalogue.has_many_files)
        if format == "pfamtblout":
            tables = (hmmer.pfam_lines(listing, True) for listing in unique_listings(self.model_hits))
            return chain(chain.from_iterable(tables), hmmer.trailer(hmmer.Run()))
        return self._report(format == "hmmer" and self._has_alignments)

    def _report(self, alignments: bool) -> Iterator[str]:
        from phmm.formats.tables import hmmer_text

        style = hmmer_text.Style(alignments=alignments)
        totals = partial(hmmer_text.Totals, self.targets, self.residues)
        files = ["query HMM file: -", "target sequence database: -"]
        yield heading("hmmsearch", "search profile(s) against a sequence database", files)
        for listing in unique_listings(self.model_hits, style.alignments):
            yield from hmmer_text.query_lines(listing.query, is_model=True)
            yield from hmmer_text.result_lines(listing, style, totals(listing.search_space != self.targets))
            yield "//\n"
        yield "[ok]\n"
