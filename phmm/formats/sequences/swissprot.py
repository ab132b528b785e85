"""This module reads flat files in Swiss-Prot's layout, by rewriting them as FASTA."""

from collections.abc import Iterator

from phmm.core.sequences import ACCESSION_MARK
from phmm.formats.sequences.flatfile import entries_as_fasta, field
from phmm.formats.text import Text


def as_fasta(text: Text) -> Iterator[bytes]:
    return entries_as_fasta(text, b"ID   ", b"SQ  ", _header)


def _header(annotation: bytes) -> bytes:
    """The entry name, the first accession and the first protein name."""
    name, accession = field(rb"\nID +([^\s;]+)", annotation), field(rb"\nAC +([^\s;]+)", annotation)
    protein = field(rb"\nDE +(?:\w+: Full=)?([^{\n]*)", annotation).rstrip(b";.")
    return b" ".join(filter(None, [name, accession and ACCESSION_MARK + accession, protein]))
