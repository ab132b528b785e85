"""Reading and writing. Inputs are recognised by content; outputs follow their extension unless a format is named."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from phmm.api.inputs import (
    AlignmentLike,
    ModelsLike,
    SequencesLike,
    as_alignments,
    as_models,
    as_sequences,
    as_source,
    title_of,
)
from phmm.core.alignment import Alignment
from phmm.core.alphabet import guess_alphabet
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import InputError, OptionError, PhmmError
from phmm.formats.alignments import files as alignment_files
from phmm.formats.alignments.losses import Losses
from phmm.formats.models import files as model_files
from phmm.formats.recognition import EMPTY, FASTA, recognise
from phmm.formats.sequences.files import is_a3m_with_annotation
from phmm.formats.sequences.gaps import has_padding
from phmm.formats.streams import Source, Target, open_output, path_of, size_of_file, source_stem
from phmm.formats.text import Text
from phmm.report import summaries
from phmm.support.warnings import counted, held_back, warn


def read_sequences(source: SequencesLike, *, skip_bad: bool = False) -> Sequences:
    """Pack sequences once, to train on or search many times."""
    return as_sequences(source, None, skip_bad)


def read_alignments(source: AlignmentLike, *, skip_bad: bool = False) -> list[Alignment]:
    """Every alignment of a file."""
    return list(as_alignments(source, skip_bad))


def read_models(source: ModelsLike) -> list[Model]:
    """Every model of a phmm, HMMER 3 or HMMER 2 file."""
    return as_models(source)


def info(
    source: ModelsLike | AlignmentLike | SequencesLike,
    *,
    name: str | None = None,
    details: bool = False,
    skip_bad: bool = False,
) -> list[dict[str, Any]]:
    """Describe each model or alignment of a file, or all of its sequences together. `pandas.DataFrame` takes the list.

    `name` chooses one model or alignment, by name or accession. `details` adds what else each records of itself.

    >>> import phmm
    >>> [summary] = phmm.info(">a\\nHEAGAWGHEE\\n>b\\nHD--SWGHEE\\n")
    >>> summary["sequences"], summary["columns"], summary["occupancy"], summary["identity"]
    (2, 10, 0.9, 0.75)
    """
    described = []
    for each in _contents(source, skip_bad):
        if isinstance(each, dict):
            if name is not None:
                raise OptionError(f"--name chooses among models or alignments, and {title_of(source)} holds sequences")
            described.append(each)
        elif name in (None, each.name, each.accession, each.accession.split(".")[0]):
            described.append(_summary(each, details))
            if name is not None:
                break
    if not described:
        raise InputError(f"{title_of(source)} holds no model or alignment with the name or accession {name!r}")
    return described


def _summary(described: Model | Alignment, details: bool) -> summaries.Summary:
    if isinstance(described, Model):
        return summaries.model_summary(described, details)
    from phmm.api.building import alphabet_of

    return summaries.alignment_summary(described, alphabet_of(described), details)


def _contents(given: Any, skip_bad: bool) -> Iterator[Model | Alignment | summaries.Summary]:
    """Models or alignments, one at a time. Sequences are summed up as they are read."""
    from phmm.formats.sequences.lengths import read_lengths

    several = given if isinstance(given, list) and given else [given]
    if all(isinstance(each, Model | Alignment) for each in several):
        yield from several
        return
    if hasattr(given, "column_annotations"):  # it is Biopython's
        yield from as_alignments(given, skip_bad)
        return
    if (source := as_source(given)) is None:
        packed = read_sequences(given, skip_bad=skip_bad)
        yield summaries.sequences_summary("sequences", "", guess_alphabet(packed.residues), [packed.lengths])
        return
    with Text(source) as text:
        found = recognise(text, "models, alignments or sequences")
        if found is EMPTY:
            raise InputError(f"{text.name} is empty; expected models, alignments or sequences")
        if found.kind == "model":
            yield from model_files.parse_models(text, found)
        elif found.kind == "alignment" or (found is FASTA and _is_aligned(source, text)):
            yield from alignment_files.named(alignment_files.parse_alignments(text, found, skip_bad), source)
        else:
            alphabet, lengths = read_lengths(source, text, found, skip_bad)
            yield summaries.sequences_summary(source_stem(source, "sequences"), found.title, alphabet, lengths)


def _is_aligned(source: Source, text: Text) -> bool:
    """For FASTA. Its head does not show two whole rows of a supermatrix, so such a file is tried as an alignment."""
    if has_padding(text, FASTA) or is_a3m_with_annotation(text):
        return True
    if text.head.count(b">") > 2 or b"--" not in text.head or not size_of_file(path_of(source)):
        return False
    try:
        with held_back():
            return len(next(alignment_files.read_alignments(source, skip_bad=True))) > 1
    except PhmmError:
        return False


def write_models(models: Model | Iterable[Model], target: Target, *, format: str | None = None) -> None:
    """Write a native file, or HMMER3/f for the format or extension `hmm`."""
    from phmm.searching.library.calibrating import calibrated_for_hmmer

    format, chosen = model_files.model_format(target, format), as_models(models)
    if format == "hmmer3":
        _warn_of_other_scores(chosen)
    with open_output(target) as file:
        model_files.write_models(map(calibrated_for_hmmer, chosen) if format == "hmmer3" else chosen, file, format)


def _warn_of_other_scores(models: list[Model]) -> None:
    """A .hmm file is scored in HMMER's way and against HMMER's background, whatever the model was made for."""
    from phmm.formats.models.hmmer3 import standard_background

    rescaled = [model for model in models if model.cutoffs and model.calibration and not model.calibration.is_hmmers]
    if rescaled:
        warn(
            f"the cutoffs of {_which(rescaled)} are copied as they are, but a .hmm file is scored in HMMER's way, "
            "which gives other bits; check that they gather the same sequences"
        )
    if moved := [model for model in models if not np.allclose(model.background, standard_background(model.alphabet))]:
        warn(f"a .hmm file has no background, so HMMER's replaces that of {_which(moved)}; a .phmm file keeps it")


def _which(models: list[Model]) -> str:
    return models[0].name if len(models) == 1 else counted(len(models), "model")


def write_alignment(alignment: Alignment | Iterable[Alignment], target: Target, *, format: str | None = None) -> None:
    """Write one alignment, or several if the format is Stockholm."""
    several = [alignment] if isinstance(alignment, Alignment) else list(alignment)
    format = format_for_alignments(len(several), target, format)
    with open_output(target) as file:
        for each in several:
            alignment_files.write_alignment(each, file, format)
    losses = Losses(format)
    for each in several:
        if each.annotation:  # which only a file or a caller gives it
            losses.add(each)
    losses.report()


def format_for_alignments(count: int, target: Target, format: str | None) -> str:
    format = alignment_files.alignment_format(target, format)
    if count > 1 and format not in alignment_files.HOLD_SEVERAL:
        raise OptionError(f"a file of format {format} cannot hold {count} alignments; use the extension .sto")
    return format
