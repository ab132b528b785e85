"""This module reads NBRF/PIR: a line such as `>P1;name`, a line of description, then residues up to a `*`."""

import re
from collections.abc import Iterator

from phmm.formats.text import CHUNK_BYTES, Text

_OPENING = re.compile(rb"\s*>\w\w;\s*(.*)")
_ANNOTATION = re.compile(rb"[A-Z];")  # `C;` starts a comment, `R;` a reference, and so on


def fasta_lines(text: Text) -> Iterator[tuple[int, bytes]]:
    """The file rewritten line for line, so that line numbers hold. MODELLER's chain breaks become gaps."""
    lines = text.lines()
    is_open = False
    number = 0
    for number, line in lines:
        if line.lstrip().startswith(b">"):
            if not (opening := _OPENING.match(line)):
                raise text.error(number, "in a PIR file, an entry starts like >P1;name")
            if is_open:
                raise text.error(number, "a new entry starts before the last one's closing *")
            _, description = next(lines, (0, b""))
            yield number, b">%b %b" % (opening[1], description.strip())
            yield number + 1, b""
            is_open = True
        elif not is_open or _ANNOTATION.match(line):
            if number > 1 and re.fullmatch(rb"\s*[A-Z -]+\*", line):
                raise text.error(number, "there are residues after the entry's closing *")
            yield number, b""
        elif b">" in line:
            raise text.error(number, "'>' is not a residue; a header must start a line")
        else:
            is_open = not line.endswith(b"*")
            yield number, line.removesuffix(b"*").replace(b"/", b"-")
    if is_open:
        raise text.error(number, "the file ends without its closing *, so it is truncated")


def as_fasta(text: Text) -> Iterator[bytes]:
    chunk = bytearray()
    for _, line in fasta_lines(text):
        chunk += line + b"\n"
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
