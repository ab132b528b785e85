"""This module decides what a gap character means among sequences.

In an alignment it is padding, and is dropped. Anywhere else it stands for something: gffread writes a stop as a dot,
and a consensus genome has a dash for each base that was not read. There it keeps its position, so that the
coordinates of a hit are those of the file.
"""

import re

import numpy as np

from phmm.core.alphabet import CODE_OF_LETTER, NOT_A_CODE, PROTEIN, Alphabet, guess_alphabet
from phmm.formats.compression import split_extension
from phmm.formats.recognition import FASTA, PIR, Format
from phmm.formats.residues import GAP_CHARACTERS, IGNORED_CHARACTERS
from phmm.formats.text import HEAD_BYTES, Text

_ALIGNED_EXTENSIONS = ".afa", ".a2m", ".a3m", ".aln"
_INSERTED = b".abcdefghijklmnopqrstuvwxyz"  # what stands in no match column of A2M or A3M


def has_padding(text: Text, found: Format) -> bool:
    """Whether the file is an alignment. A stream is read once, so its first records must tell."""
    if found is not FASTA:
        return found is PIR
    if split_extension(text.name)[0].suffix.lower() in _ALIGNED_EXTENSIONS:
        return True
    rows = _rows_in(text.head)
    if len(text.head) >= HEAD_BYTES:
        rows = rows[:-1]  # it may go on
    rows = [row for row in rows if row]
    if len(rows) < 2 or not _looks_padded(b"\n".join(rows)):
        return False
    return _are_of_one_width(rows) or _are_of_one_width([row.rstrip(b"*") for row in rows])


def letters_for_gaps(text: Text, alphabet: Alphabet | None) -> bytes:
    """What each of the `GAP_CHARACTERS` is read as, where it keeps its position."""
    if alphabet is None:
        codes = CODE_OF_LETTER[np.frombuffer(b"".join(_rows_in(text.head)), np.uint8)]
        alphabet = guess_alphabet(codes[codes != NOT_A_CODE])
    if alphabet is not PROTEIN and not text.reads_as_easel:
        return b"N" * len(GAP_CHARACTERS)
    # HMMER can match none of the others to a column, as it cannot a stop. It refuses a dash.
    unknown = "X" if alphabet is PROTEIN else "N"
    return bytes(ord(unknown if gap == ord("-") else "*") for gap in GAP_CHARACTERS)


def _rows_in(head: bytes) -> list[bytes]:
    records = re.sub(rb"\n[ \t]*[#;].*", b"", b"\n" + head)
    return [row.translate(None, IGNORED_CHARACTERS + b"\n") for row in re.split(rb">.*", records)[1:]]


def _looks_padded(rows: bytes) -> bool:
    """Records of one length may have a dot here and there for a stop. Padding comes in runs, or with insertions."""
    if any(gap in rows for gap in GAP_CHARACTERS.replace(b".", b"")):
        return True
    if b"." not in rows:
        return False
    lone_dots = len(re.findall(rb"(?<!\.)\.(?!\.)", rows))
    has_both_cases = not rows.isupper() and not rows.islower()
    return has_both_cases or 2 * lone_dots < rows.count(b".")


def _are_of_one_width(rows: list[bytes]) -> bool:
    """Either in all their columns, or as A3M in their match columns."""
    matches = [row.translate(None, _INSERTED) for row in rows]
    is_a3m = len(set(map(len, matches))) == 1 and matches[0].isupper()
    return is_a3m or len(set(map(len, rows))) == 1
