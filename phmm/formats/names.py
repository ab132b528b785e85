"""These functions make names and descriptions safe to write: on one line, in one word, or unique."""

import re
from collections.abc import Iterable

from phmm.core.sequences import Sequences

UNNAMED = "unnamed"
_CONTROLS = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")


def one_line(text: str) -> str:
    """Text that cannot start a new line, and can be written as UTF-8."""
    return _CONTROLS.sub(" ", text).encode(errors="replace").decode().strip()


def one_word(text: str) -> str:
    return "_".join(one_line(text).split()) or UNNAMED


def header_line(sequences: Sequences, index: int) -> bytes:
    """A FASTA header, without its newline. Other programs refuse a blank one."""
    return f">{one_line(sequences.header(index)) or UNNAMED}".encode()


def unique_names(names: Iterable[str]) -> list[str]:
    """Number the repeats, as in `a`, `a_2`, `a_3`, passing over names that are in use."""
    names = list(names)
    taken = set(names)
    if len(taken) == len(names):
        return names
    copies: dict[str, int] = {}
    unique = []
    for name in names:
        chosen = name
        while name in copies and chosen in taken:
            copies[name] += 1
            chosen = f"{name}_{copies[name]}"
        copies.setdefault(name, 1)
        taken.add(chosen)
        unique.append(chosen)
    return unique


def row_names(sequences: Sequences) -> list[bytes]:
    """Unique words that no reader of a block format takes for markup, a comment or a line of conservation marks."""
    words = (one_word(sequences.name(index)) for index in range(len(sequences)))
    plain = (f"_{word}" if word.startswith(("#", "//", ">", ";")) or not word.strip("*:.") else word for word in words)
    return [name.encode() for name in unique_names(plain)]
