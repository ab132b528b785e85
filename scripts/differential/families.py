"""This module makes up families of proteins and of DNA, and sequences that are hard to search with their models.

The real `hmmbuild` makes every model, so that both sides search with the same numbers.
"""

import functools
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple


class Molecule(NamedTuple):
    flag: str  # hmmbuild's
    letters: str
    weights: Sequence[float]
    odd_letters: str  # all else that HMMER reads as a residue

    def residues(self, random: Random, count: int) -> str:
        return "".join(random.choices(self.letters, self.weights, k=count))

    def varied(self, random: Random, residues: str, share: float) -> str:
        return "".join(self.residues(random, 1) if random.random() < share else each for each in residues)


PROTEIN = Molecule(
    "--amino", "ACDEFGHIKLMNPQRSTVWY", (8, 2, 5, 7, 4, 7, 2, 6, 6, 10, 2, 4, 5, 4, 5, 7, 5, 7, 1, 3), "XBZJUO*"
)
DNA = Molecule("--dna", "ACGT", (1, 1, 1, 1), "NRYSWKMBDHVUX")
_LENGTHS = 3, 12, 30, 45, 60, 80, 100, 130, 170, 230


class Family(NamedTuple):
    name: str
    accession: str
    molecule: Molecule
    rows: list[str]  # aligned
    model: str  # in HMMER's text

    def member(self, random: Random) -> str:
        """A relative that the model was not built from, with some residues changed, lost and gained."""
        residues = random.choice(self.rows).replace("-", "")
        residues = self.molecule.varied(random, residues, random.choice([0, 0.05, 0.15, 0.3]))
        for _ in range(random.choice([0, 0, 1, 2])):
            at = random.randrange(len(residues) + 1)
            gained = self.molecule.residues(random, random.choice([0, 0, 1, 4, 15]))
            residues = residues[:at] + gained + residues[at + random.choice([0, 1, 5]) :]
        return residues or self.molecule.residues(random, 1)


def aligned_rows(random: Random, molecule: Molecule, width: int, count: int) -> list[str]:
    """Rows with gaps, some of them fragments. Some families are rich in two residues, or repeat a short unit."""
    root = molecule.residues(random, width)
    kind = random.random()
    if kind < 0.1:
        root = molecule.varied(random, "".join(random.choices(molecule.residues(random, 2), k=width)), 0.5)
    elif kind < 0.2:
        root = molecule.varied(random, (root[: random.randint(3, 9)] * width)[:width], 0.2)
    divergence = random.choice([0.1, 0.3, 0.5] if molecule is PROTEIN else [0.05, 0.15, 0.3])
    rows = []
    for _ in range(count):
        row = list(molecule.varied(random, root, divergence))
        for _ in range(random.randrange(3) if width > 20 else 0):
            start = random.randrange(width - 5)
            row[start : start + 4] = "----"
        if width > 20 and random.random() < 0.1:
            row[: 2 * width // 3] = "-" * (2 * width // 3)
        rows.append("".join(row))
    return rows


@functools.lru_cache(maxsize=4)
def families(seed: str, molecule: Molecule) -> list[Family]:
    """A few families, which many calls share, since building them takes longer than a search."""
    random = Random(f"{seed} {molecule.flag}")
    return [_family(random, molecule, number) for number in range(4)]


def _family(random: Random, molecule: Molecule, number: int) -> Family:
    width = random.choice(_LENGTHS if molecule is PROTEIN else _LENGTHS[3:])
    rows = aligned_rows(random, molecule, width, random.choice([1, 2, 6, 20]))
    name = random.choice(["fam", "7tm_", "a_family_with_quite_a_long_name.", "DUF|"]) + str(number)
    accession = random.choice(["", f"XF0000{number}.2", f"A_LONG_ACCESSION_{number}"])
    cutoff = random.choice([15, 25, 60])
    features = {"ID": name, "AC": accession, "DE": random.choice(["", "Made up", "Made up, at length; " * 7])}
    features |= {"GA": f"{cutoff} {cutoff - 4}", "TC": f"{cutoff + 5} {cutoff + 5}", "NC": f"{cutoff - 6} 5"}
    lines = [f"#=GF {tag} {value}" for tag, value in features.items() if value]
    lines += [f"row{index} {row}" for index, row in enumerate(rows)]
    for tag, marks in ("SS_cons", "HHEC"), ("RF", "xxxx."), ("MM", "........m"):
        if random.random() < 0.15:
            line = "".join(random.choices(marks, k=width))
            # hmmalign leaves the last match column out of a mask, where the stand-in does not.
            lines.append(f"#=GC {tag} {line[:-12].ljust(width, '.') if tag == 'MM' else line}")
    return Family(name, accession, molecule, rows, built("\n".join(["# STOCKHOLM 1.0", *lines, "//\n"]), molecule))


def built(alignment: str, molecule: Molecule) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "family.sto").write_text(alignment)
        command = ["hmmbuild", molecule.flag, "--cpu", "0", "family.hmm", "family.sto"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return Path(folder, "family.hmm").read_text()


def converted(models: str, flags: str) -> bytes:
    """In another of HMMER's formats."""
    return subprocess.run(
        ["hmmconvert", *flags.split(), "-"], input=models.encode(), capture_output=True, check=True
    ).stdout


def target(random: Random, kin: Sequence[Family]) -> str:
    """A sequence that holds members of these families in some awkward way, or none."""
    molecule = kin[0].molecule

    def member() -> str:
        residues = random.choice(kin).member(random)
        return reverse_complement(residues) if molecule is DNA and random.random() < 0.4 else residues

    def flank() -> str:
        return molecule.residues(random, random.choice([0, 1, 10, 80] if molecule is PROTEIN else [0, 5, 300, 1500]))

    def piece() -> str:
        residues = member()
        start = random.randrange(len(residues))
        return residues[start:] if random.random() < 0.5 else residues[: start + 1]

    def with_odd_letters() -> str:
        return "".join(random.choice(molecule.odd_letters) if random.random() < 0.04 else each for each in member())

    shapes: list[Callable[[], str]] = [
        member,
        lambda: flank() + member() + flank(),
        lambda: flank() + member() + flank(),
        lambda: flank() + piece() + flank(),
        lambda: member() + flank() + member(),
        lambda: flank() + with_odd_letters(),
        lambda: member() + molecule.odd_letters[0] * 30 + flank(),
        lambda: member() + molecule.residues(random, 2) * 20,
        lambda: member() + ("*" if molecule is PROTEIN else "N"),
        lambda: molecule.residues(random, random.choice([1, 20, 300])),
    ]
    return random.choice(shapes)()


def reverse_complement(bases: str) -> str:
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))
