"""The forms in which `compare` takes its queries and its library: models, alignments, HH-suite's files, sequences."""

import dataclasses
import io
import os
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from phmm.api.inputs import as_alignments, as_source, sequence_source, title_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError, PhmmError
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
_INDEXES = ".pressed", ".h3m", ".h3i", ".h3f", ".h3p", ".ssi", ".fai", ".ffdata"  # they repeat a file beside them


class Made(NamedTuple):
    model: Model
    members: Members = lambda: None


class _Recipes(NamedTuple):
    """How to make a model of each thing that is not one yet."""

    of_sequence: Callable[[Sequences], Made] | None
    columns: str | float | None
    alphabet: str | None


def families_of(
    given: Any,
    workers: Workers,
    progress: Progress,
    columns: str | float | None = None,
    alphabet: str | None = None,
    of_sequence: Callable[[Sequences], Made] | None = None,
) -> list[Made]:
    """At least one. `of_sequence` makes the family of a single sequence, which otherwise stands alone."""
    families = []
    for made in workers.map(lambda make: make(), _makers(given, _Recipes(of_sequence, columns, alphabet))):
        check_is_protein(made.model.alphabet, f"{title_of(given)}: {made.model.name}")
        families.append(made)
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
        return _files_in(given)
    return [part + extension for part in database_parts(given) for extension in (".ffdata", ".ffindex")] or [given]


def _makers(given: Any, recipes: _Recipes) -> Iterator[Callable[[], Made]]:
    source = as_source(given)
    path = path_of(source)
    if isinstance(model := getattr(given, "model", given), Model):  # what `train` and `iterate` return has one
        yield partial(Made, model)
    elif isinstance(given, Alignment) or hasattr(given, "get_alignment_length") or hasattr(given, "coordinates"):
        yield partial(_of_alignment, next(as_alignments(given, False)), recipes)
    elif path and os.path.isdir(path):
        yield from _of_many(_files_in(path), recipes)
    elif path and (parts := database_parts(path)):
        yield from (partial(_of_entry, entry, recipes) for entry in entries_of(parts))
    elif source is None and isinstance(given, list | tuple) and not any(map(_is_sequence, given)):
        yield from _of_many(given, recipes)
    elif isinstance(given, Sequences):
        yield from _of_sequences(given, recipes)
    else:
        yield from _of_text(sequence_source(given), recipes)


def _is_sequence(item: object) -> bool:
    """Letters, a pair of a name and letters, or a record."""
    is_letters = isinstance(item, str) and item.replace("-", "").isalpha() and not os.path.exists(item)
    return is_letters or type(item) is tuple or hasattr(item, "seq") or hasattr(item, "sequence")


def _of_many(items: Iterable[Any], recipes: _Recipes) -> Iterator[Callable[[], Made]]:
    return (make for item in items for make in _makers(item, recipes))


def _files_in(folder: str) -> list[str]:
    """A database is listed once, by the first of its files. Folders inside are not entered."""
    paths = [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if not name.startswith(".")]
    once: dict[tuple[str, ...], str] = {}
    for path in paths:
        if os.path.isfile(path) and not path.endswith(_INDEXES):
            once.setdefault(tuple(database_parts(path) or [path]), path)
    return list(once.values())


def _of_text(source: Source, recipes: _Recipes, is_one_family: bool = False) -> Iterator[Callable[[], Made]]:
    """FASTA is an alignment if it has a gap or is named like one. Otherwise each sequence is a family."""
    from phmm.formats.alignments.files import named, parse_alignments

    with Text(source) as text:
        if is_hhm(text.head):
            yield from (partial(_of_frequencies, each) for each in read_hhm(text))
            return
        found = recognise(text, _WANTED)
        if found is EMPTY:
            raise InputError(f"{text.name} is empty; expected {_WANTED}")
        if found.kind == "model":
            yield from (partial(Made, model) for model in parse_models(text, found))
            return
        if found.kind == "alignment":
            alignments = named(parse_alignments(text, found, False), source)
            yield from (partial(_of_alignment, alignment, recipes) for alignment in alignments)
            return
        copy = _Copy(b"".join(text.chunks()))
    copy.name = source_name(source)
    is_named_so = any(extension in os.path.basename(copy.name).lower() for extension in _ALIGNED_EXTENSIONS)
    has_gaps = found is FASTA and any(b"-" in line for line in copy if not line.startswith((b">", b"#", b";")))
    copy.seek(0)
    if is_one_family or is_named_so or has_gaps:
        yield from (partial(_of_alignment, alignment, recipes) for alignment in as_alignments(copy, False))
    else:
        from phmm.formats.sequences.files import stream_sequences

        yield from _of_sequences(Sequences.concatenate(list(stream_sequences(copy, None, False))), recipes)


class _Copy(io.BytesIO):
    name: str


def _of_sequences(sequences: Sequences, recipes: _Recipes) -> Iterator[Callable[[], Made]]:
    from phmm.core.alphabet import guess_alphabet

    if len(sequences.residues) and not recipes.alphabet:
        check_is_protein(guess_alphabet(sequences.residues), f"sequence {sequences.name(0)}")
    if empty := int((sequences.lengths == 0).sum()):
        warn(Tally("skipped", empty, "empty record"))
    for index in sequences.lengths.nonzero()[0].tolist():
        yield partial(recipes.of_sequence or _of_one_sequence, sequences[index : index + 1])


def _of_one_sequence(sequence: Sequences) -> Made:
    from phmm.estimating.building import search_model

    name, description = sequence.name_and_description(0)
    paths = Paths.of_one(sequence)
    return Made(dataclasses.replace(search_model(paths, _estimator(), name), description=description), lambda: paths)


def _of_alignment(alignment: Alignment, recipes: _Recipes) -> Made:
    """The model that `build` makes, without its calibration."""
    from phmm.api.building import alphabet_of
    from phmm.estimating.building import search_model
    from phmm.estimating.marks import column_choice, paths_of

    if len(alignment.columns) and not recipes.alphabet:
        check_is_protein(alphabet_of(alignment), f"alignment {alignment.name}")
    paths, masked, _ = paths_of(alignment, PROTEIN, column_choice(recipes.columns))
    model = search_model(paths, _estimator(), alignment.name or "family", masked=masked)
    labels: Any = {"accession": alignment.accession, "description": alignment.description, "cutoffs": alignment.cutoffs}
    return Made(dataclasses.replace(model, **labels), lambda: paths)


def _of_frequencies(frequencies: Frequencies) -> Made:
    from phmm.estimating.frequencies import model_of_frequencies

    model = model_of_frequencies(frequencies, _estimator())
    return Made(model, partial(_members_in, frequencies.members, len(model)))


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


def _of_entry(entry: Entry, recipes: _Recipes) -> Made:
    """An entry is one family, of proteins. An alignment's columns are its first sequence's, as in any A3M file."""
    recipes = recipes._replace(alphabet=PROTEIN.name, columns=recipes.columns or "first")
    stream = entry.opened()
    is_profile = is_hhm(stream.getvalue())
    makers = list(_of_text(stream, recipes, is_one_family=True))
    if len(makers) != 1:
        raise InputError(f"{source_name(stream)} holds {len(makers)} families, not one")
    made = makers[0]()
    if is_profile or (members := made.members()) is None:
        return made
    description = members.sequences.name_and_description(0)[1]
    model = dataclasses.replace(made.model, name="_".join(entry.name.split()), description=description)
    # The alignments of a whole database would not fit in memory.
    return Made(model, lambda: next(_of_text(entry.opened(), recipes, is_one_family=True))().members())


@cache
def _estimator() -> "Estimator":
    from phmm.api.building import estimator_for
    from phmm.estimating.estimation import standard_background

    return estimator_for(PROTEIN, standard_background(PROTEIN), "default", "default")
