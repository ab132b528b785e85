"""Tells whether what `iterate` is to start from is an alignment, or sequences that it must align."""

import io
import os
from contextlib import suppress

from phmm.api.inputs import SequencesLike, as_alignments, as_source, title_of
from phmm.core.alignment import Alignment
from phmm.errors import PhmmError
from phmm.formats.streams import path_of
from phmm.formats.text import Text
from phmm.support.warnings import held_back, warn_once_each


class _Copy(io.BytesIO):
    """What a stream held, under its name."""

    name: str


def as_start(given: SequencesLike, skip_bad: bool) -> SequencesLike:
    """An `Alignment` if that is what it holds, and otherwise something to read its sequences from.

    Rows of one length with no gap and no marks may only happen to be so, and are taken for sequences.
    """
    source = as_source(given)
    if source is None:
        is_biopythons = hasattr(given, "coordinates") or hasattr(given, "get_alignment_length")
        return next(as_alignments(given, skip_bad)) if is_biopythons else given
    path = path_of(source)
    if path is not None and path != "-" and not os.path.exists(path):
        return given
    with Text(source) as text:
        held = b"".join(line + b"\n" for _, line in text.lines())

    def copy() -> _Copy:
        stream = _Copy(held)
        stream.name = title_of(given)
        return stream

    found: list[Alignment] = []
    with held_back() as messages, suppress(PhmmError):  # a real fault is met again when the sequences are read
        found = list(as_alignments(copy(), skip_bad))
    if len(found) != 1 or not _is_aligned(found[0], is_fasta=b"\n>" in b"\n" + held.lstrip()):
        return copy()
    warn_once_each(messages)
    return found[0]


def _is_aligned(alignment: Alignment, is_fasta: bool) -> bool:
    lengths = alignment.sequences.lengths[alignment.sequences.lengths > 0]
    has_gaps_or_marks = alignment.match_columns is not None or bool((lengths < alignment.width).any())
    return not is_fasta or (len(lengths) > 1 and has_gaps_or_marks)
