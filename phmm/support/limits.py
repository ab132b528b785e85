"""Input beyond these sizes is refused. Each is far above real use, and is reached within 2 GB of memory."""

from phmm.errors import InputError

MAX_SEQUENCE_LENGTH = 20_000_000  # residues; titin has 35,000, and one frame of a bacterial chromosome 5 million
MAX_MODEL_LENGTH = 100_000  # columns, as in HMMER
MAX_LINE_BYTES = 50_000_000
MAX_ENTRY_BYTES = 200_000_000  # one model or flat-file record, up to its `//`


def too_long(where: str) -> InputError:
    """The error for a sequence or alignment row beyond the limit."""
    return InputError(f"{where}: longer than the limit of {MAX_SEQUENCE_LENGTH:,} residues; cut it into pieces")


def check_model_length(length: int, what: str = "the model") -> None:
    """Refuse a model that is, or would be, too long; `what` names it in the message."""
    if length > MAX_MODEL_LENGTH:
        raise InputError(f"{what} has {length:,} columns, over the limit of {MAX_MODEL_LENGTH:,}; model one domain")
