"""How many of its SCOP superfamily a family's model finds, with phmm and with HMMER.

    python scripts/benchmarks/remote_homologs.py FOLDER --tools hmmer phmm-build phmm-train

docs/benchmarks.md defines the three figures, and says what the folder must hold.
"""

import argparse
import shlex
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from harness import (
    PHMM,
    Hit,
    plain_or_gzipped,
    read_fasta,
    read_hits,
    read_stockholm,
    run,
    write_fasta,
    write_stockholm,
)

TOOLS = "hmmer", "phmm-build", "phmm-train"
FAMILIES_PER_FALSE_HIT = 10  # where the pooled ranking is cut


class Domain(NamedTuple):
    identifier: str
    fold: str
    superfamily: str

    @classmethod
    def named(cls, name: str) -> "Domain":
        """From a target's name, d1abca_/a.1.1.1, or a family's, which is also a file's: d1abca_@a.1.1.1."""
        identifier, classification = name.split("@" if "@" in name else "/")
        levels = classification.split(".")
        return cls(identifier, ".".join(levels[:2]), ".".join(levels[:3]))


class Figures(NamedTuple):
    first: float
    pooled: int
    false: float


def is_true(hit: Hit) -> bool | None:
    """None for a hit that counts neither way: the query itself, or another superfamily of its fold."""
    query, target = Domain.named(hit.model), Domain.named(hit.target)
    if query.fold != target.fold:
        return False
    return True if query.superfamily == target.superfamily and query != target else None


def true_before(ranking: Iterable[Hit], false_allowed: int) -> int:
    """The true hits that come before one false hit too many."""
    counts = Counter()
    for hit in ranking:
        counts[is_true(hit)] += 1
        if counts[False] > false_allowed:
            break
    return counts[True]


def figures(families: list[str], targets: Iterable[str], hits: list[Hit]) -> Figures:
    """Of two hits with the same E-value and score, the false one is ranked first."""
    ranking = sorted(hits, key=lambda hit: (hit.evalue, -hit.bits, bool(is_true(hit))))
    sizes = Counter(Domain.named(name).superfamily for name in targets)
    shares = []
    for family in families:
        if (relatives := sizes[Domain.named(family).superfamily] - 1) < 1:
            raise SystemExit(f"{family} has no relatives among the targets")
        shares.append(true_before((hit for hit in ranking if hit.model == family), 0) / relatives)
    pooled = true_before(ranking, len(families) // FAMILIES_PER_FALSE_HIT)
    false = sum(is_true(hit) is False for hit in hits if hit.evalue <= 1)
    return Figures(fmean(shares), pooled, false / len(families))


def building_command(tool: str, families: dict[str, list[str]], folder: Path, options: list[str]) -> list[str]:
    """Write a tool's input, and return the command that makes its models."""
    if tool == "phmm-train":
        for name, rows in families.items():
            unaligned = {f"s{number}": "".join(filter(str.isalpha, row)) for number, row in enumerate(rows)}
            write_fasta(unaligned, folder / f"{name}.fa")
        return [*PHMM, "train", *sorted(f"{name}.fa" for name in families), "-o", "models.phmm", *options]
    write_stockholm(families, folder / "families.sto")
    if tool == "phmm-build":
        return [*PHMM, "build", "families.sto", "-o", "models.phmm", *options]
    return ["hmmbuild", "--amino", "models.hmm", "families.sto"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    parser.add_argument("--rows", type=int, metavar="N", help="use the first N sequences of a family")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use one family in N")
    parser.add_argument("--model-options", type=shlex.split, default=[], help="for phmm build and phmm train")
    parser.add_argument("--search-options", type=shlex.split, default=[], help='as in --search-options="--max"')
    arguments = parser.parse_args()
    targets = read_fasta(plain_or_gzipped(arguments.folder / "scop40.fasta"))
    alignments = list(read_stockholm(plain_or_gzipped(arguments.folder / "families.sto")))
    families = {name: rows[: arguments.rows] for name, rows in alignments[:: arguments.every]}
    for tool in arguments.tools:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_fasta(targets, folder / "scop40.fasta")
            run(building_command(tool, families, folder, arguments.model_options), folder)
            if tool == "hmmer":
                search, models = ["hmmsearch"], "models.hmm"
            else:
                search, models = [*PHMM, "search", *arguments.search_options], "models.phmm"
            run([*search, "-E", "100", "--tblout", "hits.tbl", models, "scop40.fasta"], folder)
            first, pooled, false = figures(list(families), targets, read_hits(folder / "hits.tbl"))
        print(f"{tool:10} {len(families)} families: first={first:.4f} pooled={pooled} false={false:.2f}", flush=True)


if __name__ == "__main__":
    main()
