"""This module reads GenBank and GenPept flat files, by rewriting them as FASTA."""

import re
from collections.abc import Iterator

from phmm.core.sequences import ACCESSION_MARK
from phmm.formats.sequences.flatfile import entries_as_fasta, field
from phmm.formats.text import Text

# What editors and annotators write for a sequence that has no accession, such as `.` or `unknown.1`.
_PLACEHOLDER = re.compile(rb"(?i)\W*(?:unknown|none|null|n/?a|x+)?\W*(?:\.\d+)?|GI:\d+|<unknown")


def as_fasta(text: Text) -> Iterator[bytes]:
    return entries_as_fasta(text, b"LOCUS ", b"ORIGIN", _easels_header if text.reads_as_easel else _header)


def _header(annotation: bytes) -> bytes:
    """The versioned accession and the definition, as in NCBI's own FASTA files."""
    name = field(rb"\nVERSION +(\S+)", annotation)
    if _PLACEHOLDER.fullmatch(name):
        name = field(rb"\nLOCUS +(\S+)", annotation)
    return name + b" " + field(rb"\nDEFINITION(.*(?:\n+ {12}.*)*)", annotation).removesuffix(b".")


def _easels_header(annotation: bytes) -> bytes:
    """The locus, the version as its accession, and the definition's first line."""
    name = field(rb"\nLOCUS +(\S+)", annotation)
    accession = field(rb"\nVERSION +(\S+)", annotation)
    description = b"".join(re.findall(rb"\nDEFINITION(.*)", annotation)[:1]).strip()
    return b" ".join(filter(None, [name, accession and ACCESSION_MARK + accession, description]))
