"""How well phmm's confidence predicts a right pair of residues, for `alignment.py`.

A pair is two residues in one column of phmm's alignment, of which the reference judges at least one. It is right if the
reference has both in one column too. Its confidence is the lower of the two residues' marks in `#=GR PP`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from math import comb
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from uneven_families import Member

MARKS = "0123456789*"
SURE = MARKS.index("9")


class Pairs(NamedTuple):
    """For each mark, the pairs that have that confidence or more."""

    aligned: list[int]
    right: list[int]

    @property
    def sure_right(self) -> float | None:
        """The share of the sure pairs that are right, if there are any."""
        return self.right[SURE] / self.aligned[SURE] if self.aligned[SURE] else None

    @property
    def sure_share(self) -> float:
        return self.aligned[SURE] / max(self.aligned[0], 1)


def read_marks(path: Path) -> dict[str, str]:
    """Each row's marks in a Stockholm file, one for each residue."""
    marks: dict[str, str] = defaultdict(str)
    with path.open() as file:
        for words in map(str.split, file):
            match words:
                case ["#=GR", name, "PP", line]:
                    marks[name] += line.replace(".", "")
    return marks


def count_pairs(aligned: Iterable[tuple[Member, str, str]]) -> Pairs:
    """From each member, the row that it was given, and its marks."""
    columns = defaultdict(list)  # for each residue: its mark, and the reference's column if that is judged
    for member, row, marks in aligned:
        given = Member.from_row(row)
        for place, (letter, mark) in enumerate(zip(given.letters, marks, strict=True)):
            if letter.isupper():
                wanted = member.columns[place] if member.letters[place].isupper() else None
                columns[given.columns[place]].append((MARKS.index(mark), wanted))

    pairs = Pairs([0] * len(MARKS), [0] * len(MARKS))
    for column in columns.values():
        for least in range(len(MARKS)):
            counts = Counter(wanted for mark, wanted in column if mark >= least)
            pairs.aligned[least] += comb(counts.total(), 2) - comb(counts[None], 2)
            pairs.right[least] += sum(comb(count, 2) for wanted, count in counts.items() if wanted is not None)
    return pairs


def summary(families: Sequence[Pairs]) -> str:
    """The means over families for pairs marked 9 or *."""
    right = [share for pairs in families if (share := pairs.sure_right) is not None]
    sure_right = f"{fmean(right):.3f}" if right else "none"
    return f"sure_right={sure_right} sure_share={fmean(pairs.sure_share for pairs in families):.3f}"


def by_mark(families: Sequence[Pairs]) -> str:
    """The share of the pairs with each mark that are right. Each family weighs the same."""
    aligned, right = [0.0] * (len(MARKS) + 1), [0.0] * (len(MARKS) + 1)
    for pairs in families:
        for least in range(len(MARKS)):
            aligned[least] += pairs.aligned[least] / max(pairs.aligned[0], 1)
            right[least] += pairs.right[least] / max(pairs.aligned[0], 1)
    shares = []
    for at, mark in enumerate(MARKS):
        if aligned[at] > aligned[at + 1]:
            shares.append(f"{mark}={(right[at] - right[at + 1]) / (aligned[at] - aligned[at + 1]):.3f}")
    return " ".join(shares)
