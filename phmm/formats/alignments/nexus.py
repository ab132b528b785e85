"""This module reads a NEXUS matrix through Biopython, which knows its interleaving, comments and match characters."""

import io
import re
from collections.abc import Iterator

from Bio.Nexus.Nexus import Nexus

from phmm.core.alignment import Alignment
from phmm.errors import FormatError
from phmm.formats.alignments.markup import with_unread
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.text import BadRecords, Text, decode

_MOLECULES = ("protein", "dna", "rna", "nucleotide")


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    content = decode(b"\n".join(line for _, line in text.lines()))
    blocks = (name.upper() for name in re.findall(r"(?i)\bbegin\s+(\w+)\s*;", content))
    unread = [f"the {name} block" for name in blocks if name not in ("DATA", "CHARACTERS", "TAXA")]
    content = re.sub(r"(?is)\bbegin\s+(?:trees|sets|assumptions|codons)\s*;.*?\bend(?:block)?\s*;", "", content)
    if len(re.findall(r"(?i)\bbegin\s+(?:data|characters)\s*;", content)) != 1:
        raise FormatError(f"{text.name}: a NEXUS file must have exactly one DATA or CHARACTERS block")
    try:
        nexus = Nexus(io.StringIO(content[content.upper().index("#NEXUS") :]))
    except Exception as error:  # damaged input makes it raise errors of many types
        problem = " ".join("".join(c if c.isprintable() else " " for c in str(error)[:200]).split())
        raise FormatError(f"{text.name}: bad NEXUS: {problem or 'it is cut short'}") from error
    if not nexus.matrix:
        raise FormatError(f"{text.name}: the NEXUS file has no complete MATRIX")
    if nexus.datatype not in _MOLECULES:
        raise FormatError(f"{text.name}: the NEXUS datatype is {nexus.datatype}; expected protein, DNA or RNA")
    rows = Rows(text, bad)
    plain = {ord(nexus.missing): "X", ord(nexus.gap): "-"}
    line = content.count("\n", 0, content.upper().find("MATRIX")) + 1
    for name, cells in nexus.matrix.items():
        row = rows.start("_".join(name.split()).encode(), line)
        rows.extend(row, str(cells).translate(plain).encode(), line)
    yield with_unread(pack(rows.of_one_width(line)), unread)
