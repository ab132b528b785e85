"""`markers` finds marker genes in many genomes or proteomes, and joins their alignments for a tree builder."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from phmm.aligning.supermatrix import Matrix
from phmm.aligning.trimming import check_share
from phmm.api.files import write_alignment
from phmm.api.inputs import ModelsLike, SequencesLike, as_files, as_models, as_source, stem_of
from phmm.api.searching import CutoffsLike, as_cutoff_table, search
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import Model
from phmm.core.thresholds import Threshold
from phmm.errors import InputError, OptionError
from phmm.formats.alignments.files import alignment_format
from phmm.formats.alignments.partitions import partition_format, taxon_name, write_partitions
from phmm.formats.names import unique_names
from phmm.formats.streams import Target, open_output, path_of
from phmm.formats.tables.plain import write_titled
from phmm.searching.markers import Choice, choose_copies
from phmm.support.parallel import Progress, no_progress
from phmm.support.warnings import Tally, warn

_USUAL_EVALUE = 1e-10
_PIECE_EVALUE = 1e-3  # a piece of a split gene need reach only this, if the pieces together reach the threshold


class MarkerHit(NamedTuple):
    """What one genome has of one marker. `location`, `bits` and `coverage` are those of the copy chosen."""

    genome: str
    marker: str
    status: str  # single, split, duplicated, partial or missing
    used: bool  # whether that copy went into the matrix
    copies: int
    bits: float | None
    coverage: float | None
    location: str
    note: str


@dataclass(frozen=True, eq=False)
class Supermatrix:
    """What `markers` made. `partitions` gives each marker's first and last column in the `alignment`, from 1.

    `report` has a `MarkerHit` for each genome and marker, and `pandas.DataFrame` takes it.
    """

    alignment: Alignment
    partitions: Mapping[str, tuple[int, int]] = field(repr=False)
    report: list[MarkerHit] = field(repr=False)
    _alphabet: Alphabet = field(repr=False)

    def write(self, target: Target, *, format: str | None = None) -> None:
        """Write the alignment, as aligned FASTA unless the extension or `format` names another format."""
        write_alignment(self.alignment, target, format=alignment_format(target, format, otherwise="afa"))

    def write_partitions(self, target: Target, *, format: str | None = None) -> None:
        """Write "raxml", which RAxML and IQ-TREE read, or "nexus", which is the default for the extension .nex."""
        format = partition_format(target, format)
        with open_output(target) as file:
            write_partitions(self.partitions, self._alphabet is PROTEIN, file, format)

    def write_report(self, target: Target) -> None:
        """Write the report as TSV."""
        with open_output(target, "TSV") as file:
            write_titled(MarkerHit._fields, self.report, file)


def markers(
    models: ModelsLike,
    genomes: Iterable[SequencesLike] | Mapping[str, SequencesLike],
    *,
    evalue: float | None = None,
    bits: float | None = None,
    cutoffs: str | None = None,
    cutoff_table: CutoffsLike | None = None,
    min_coverage: float = 0.5,
    single_copy: bool = False,
    min_occupancy: float = 0.5,
    min_confidence: float = 0.0,
    translate: bool = False,
    genetic_code: int | None = None,
    alphabet: str | None = None,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Supermatrix:
    """Take each model's best hit in each genome, and join their alignments, with a row for each genome.

    `genomes` are files of proteins or DNA, or folders of them. They are read one at a time, and their stems name the
    rows. A dict gives each row's name and its sequences instead.

    A copy must reach `evalue` (by default 1e-10), or `bits`, or the model's `cutoffs`, and fill `min_coverage` of the
    model's columns. `single_copy` leaves a gap where a marker is duplicated. A column is kept if `min_occupancy` of
    the rows that have its marker fill it, and their mean confidence is at least `min_confidence`. The other options
    are those of `search`. A genome with no marker gets no row, and a warning.

    >>> import phmm
    >>> first, second = "MHEAGAWGHEECWKYMFDNPRW", "MCWYHKDFPQWNCEHYTRMWGC"
    >>> models = [phmm.build([first], name="first"), phmm.build([second], name="second")]
    >>> found = phmm.markers(models, {"one": [second, first], "other": [first]}, evalue=1e-5)
    >>> found.partitions
    {'first': (1, 22), 'second': (23, 44)}
    >>> [hit.status for hit in found.report if hit.genome == "other"]
    ['single', 'missing']
    """
    check_share("min_coverage", min_coverage)
    check_share("min_occupancy", min_occupancy)
    check_share("min_confidence", min_confidence)
    if evalue is None and bits is None and cutoffs is None and cutoff_table is None:
        evalue = _USUAL_EVALUE
    Threshold(evalue, bits)  # which checks them
    piece_evalue = None if evalue is None else max(evalue, _PIECE_EVALUE)
    table = None if cutoff_table is None else as_cutoff_table(cutoff_table)
    named = _named(genomes)
    library = as_models(models)  # in memory, they are prepared only for the first search
    names = _marker_names(library)
    matrix = Matrix(library)
    report = []
    for done, (genome, source) in enumerate(named.items(), 1):
        found = search(
            library,
            source,
            evalue=piece_evalue,
            include_evalue=piece_evalue,
            bits=bits,
            include_bits=bits,
            cutoffs=cutoffs,
            cutoff_table=table,
            translate=translate,
            genetic_code=genetic_code,
            alignments=True,
            z_scores=False,
            alphabet=alphabet,
            threads=threads,
            skip_bad=skip_bad,
        )
        used = {}
        for marker, choice in enumerate(choose_copies(found.model_hits, evalue, min_coverage)):
            if choice.best and choice.status != "partial" and not (single_copy and choice.duplicates):
                used[marker] = choice.best.row()
            report.append(_described(choice, genome, names[marker], marker in used, names))
        matrix.add(genome, used)
        progress("files", done, len(named))

    if not matrix.holders.any():
        found_as = ", ".join(f"{count:,} {status}" for status, count in Counter(hit.status for hit in report).items())
        raise InputError(f"no file has a marker to use ({found_as}); check the models and the thresholds")
    alignment, widths = matrix.trimmed(min_occupancy, min_confidence)
    if not alignment.width:
        raise InputError("--min-occupancy and --min-confidence leave no column")
    ends = zip(names, widths.tolist(), widths.cumsum().tolist(), strict=True)
    partitions = {name: (last - width + 1, last) for name, width, last in ends if width}
    if rowless := [genome for genome in named if genome not in alignment]:
        warn(Tally("tree builders refuse a row with no marker, so left out", len(rowless), "file", rowless[0]))
    if unused := [name for name in names if name not in partitions]:
        warn(Tally("the matrix has no column of", len(unused), "marker", unused[0]))
    return Supermatrix(alignment, partitions, report, library[0].alphabet)


def _described(choice: Choice, genome: str, marker: str, is_used: bool, names: list[str]) -> MarkerHit:
    notes = [f"also {copy.location}" for copy in choice.duplicates]
    if choice.lost:
        copy, winner = choice.lost
        notes.append(f"{copy.location} fits {names[winner.marker]} better")
    best = choice.best
    copies = 0 if choice.status in ("missing", "partial") else 1 + len(choice.duplicates)
    bits, coverage, location = (best.bits, best.coverage, best.location) if best else (None, None, "")
    return MarkerHit(genome, marker, choice.status, is_used, copies, bits, coverage, location, "; ".join(notes))


def _marker_names(models: list[Model]) -> list[str]:
    names = unique_names(model.name for model in models)
    _warn_of_changes("markers need unique names, so renamed", "model", [model.name for model in models], names)
    return names


def _named(genomes: Iterable[SequencesLike] | Mapping[str, SequencesLike]) -> dict[str, SequencesLike]:
    """Each genome under the name of its row."""
    sources: list[SequencesLike]
    if isinstance(genomes, Mapping):
        sources, given = list(genomes.values()), list(map(str, genomes))
    else:
        sources = files_in([genomes] if as_source(genomes) is not None else genomes)
        given = _file_names(sources)
    if not sources:
        raise InputError("there are no genomes to search")
    for path in map(path_of, map(as_source, sources)):
        if path not in (None, "-") and not os.path.exists(str(path)):  # rather than after hours of searching the rest
            raise InputError(f"there is no file {path}")
    names = unique_names(map(taxon_name, given))
    _warn_of_changes("tree builders need names that are plain and unique, so renamed", "row", given, names)
    return dict(zip(names, sources, strict=True))


def files_in(sources: Iterable[Any]) -> list[Any]:
    """The same sources, with each folder replaced by its files of sequences."""
    return [file for source in sources for file in as_files(path_of(as_source(source)), "sequences") or [source]]


def _file_names(sources: list[SequencesLike]) -> list[str]:
    """Their stems. Files of one stem are told apart by the nearest folder in which their paths differ."""
    stems = [stem_of(source, f"genome{number}") for number, source in enumerate(sources, 1)]
    paths = {index: path for index, source in enumerate(sources) if (path := path_of(as_source(source)))}
    if repeated := [path for path, count in Counter(map(os.path.abspath, paths.values())).items() if count > 1]:
        raise OptionError(f"{os.path.relpath(repeated[0])} is given twice")
    namesakes: dict[str, dict[int, list[str]]] = {}  # by stem and place: the folders of each, nearest first
    for index, path in paths.items():
        namesakes.setdefault(stems[index], {})[index] = os.path.abspath(path).split(os.sep)[-2::-1]
    for stem, folders_of in namesakes.items():
        levels = zip(*folders_of.values(), strict=False)
        telling = [level for level in levels if len(set(level)) > 1]
        for count in range(1, len(telling) + 1):
            prefixes = ["_".join(reversed(folders)) for folders in zip(*telling[:count], strict=True)]
            for index, prefix in zip(folders_of, prefixes, strict=True):
                stems[index] = f"{prefix}_{stem}"
            if len(set(prefixes)) == len(prefixes):
                break
    return stems


def _warn_of_changes(lead: str, noun: str, given: list[str], names: list[str]) -> None:
    if changes := [f"{old!r} to {new!r}" for old, new in zip(given, names, strict=True) if old != new]:
        warn(Tally(lead, len(changes), noun, changes[0]))
