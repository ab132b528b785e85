"""Reading and writing. Inputs are recognised by content; outputs follow their extension unless a format is named."""

from collections.abc import Iterable

import numpy as np

from phmm.api.inputs import AlignmentLike, ModelsLike, SequencesLike, as_alignments, as_models, as_sequences
from phmm.core.alignment import Alignment
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.formats.alignments import files as alignment_files
from phmm.formats.alignments.losses import Losses
from phmm.formats.models import files as model_files
from phmm.formats.streams import Target, open_output
from phmm.support.warnings import counted, warn


def read_sequences(source: SequencesLike, *, skip_bad: bool = False) -> Sequences:
    """Pack sequences once, to train on or search many times."""
    return as_sequences(source, None, skip_bad)


def read_alignments(source: AlignmentLike, *, skip_bad: bool = False) -> list[Alignment]:
    """Every alignment of a file."""
    return list(as_alignments(source, skip_bad))


def read_models(source: ModelsLike) -> list[Model]:
    """Every model of a phmm, HMMER 3 or HMMER 2 file."""
    return as_models(source)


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
