"""This module reads flat files in Swiss-Prot's layout, by rewriting them as FASTA."""

import re
from collections.abc import Iterator

from phmm.core.sequences import ACCESSION_MARK
from phmm.formats.sequences.flatfile import entries_as_fasta, field
from phmm.formats.text import Text


def as_fasta(text: Text) -> Iterator[bytes]:
    return entries_as_fasta(text, b"ID   ", b"SQ  ", _easels_header if text.reads_as_easel else _header)


def _header(annotation: bytes) -> bytes:
    """The entry name, the first accession and the first protein name."""
    return _described(annotation, field(rb"\nDE +(?:\w+: Full=)?([^{\n]*)", annotation).rstrip(b";."))


def _easels_header(annotation: bytes) -> bytes:
    """The entry name, the first accession and all the lines of description."""
    return _described(annotation, b" ".join(map(bytes.rstrip, re.findall(rb"\nDE   (.*)", annotation))))


def _described(annotation: bytes, description: bytes) -> bytes:
    name = field(rb"\nID +([^\s;]+)", annotation)
    accession = field(rb"\nAC +([^\s;]+)", annotation)
    return b" ".join(filter(None, [name, accession and ACCESSION_MARK + accession, description]))
