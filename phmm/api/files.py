"""Reading and writing. Inputs are recognised by content; outputs follow their extension unless a format is named."""

from collections.abc import Iterable

from phmm.api.inputs import AlignmentLike, ModelsLike, SequencesLike, as_alignments, as_models, as_sequences
from phmm.core.alignment import Alignment
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.formats.alignments import files as alignment_files
from phmm.formats.models import files as model_files
from phmm.formats.streams import Target, open_output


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
    with open_output(target) as file:
        model_files.write_models(map(calibrated_for_hmmer, chosen) if format == "hmmer3" else chosen, file, format)


def write_alignment(alignment: Alignment | Iterable[Alignment], target: Target, *, format: str | None = None) -> None:
    """Write one alignment, or several if the format is Stockholm."""
    several = [alignment] if isinstance(alignment, Alignment) else list(alignment)
    format = format_for_alignments(len(several), target, format)
    with open_output(target) as file:
        for each in several:
            alignment_files.write_alignment(each, file, format)


def format_for_alignments(count: int, target: Target, format: str | None) -> str:
    format = alignment_files.alignment_format(target, format)
    if count > 1 and format not in alignment_files.HOLD_SEVERAL:
        raise OptionError(f"a file of format {format} cannot hold {count} alignments; use the extension .sto")
    return format
