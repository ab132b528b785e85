"""This module reads GenBank and GenPept flat files, by rewriting them as FASTA."""

from collections.abc import Iterator

from phmm.formats.sequences.flatfile import entries_as_fasta, field
from phmm.formats.text import Text


def as_fasta(text: Text) -> Iterator[bytes]:
    return entries_as_fasta(text, b"LOCUS ", b"ORIGIN", _header)


def _header(annotation: bytes) -> bytes:
    """The versioned accession and the definition, as in NCBI's own FASTA files."""
    name = field(rb"\nVERSION +(\S+)", annotation) or field(rb"\nLOCUS +(\S+)", annotation)
    return name + b" " + field(rb"\nDEFINITION(.*(?:\n+ {12}.*)*)", annotation).removesuffix(b".")
