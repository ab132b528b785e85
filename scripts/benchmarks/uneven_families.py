"""Makes a family uneven, for `alignment.py`. Each residue keeps its column in the reference through any change."""

import random
from dataclasses import dataclass

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
LONGEST_FLANK = 200
NO_COLUMN = -1


@dataclass(frozen=True)
class Member:
    """A sequence, with the reference's column for each residue. Only the residues in upper case are judged."""

    letters: str
    columns: tuple[int, ...]

    @classmethod
    def from_row(cls, row: str) -> "Member":
        columns = tuple(column for column, letter in enumerate(row) if letter.isalpha())
        return cls("".join(row[column] for column in columns), columns)

    @classmethod
    def unjudged(cls, letters: str) -> "Member":
        residues = "".join(filter(str.isalpha, letters)).lower()
        return cls(residues, (NO_COLUMN,) * len(residues))

    def __add__(self, other: "Member") -> "Member":
        return Member(self.letters + other.letters, self.columns + other.columns)

    def part(self, start: float, stop: float) -> "Member":
        """What lies between two shares of the length, and one residue at least."""
        first = int(start * len(self.letters))
        kept = slice(first, max(first + 1, int(stop * len(self.letters))))
        return Member(self.letters[kept], self.columns[kept])


Members = dict[str, Member]


@dataclass(frozen=True)
class Family:
    name: str  # it seeds the changes, so every aligner meets the same sequences
    members: Members  # all of them, the references too
    references: tuple[str, ...]
    width: int  # of the reference alignment

    def with_references_whole(self, changed: Members) -> Members:
        return changed | {name: self.members[name] for name in self.references}


def fragments(family: Family) -> Members:
    """Each member outside the reference is cut to between 20% and 50% of its length."""
    rng = random.Random(family.name)
    shares = [rng.uniform(0.2, 0.5) for _ in family.members]
    changed = {}
    for (name, member), share in zip(family.members.items(), shares, strict=True):
        start = rng.uniform(0, 1 - share)
        changed[name] = member.part(start, start + share)
    return family.with_references_whole(changed)


def halves(family: Family) -> Members:
    """Each member outside the reference is cut to its first half."""
    return family.with_references_whole({name: member.part(0, 0.5) for name, member in family.members.items()})


def trimmed(family: Family) -> Members:
    """Each end of each member is shortened by a random share of its length, of at most 40%."""
    rng = random.Random(family.name)

    def trim(name: str) -> Member:
        return family.members[name].part(rng.uniform(0, 0.4), rng.uniform(0.6, 1))

    references = {name: trim(name) for name in family.references}
    return {name: trim(name) for name in family.members} | references


def repeats(family: Family) -> Members:
    """Each reference is followed by a copy of itself, in which 40% of the columns have their alphabet permuted."""
    rng = random.Random(family.name)
    permutations = [
        dict(zip(AMINO_ACIDS, rng.sample(AMINO_ACIDS, len(AMINO_ACIDS)), strict=True)) if rng.random() < 0.4 else {}
        for _ in range(family.width)
    ]

    def diverged(letter: str, column: int) -> str:
        new = permutations[column].get(letter.upper(), letter)
        return new if letter.isupper() else new.lower()

    changed = dict(family.members)
    for name in family.references:
        member = family.members[name]
        letters = "".join(map(diverged, member.letters, member.columns))
        changed[name] = member + Member(letters, tuple(family.width + column for column in member.columns))
    return changed


def can_give_flanks(protein: str) -> bool:
    return len(protein) >= 2 * LONGEST_FLANK and not protein.strip(AMINO_ACIDS)


def flanks(family: Family, proteins: list[str]) -> Members:
    """Each member is put between the start and the end of a protein drawn at random."""
    rng = random.Random(family.name)
    drawn = [rng.choice(proteins) for _ in family.members]
    changed = {}
    for (name, member), protein in zip(family.members.items(), drawn, strict=True):
        before, after = rng.randrange(LONGEST_FLANK), rng.randrange(LONGEST_FLANK)
        changed[name] = Member.unjudged(protein[:before]) + member + Member.unjudged(protein[len(protein) - after :])
    return changed
