"""The forms in which `compare` takes its queries and its library: models, alignments, HH-suite's files, sequences."""

import dataclasses
import os
import re
import string
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple

from phmm.api.inputs import NamedBytes, as_alignments, as_source, sequence_source, title_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError, PhmmError
from phmm.formats.compression import split_extension
from phmm.formats.folders import has_known_extension, visible_entries
from phmm.formats.models.ffindex import Entry, database_parts, entries_of
from phmm.formats.models.files import parse_models
from phmm.formats.models.hhm import Frequencies, is_hhm, read_hhm
from phmm.formats.recognition import EMPTY, FASTA, recognise
from phmm.formats.streams import Source, path_of, source_name
from phmm.formats.text import Text
from phmm.support.parallel import Progress, Workers
from phmm.support.warnings import Tally, held_back, warn

if TYPE_CHECKING:
    from phmm.estimating.estimation import Estimator

Members = Callable[[], Paths | None]  # a family's sequences, which are parsed again only if they are wanted
_WANTED = "models, alignments, protein sequences, or HH-suite's .hhm or ffindex files"
_ALIGNED_EXTENSIONS = ".a3m", ".a2m", ".afa"


class Family(NamedTuple):
    model: Model
    members: Members = lambda: None


class _BuildOptions(NamedTuple):
    """How to make a model of each thing that is not one yet."""

    of_sequence: Callable[[Sequences], Family] | None
    match_columns: str | float | None
    alphabet: str | None


def families_of(
    given: Any,
    workers: Workers,
    progress: Progress,
    match_columns: str | float | None = None,
    alphabet: str | None = None,
    of_sequence: Callable[[Sequences], Family] | None = None,
    check_several: Callable[[], None] | None = None,
) -> list[Family]:
    """At least one. `of_sequence` makes the family of a single sequence, which otherwise stands alone.

    `check_several` is called if there are several, before any is made.
    """
    makers = _makers(given, _BuildOptions(of_sequence, match_columns, alphabet))
    first_two = list(islice(makers, 2))
    if check_several and len(first_two) > 1:
        check_several()
    families = []
    for family in workers.map(lambda make: make(), chain(first_two, makers)):
        check_is_protein(family.model.alphabet, f"{title_of(given)}: {family.model.name}")
        families.append(family)
        progress("models", len(families), None)
    if not families:
        raise InputError(f"{title_of(given)} holds nothing to compare; expected {_WANTED}")
    return families


def check_is_protein(alphabet: Alphabet, title: str) -> None:
    if alphabet is not PROTEIN:
        raise AlphabetError(f"{title} is {alphabet.name}, but only protein models can be compared, and with each other")


def files_behind(given: str) -> list[str]:
    """Those that reading this path would open."""
    if os.path.isdir(given):
        return [file for path in visible_entries(given) if os.path.isfile(path) for file in files_behind(path)]
    return [part + extension for part in database_parts(given) for extension in (".ffdata", ".ffindex")] or [given]


def _makers(given: Any, options: _BuildOptions) -> Iterator[Callable[[], Family]]:
    source = as_source(given)
    path = path_of(source)
    if isinstance(model := getattr(given, "model", given), Model):  # what `train` and `iterate` return has one
        yield partial(Family, model)
    elif isinstance(given, Alignment) or hasattr(given, "get_alignment_length") or hasattr(given, "coordinates"):
        yield partial(_of_alignment, next(as_alignments(given, False)), options)
    elif path and os.path.isdir(path):
        yield from _of_many(_files_in(path), options)
    elif path and (parts := database_parts(path)):
        yield from (partial(_of_entry, entry, options) for entry in entries_of(parts))
    elif source is None and isinstance(given, list | tuple) and not any(map(_is_sequence, given)):
        yield from _of_many(given, options)
    elif isinstance(given, list | tuple) and any(map(_names_files, given)):
        other = next(filter(_is_sequence, given))
        shown = repr(other[:20]) if isinstance(other, str) else "one of its items"
        raise InputError(f"a list cannot mix files with sequences, and {shown} is no file, folder or database")
    elif isinstance(given, Sequences):
        yield from _of_sequences(given, options)
    else:
        yield from _of_text(sequence_source(given), options)


def _is_sequence(item: object) -> bool:
    """Letters, a pair of a name and letters, or a record."""
    is_letters = isinstance(item, str) and item.replace("-", "").isalpha() and not _names_files(item)
    return is_letters or type(item) is tuple or hasattr(item, "seq") or hasattr(item, "sequence")


def _names_files(item: object) -> bool:
    """A folder or a database may have a name that could be residues."""
    if not isinstance(item, str) or "\n" in item:
        return isinstance(item, os.PathLike)
    return has_known_extension(item) or os.path.exists(item) or bool(database_parts(item))


def _of_many(items: Iterable[Any], options: _BuildOptions) -> Iterator[Callable[[], Family]]:
    return (make for item in items for make in _makers(item, options))


def _files_in(folder: str) -> list[str]:
    """A database is listed once, by the first of its files. Folders inside are not entered."""
    entries = visible_entries(folder)
    profiles = {stem for stem, extension in map(_stem_and_extension, entries) if extension == ".hhm"}
    once: dict[tuple[str, ...], str] = {}
    folders = [path for path in entries if not os.path.isfile(path)]
    repeated = []
    for path in filter(os.path.isfile, entries):
        stem, extension = _stem_and_extension(path)
        if extension in _ALIGNED_EXTENSIONS and stem in profiles:
            repeated.append(path)
        else:
            once.setdefault(tuple(database_parts(path) or [path]), path)
    if folders:
        warn(Tally(f"{folder}: only its files are read, so skipped", len(folders), "other item", folders[0]))
    if repeated:
        warn(
            Tally(f"{folder}: an .hhm file stands for its family, so skipped", len(repeated), "alignment", repeated[0])
        )
    return list(once.values())


def _stem_and_extension(path: str) -> tuple[str, str]:
    """Both are without the extension of a compression."""
    name = split_extension(path)[0]
    return name.stem, name.suffix.lower()


def _of_text(source: Source, options: _BuildOptions, is_one_family: bool = False) -> Iterator[Callable[[], Family]]:
    """FASTA is an alignment if it has gaps or insertions, or is named like one. Otherwise each sequence is a family."""
    from phmm.formats.alignments.files import named, parse_alignments

    with Text(source) as text:
        if is_hhm(text.head):
            yield from (partial(_of_frequencies, each) for each in read_hhm(text))
            return
        found = recognise(text, _WANTED)
        if found is EMPTY:
            raise InputError(f"{text.name} is empty; expected {_WANTED}")
        if found.kind == "model":
            yield from (partial(Family, model) for model in parse_models(text, found))
            return
        if found.kind == "alignment":
            alignments = named(parse_alignments(text, found, False), source)
            yield from (partial(_of_alignment, alignment, options) for alignment in alignments)
            return
        copy = NamedBytes(b"".join(text.chunks()))
    copy.name = source_name(source)
    is_named_so = _stem_and_extension(copy.name)[1] in _ALIGNED_EXTENSIONS
    if is_one_family or is_named_so or (found is FASTA and _looks_aligned(copy.getvalue())):
        yield from (partial(_of_alignment, alignment, options) for alignment in as_alignments(copy, False))
    else:
        from phmm.formats.sequences.files import stream_sequences

        yield from _of_sequences(Sequences.concatenate(list(stream_sequences(copy, None, False))), options)


def _looks_aligned(fasta: bytes) -> bool:
    """Whether it has a gap, or is A3M without one: rows of different lengths that have equally many capitals."""
    records = re.split(rb"(?m)^>.*", re.sub(rb"(?m)^[#;].*", b"", fasta))[1:]
    rows = [b"".join(record.split()) for record in records]
    if any(b"-" in row for row in rows):
        return True
    capitals = {len(row.translate(None, string.ascii_lowercase.encode())) for row in rows}
    return len(capitals) == 1 and capitals != {0} and len(set(map(len, rows))) > 1


def _of_sequences(sequences: Sequences, options: _BuildOptions) -> Iterator[Callable[[], Family]]:
    from phmm.core.alphabet import guess_alphabet

    if len(sequences.residues) and not options.alphabet and guess_alphabet(sequences.residues) is not PROTEIN:
        for index in sequences.lengths.nonzero()[0].tolist():
            check_is_protein(guess_alphabet(sequences[index : index + 1].residues), f"sequence {sequences.name(index)}")
    if empty := int((sequences.lengths == 0).sum()):
        warn(Tally("skipped", empty, "empty record"))
    for index in sequences.lengths.nonzero()[0].tolist():
        yield partial(options.of_sequence or _of_one_sequence, sequences[index : index + 1])


def _of_one_sequence(sequence: Sequences) -> Family:
    from phmm.estimating.building import search_model

    name, description = sequence.name_and_description(0)
    paths = Paths.of_one(sequence)
    return Family(dataclasses.replace(search_model(paths, _estimator(), name), description=description), lambda: paths)


def _of_alignment(alignment: Alignment, options: _BuildOptions) -> Family:
    """The model that `build` makes, without its calibration."""
    from phmm.api.building import alphabet_of
    from phmm.estimating.building import search_model
    from phmm.estimating.marks import column_choice, paths_of

    if len(alignment.columns) and not options.alphabet:
        check_is_protein(alphabet_of(alignment), f"alignment {alignment.name}")
    paths, masked, _ = paths_of(alignment, PROTEIN, column_choice(options.match_columns))
    model = search_model(paths, _estimator(), alignment.name or "family", masked=masked)
    labels: Any = {"accession": alignment.accession, "description": alignment.description, "cutoffs": alignment.cutoffs}
    return Family(dataclasses.replace(model, **labels), lambda: paths)


def _of_frequencies(frequencies: Frequencies) -> Family:
    from phmm.estimating.frequencies import model_of_frequencies

    model = model_of_frequencies(frequencies, _estimator())
    return Family(model, partial(_members_in, frequencies.members, len(model)))


def _members_in(a3m: bytes, nodes: int) -> Paths | None:
    """None unless they fit the model. They only illustrate it, and some programs leave them out."""
    from phmm.estimating.marks import paths_of

    try:
        with held_back():
            alignment = next(as_alignments(a3m, False))
            paths = paths_of(alignment, PROTEIN, 0.0 if alignment.match_columns is None else None).paths
    except PhmmError:
        return None
    return paths if paths.nodes == nodes else None


def _of_entry(entry: Entry, options: _BuildOptions) -> Family:
    """An entry is one family, of proteins. An alignment's columns are its first sequence's, as in any A3M file."""
    options = options._replace(alphabet=PROTEIN.name, match_columns=options.match_columns or "first")
    stream = entry.opened()
    is_profile = is_hhm(stream.getvalue())
    makers = list(_of_text(stream, options, is_one_family=True))
    if len(makers) != 1:
        raise InputError(f"{source_name(stream)} holds {len(makers)} families, not one")
    family = makers[0]()
    if is_profile or (members := family.members()) is None:
        return family
    description = members.sequences.name_and_description(0)[1]
    model = dataclasses.replace(family.model, name="_".join(entry.name.split()), description=description)
    # The alignments of a whole database would not fit in memory.
    return Family(model, lambda: next(_of_text(entry.opened(), options, is_one_family=True))().members())


@cache
def _estimator() -> "Estimator":
    from phmm.api.building import estimator_for
    from phmm.estimating.estimation import standard_background

    return estimator_for(PROTEIN, standard_background(PROTEIN), "default", "default")
