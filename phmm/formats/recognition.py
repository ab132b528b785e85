"""This module tells a file's format from its first lines, never from its name."""

import re
from typing import Literal, NamedTuple

from phmm.errors import FormatError
from phmm.formats.text import BINARY_MODEL, HEAD_BYTES, Text, is_blank, quoted

Kind = Literal["sequences", "alignment", "model", "foreign"]


class Format(NamedTuple):
    module: str  # in the folder of its kind
    kind: Kind
    title: str
    signature: bytes  # how the first line that is not a title starts


FASTA = Format("fasta", "sequences", "FASTA", rb">")
EMPTY = Format("", "sequences", "empty", b"")
_CLUSTAL_TITLE = rb"(?i:CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|[^#;\n].*(?:multiple sequence alignment|clustal ?w? format))"
CLUSTAL = Format("clustal", "alignment", "Clustal", _CLUSTAL_TITLE)
# The second line is a description, not residues, and a star or the end of what is looked at comes before the next `>`.
_PIR_ENTRY = rb">(?:[PFDN]1|[DR][LC]|N3|XX);.*\n(?![A-Za-z-]{30,}$).*\n(?:[^>]*\*[ \t]*$|[^>]{3500})"
PIR = Format("pir", "sequences", "PIR", _PIR_ENTRY)
SELEX = Format("selex", "alignment", "SELEX", rb"#=(?:RF|CS|SS|SA|MM|SQ|AU|ID|AC|DE|GA)\b")
BINARY = Format("hmmer3_binary", "model", "binary HMMER", BINARY_MODEL.pattern)
PHYLIP = Format("phylip", "alignment", "PHYLIP", rb"\d{1,9}[ \t]+\d{1,9}(?:[ \t]+[A-Za-z])*[ \t]*$")
MODELS = (
    Format("native", "model", "phmm", rb"PHMM/"),
    Format("hmmer3", "model", "HMMER3", rb"HMMER3/"),
    Format("hmmer2", "model", "HMMER2", rb"HMMER2\.\d"),
)
_HHM = Format("", "foreign", "HH-suite model", rb"HHsearch \d")
_SURE = (
    PIR,
    FASTA,
    *MODELS,
    Format("stockholm", "alignment", "Stockholm", rb"#[ \t]*STOCKHOLM[ \t]+1\.\d"),
    Format("swissprot", "sequences", "Swiss-Prot", rb"ID   \S.*(?:AA|BP)\."),
    Format("genbank", "sequences", "GenBank", rb"LOCUS  +\S"),
    Format("msf", "alignment", "MSF", rb"(?:\S.*?[ \t])?MSF:[ \t]*\d+[ \t]+Type:"),
    Format("", "foreign", "FASTQ", rb"@.*\n[A-Za-z.]+\n\+"),
    Format("nexus", "alignment", "NEXUS", rb"(?i:#NEXUS)"),
    _HHM,
    Format("", "foreign", "Infernal model", rb"INFERNAL1"),
    Format("", "foreign", "web page", rb"(?i:<!DOCTYPE html|<html)"),
    Format("", "foreign", "rich text", rb"\{\\rtf"),
)
_DOUBTFUL = (CLUSTAL, PHYLIP, SELEX)  # a title above another format could look like these
_SIGNATURE_BYTES = 1 << 12
_NAMED_ROW = re.compile(rb"\S++ ++([A-Za-z*._~-]{10,}+)(?: +\d+)?\s*")


def recognise(text: Text, wanted: str) -> Format:
    """The format of an input. `wanted` tells a user with an unknown file what would have been read."""
    if BINARY_MODEL.match(text.head):
        return BINARY
    found = find_format(text.head, _SURE) or find_format(text.head, _DOUBTFUL) or _unmarked_blocks(text.head)
    if b"\0" in text.head[: found[1] + 1 if found else None]:
        raise FormatError(f"{text.name} is a binary file or an archive, not text; expected {wanted}")
    if found and found[0] is _HHM:
        raise FormatError(f"{text.name} is in {_HHM.title} format, which only `phmm compare` reads; expected {wanted}")
    if found and found[0].kind == "foreign":
        raise FormatError(f"{text.name} is in {found[0].title} format, which phmm does not read; expected {wanted}")
    if found:
        return found[0]
    if is_blank(text.head):
        return EMPTY
    number, line = next(each for each in enumerate(text.head.splitlines(), 1) if not is_blank(each[1]))
    raise text.error(number, f"{quoted(line)} starts no format that phmm knows; expected {wanted}")


def _unmarked_blocks(head: bytes) -> tuple[Format, int] | None:
    """Named rows that end in one column are SELEX, or Clustal if they stand below some program's title."""
    paragraphs = re.split(rb"\n\s*\n", re.sub(rb"(?m)^[#%].*\n", b"", head).strip())
    for format, paragraph in zip((SELEX, CLUSTAL), paragraphs, strict=False):
        rows = [_NAMED_ROW.fullmatch(line) for line in paragraph.splitlines() if line.strip(b" *:.")]
        if len(rows) > 1 and all(rows) and len({row.end(1) for row in rows if row}) == 1:
            return format, 0
        if any(rows):
            break
    return None


def find_format(head: bytes, formats: tuple[Format, ...]) -> tuple[Format, int] | None:
    """The format whose signature comes first, and where that is."""
    for line in re.finditer(rb"\S.*", head[:HEAD_BYTES]):
        start = head[line.start() : line.start() + _SIGNATURE_BYTES]
        for candidate in formats:
            if re.match(candidate.signature, start, re.MULTILINE):
                return candidate, line.start()
    return None
