"""This module rewrites Swiss-Prot and GenBank entries as FASTA. In both, an entry ends in its residues."""

import re
from collections.abc import Callable, Iterator

from phmm.formats.text import CHUNK_BYTES, Text, is_blank


def entries_as_fasta(text: Text, opening: bytes, marker: bytes, header: Callable[[bytes], bytes]) -> Iterator[bytes]:
    """Rewrite entries line for line, so that the FASTA parser's line numbers hold.

    An entry starts at the keyword `opening`, and its residues follow the line that `marker` starts.
    """
    lines: list[bytes] = []
    size = 0
    for first, entry in text.entries():
        annotation, found, rest = (b"\n" + entry).partition(b"\n" + marker)
        openings = annotation.count(b"\n" + opening)
        if openings > 1 or b"\n" + opening in rest:
            second = list(re.finditer(b"(?m)^" + opening, entry))[:2][-1].start()
            raise text.error(first + entry.count(b"\n", 0, second), "a new entry starts before the last one's //")
        if not openings and not is_blank(entry):
            raise text.error(first, f"the entry has no {opening.decode().strip()} line")
        residues = rest.partition(b"\n")[2] if found else b""
        if b">" in residues:  # the FASTA parser would start a record there
            line = first + entry.count(b"\n", 0, entry.rindex(b">"))
            raise text.error(line, "'>' is not a residue; files of different formats cannot be joined")
        blank_lines = b"\n" * (entry.count(b"\n") - residues.count(b"\n"))
        lines += [b">" + header(annotation) if openings else b"", blank_lines, residues, b"\n"]
        size += len(entry) + 1
        if size >= CHUNK_BYTES:
            yield b"".join(lines)
            lines, size = [], 0
    yield b"".join(lines)


def field(pattern: bytes, annotation: bytes) -> bytes:
    """The first match's group, on one line; empty if there is none."""
    found = re.search(pattern, annotation)
    return b" ".join(found[1].split()) if found else b""
