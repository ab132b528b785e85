"""The many forms in which callers bring sequences, alignments, models and options."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from phmm.core.alphabet import SYMBOLS, Alphabet, alphabet_named, guess_alphabet
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError, OptionError
from phmm.formats.folders import Files, files_of, has_known_extension
from phmm.formats.models.files import read_models
from phmm.formats.residues import check_molecule
from phmm.formats.sequences.files import BLOCK_BYTES, FEWEST_READING_THREADS, stream_sequences
from phmm.formats.streams import Source, path_of, size_of_file, source_name, source_stem
from phmm.support.parallel import SERIAL, Workers, batches
from phmm.support.warnings import Tally, counted, warn

if TYPE_CHECKING:  # a search of a file does without all that handles alignments
    from phmm.core.alignment import Alignment

SequencesLike = Source | bytes | Sequences | Iterable[Any]  # an `Alignment` is one of the last
AlignmentLike = Source | Any
ModelsLike = Source | Model | Iterable[Model] | Iterable[str | os.PathLike[str]]
Choice = TypeVar("Choice", bound=StrEnum)


class NamedBytes(io.BytesIO):
    """What a stream held, under its name, so that it can be read again."""

    name: str


def as_source(given: object) -> Source | None:
    """A path or an open file as it is; bytes, or a string of several lines, as a file's contents. Otherwise None."""
    if isinstance(given, bytes):
        return io.BytesIO(given)
    if isinstance(given, str):
        return io.StringIO(given) if "\n" in given else given
    return given if isinstance(given, os.PathLike) or hasattr(given, "read") else None  # type: ignore[return-value]


def as_files(given: object, kind: Literal["model", "sequences"]) -> Files | None:
    """The files of a folder, or of a list of files and folders. None for any other input."""
    if isinstance(given, Files):
        return given
    if isinstance(given, str | os.PathLike):
        return files_of([os.fspath(given)], kind) if "\n" not in str(given) and os.path.isdir(given) else None
    if isinstance(given, list | tuple) and any(map(_is_path, given)):
        if not all(isinstance(item, str | os.PathLike) for item in given):
            raise InputError("a list that names a file must hold only files and folders")
        return files_of(list(map(os.fspath, given)), kind)
    return None


def _is_path(item: object) -> bool:
    """A string may also be residues, with dots among them."""
    if isinstance(item, str) and "\n" not in item:
        return ("." in item or "/" in item) and (has_known_extension(item) or os.path.exists(item))
    return isinstance(item, os.PathLike)


def title_of(given: object) -> str:
    """What messages call an input."""
    if isinstance(given, Files):
        return given[0] if len(given) == 1 else f"{given[0]} and {counted(len(given) - 1, 'other file')}"
    source = as_source(given)
    return "the input" if source is None else source_name(source)


def stem_of(given: object, otherwise: str) -> str:
    source = as_source(given)
    return otherwise if source is None else source_stem(source, otherwise)


def is_packed(given: object) -> bool:
    """Whether it is `Sequences`, or an `Alignment` of some."""
    return isinstance(getattr(given, "sequences", given), Sequences)


def sequence_blocks(
    given: SequencesLike,
    alphabet: Alphabet | None,
    skip_bad: bool,
    declared: bool = False,
    workers: Workers = SERIAL,
    block_bytes: int = BLOCK_BYTES,
) -> Iterator[Sequences]:
    """`declared` means that the caller named the alphabet, so what looks like DNA may still be protein."""
    given = getattr(given, "sequences", given) if is_packed(given) else given
    if isinstance(given, Sequences):
        if alphabet and not declared:
            check_molecule(given.residues, alphabet, "the input")
        check_alphabet(given, alphabet, "the input")
        yield from map(given.part, batches(given.lengths, block_bytes))
        return
    source = sequence_source(given)
    if alphabet and (workers.threads >= FEWEST_READING_THREADS or size_of_file(path_of(source)) > block_bytes):
        from phmm.formats.sequences.parallel import stream_in_parallel

        yield from stream_in_parallel(source, alphabet, skip_bad, declared, workers, block_bytes)
    else:
        yield from stream_sequences(source, alphabet, skip_bad, block_bytes, declared)


def sequence_source(given: object) -> Source:
    """A file of sequences that are not yet packed."""
    if isinstance(given, str) and re.fullmatch("[A-Z]{20,}", given) and not os.path.exists(given):
        raise InputError(f"there is no file {given[:20]}...; if those are residues, put the string in a list")
    source = as_source(given)
    if source is not None:
        return source
    from phmm.api.records import fasta_of

    return fasta_of(given)


def as_sequences(
    given: SequencesLike, alphabet: Alphabet | None, skip_bad: bool, declared: bool = False, drop_gaps: bool = False
) -> Sequences:
    """`drop_gaps` is for work that reports no positions: a file loses its gap characters even if it is no alignment."""
    if drop_gaps and not is_packed(given):
        blocks = stream_sequences(sequence_source(given), alphabet, skip_bad, declared=declared, drop_gaps=True)
        return Sequences.concatenate(list(blocks))
    return Sequences.concatenate(list(sequence_blocks(given, alphabet, skip_bad, declared)))


def read_family(
    sequences: SequencesLike, alphabet: Alphabet | None, skip_bad: bool, declared: bool
) -> tuple[Sequences, Sequences, Alphabet]:
    """All the records, those that have residues, and their alphabet."""
    everything = as_sequences(sequences, alphabet, skip_bad, declared=declared, drop_gaps=True)
    family = everything if everything.lengths.all() else everything.take(everything.lengths > 0)
    if not len(family):
        raise InputError(f"{title_of(sequences)} holds no residues to train on")
    if empty := len(everything) - len(family):
        warn(Tally(f"{title_of(sequences)}: skipped", empty, "empty record"))
    alphabet = alphabet or guess_alphabet(family.residues)
    check_alphabet(family, alphabet, title_of(sequences))
    return everything, family, alphabet


def check_alphabet(sequences: Sequences, alphabet: Alphabet | None, title: str) -> None:
    """For sequences that were read before their alphabet was known."""
    if (
        alphabet
        and not alphabet.allowed.all()
        and len(foreign := np.flatnonzero(~alphabet.allowed[sequences.residues]))
    ):
        check_molecule(sequences.residues, alphabet, title)
        record, letter = int(sequences.owners[foreign[0]]), SYMBOLS[sequences.residues[foreign[0]]]
        raise AlphabetError(
            f"{title}, record {sequences.name(record)}: {letter!r} is not {alphabet.name}; "
            "mend the record, or name the alphabet and use --skip-bad"
        )


def as_alignments(given: AlignmentLike, skip_bad: bool) -> "Iterator[Alignment]":
    from phmm.api.records import fasta_of, with_annotation
    from phmm.core.alignment import Alignment
    from phmm.formats.alignments.files import read_alignments

    if isinstance(given, Alignment):
        return iter([given])
    if (source := as_source(given)) is not None:
        return read_alignments(source, skip_bad)
    rows = io.StringIO(format(given, "fasta")) if hasattr(given, "coordinates") else fasta_of(given)
    return (with_annotation(alignment, given) for alignment in read_alignments(rows, skip_bad))


def as_models(given: ModelsLike) -> list[Model]:
    if isinstance(given, Model):
        return [given]
    if files := as_files(given, "model"):
        return [model for path in files for model in read_models(path)]
    if (source := as_source(given)) is not None:
        return read_models(source)
    models = [getattr(item, "model", item) for item in (given if isinstance(given, Iterable) else [given])]
    if not models or not all(isinstance(model, Model) for model in models):
        raise InputError("expected a model, a list of models or a model file")
    return models  # type: ignore[return-value]


def as_model(given: ModelsLike, name: str | None = None) -> Model:
    """The only model, or the one with this name or accession."""
    models = as_models(given)
    if name is not None:
        models = [model for model in models if name in (model.name, model.accession, model.accession.split(".")[0])]
        if not models:
            raise InputError(f"{title_of(given)} holds no model with the name or accession {name!r}")
    elif len(models) > 1:
        raise InputError(f"{title_of(given)} holds {len(models)} models; choose one, as in --name {models[0].name}")
    return models[0]


def as_alphabet(name: str | None) -> Alphabet | None:
    return None if name is None else alphabet_named(name)


def is_declared(name: str | None, model: Model) -> bool:
    """Whether the caller named the alphabet of the sequences, which must suit the model's."""
    if name is not None and len(alphabet_named(name)) != len(model.alphabet):
        raise AlphabetError(f"the sequences are said to be {name}, but model {model.name} is {model.alphabet.name}")
    return name is not None


def as_choice(kind: type[Choice], value: str) -> Choice:
    if value not in list(kind):
        raise OptionError(f"{kind.__name__.lower()} must be one of {', '.join(kind)}, not {value!r}")
    return kind(value)


def check_seed(seed: int) -> int:
    if seed < 0:
        raise OptionError(f"the seed cannot be negative, as {seed} is")
    return seed
