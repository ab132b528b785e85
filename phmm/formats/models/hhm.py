"""This module reads HH-suite's `.hhm` files.

One holds an alignment's weighted frequencies, each as -1000 log2 p or as `*` for none, and a few of its sequences.
It is no model yet, since HH-suite adds the pseudocounts when it searches. `estimating/frequencies.py` makes it one.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.formats.text import Text, decode, quoted
from phmm.support.limits import check_model_length

_SIGNATURE = re.compile(rb"\s*HHsearch \d")
_TRANSITIONS, _DIVERSITIES = 7, 3
_NEVER = b"99999"
_ROUNDING = 0.02  # by which a column's frequencies may miss a sum of 1


class Frequencies(NamedTuple):
    name: str
    description: str
    match: NDArray[np.float64]  # (M, 20), in the order of `PROTEIN.residues`; all 0 where only X was seen
    transitions: NDArray[np.float64]  # (M + 1, 7): MM, MI, MD, IM, II, DM and DD
    diversities: NDArray[np.float64]  # (M,): HH-suite's Neff, from 1 for one sequence to 20
    depth: int | None  # the number of sequences, if it is stated
    has_pseudocounts: bool
    members: bytes  # some of the sequences, as A3M


def is_hhm(head: bytes) -> bool:
    return bool(_SIGNATURE.match(head))


def read_hhm(text: Text) -> Iterator[Frequencies]:
    """Each entry of an input that is already open."""
    for line, content in text.entries():
        yield _entry(text, line, content.split(b"\n"))


def _entry(text: Text, first_line: int, lines: list[bytes]) -> Frequencies:
    if not is_hhm(b"\n".join(lines)):
        raise text.error(first_line, "expected the first line of an HH-suite model, such as HHsearch 1.5")
    table = next((at for at, line in enumerate(lines) if line.split()[:2] == [b"HMM", b"A"]), None)
    if table is None:
        raise text.error(first_line, "this HH-suite model has no line HMM, which heads its columns")
    opening = next((at for at, line in enumerate(lines[:table]) if line.rstrip() == b"SEQ"), table)
    closing = next((at for at in range(opening, table) if lines[at].startswith((b"#", b"NULL "))), table)
    tags = {words[0]: words[1] for line in lines[:opening] if len(words := line.split(None, 1)) == 2}
    length = re.match(rb"\d{1,9}\b", tags.get(b"LENG", b""))
    if b"NAME" not in tags or not length or not int(length[0]):
        raise text.error(first_line, "an HH-suite model needs a NAME, and a LENG above 0")
    name, *description = decode(tags[b"NAME"]).split(None, 1)
    check_model_length(int(length[0]), f"model {name}")
    letters = decode(b"".join(lines[table].split()[1:]))
    if sorted(letters) != sorted(PROTEIN.residues):
        raise text.error(first_line + table, "the line HMM must name the 20 amino acids")

    rows = [
        (number, words)
        for number, line in enumerate(lines[table + 2 :], first_line + table + 2)
        if (words := line.split())
    ]
    if len(rows) != 2 * int(length[0]) + 1:
        raise text.error(first_line, f"model {name} has {len(rows) // 2} columns, but its LENG is {int(length[0])}")
    for column, (number, words) in enumerate(rows[1::2], 1):
        if words[1:2] != [b"%d" % column]:
            raise text.error(number, f"expected column {column} of model {name}")
    match = np.exp2(_numbers(text, rows[1::2], 2, len(letters)) / -1000)
    transitions = _numbers(text, rows[::2], 0, _TRANSITIONS + _DIVERSITIES)
    sums = match.sum(axis=1)
    if len(wrong := np.flatnonzero((np.abs(sums - 1) > _ROUNDING) & (sums > _ROUNDING))):
        raise text.error(rows[2 * wrong[0] + 1][0], f"the frequencies sum to {sums[wrong[0]]:.2f}, not to 1")
    depth = re.match(rb"(\d{1,9}) out of", tags.get(b"FILT", b""))
    return Frequencies(
        name,
        "".join(description).strip(),
        match[:, [letters.index(letter) for letter in PROTEIN.residues]],
        np.exp2(transitions[:, :_TRANSITIONS] / -1000),
        np.clip(transitions[1:, _TRANSITIONS] / 1000, 1, len(letters)),
        int(depth[1]) if depth else None,
        tags.get(b"PCT", b"").strip() == b"true",
        re.sub(rb">(?:Consensus|\S+_consensus)\b[^>]*", b"", b"\n".join([*lines[opening + 1 : closing], b""])),
    )


def _numbers(text: Text, rows: list[tuple[int, list[bytes]]], first: int, count: int) -> NDArray[np.float64]:
    cells = []
    for number, words in rows:
        own = [_NEVER if word == b"*" else word for word in words[first : first + count]]
        if len(own) != count or len(words) > first + count + 1 or not b"".join(own).isdigit() or max(map(len, own)) > 9:
            raise text.error(number, f"expected {count} whole numbers or stars, not {quoted(b' '.join(words[first:]))}")
        cells += own
    return np.array(list(map(int, cells)), np.float64).reshape(-1, count)
