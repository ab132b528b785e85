"""How well phmm and other aligners recover the reference alignment that is hidden in each family.

    python scripts/benchmarks/alignment.py balifam1000 --tools phmm famsa mafft
    python scripts/benchmarks/alignment.py balifam1000 --tools phmm famsa --every 3 --shape flanks --proteins *.fasta

docs/benchmarks.md defines Q and TC, and says what the folder must hold.
"""

import argparse
import shlex
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from math import comb
from pathlib import Path
from statistics import fmean

import uneven_families
from harness import PHMM, plain_or_gzipped, read_fasta, run, write_fasta
from uneven_families import Family, Member, Members

TOOLS = "phmm", "phmm-align", "famsa", "mafft", "clustalo"
SHAPES: dict[str, Callable[..., Members]] = {
    "plain": lambda family: family.members,
    "references": lambda family: {name: family.members[name] for name in family.references},
    "fragments": uneven_families.fragments,
    "halves": uneven_families.halves,
    "repeats": uneven_families.repeats,
    "trimmed": uneven_families.trimmed,
    "flanks": uneven_families.flanks,
}


def family_files(folder: Path) -> list[tuple[Path, Path]]:
    """The reference and the unaligned sequences of each family, in either layout."""
    if (folder / "ref").is_dir():
        return [(path, folder / "in" / path.name) for path in sorted(folder.glob("ref/*"))]
    return [(path, plain_or_gzipped(path.with_suffix(".fasta"))) for path in sorted(folder.glob("*.ref"))]


def read_family(reference: Path, unaligned: Path) -> Family:
    rows = read_fasta(reference)
    members = {name: Member.unjudged(letters) for name, letters in read_fasta(unaligned).items()}
    members |= {name: Member.from_row(row) for name, row in rows.items()}
    return Family(reference.stem, members, tuple(rows), max(map(len, rows.values())))


def q_and_tc(aligned: Iterable[tuple[Member, str]]) -> tuple[float, float]:
    """Judge the row that an aligner gave each member. A residue that it wrote in lower case is aligned with none."""
    destinations = defaultdict(list)  # for each column of the reference, where its residues went
    for member, row in aligned:
        given = Member.from_row(row)
        if len(given.letters) != len(member.letters):
            raise SystemExit(f"a sequence of {len(member.letters)} residues came back with {len(given.letters)}")
        for place, letter in enumerate(member.letters):
            if letter.isupper():
                is_aligned = given.letters[place].isupper()
                destinations[member.columns[place]].append(given.columns[place] if is_aligned else None)

    all_pairs = kept_pairs = whole_columns = 0
    columns = [column for column in destinations.values() if len(column) >= 2]
    for column in columns:
        pairs = comb(len(column), 2)
        kept = sum(comb(count, 2) for destination, count in Counter(column).items() if destination is not None)
        all_pairs += pairs
        kept_pairs += kept
        whole_columns += kept == pairs
    return kept_pairs / all_pairs, whole_columns / len(columns)


def align(tool: str, folder: Path, threads: str, options: list[str]) -> float:
    """Make out.afa of in.fa. Returns the seconds of processor time."""
    train = [*PHMM, "train", "in.fa", "-o", "m.phmm", "--threads", threads, *options]
    if tool == "phmm":
        return run([*train, "--alignment", "out.afa"], folder)
    if tool == "phmm-align":
        again = [*PHMM, "align", "m.phmm", "in.fa", "-o", "out.afa", "--no-align-insertions", "--threads", threads]
        return run(train, folder) + run(again, folder)
    commands = {
        "famsa": [sys.executable, str(Path(__file__).resolve().with_name("run_famsa.py")), threads, "in.fa"],
        "mafft": ["mafft", "--auto", "--anysymbol", "--thread", threads, "in.fa"],
        "clustalo": ["clustalo", "--infile", "in.fa", "--threads", threads],
    }
    return run(commands[tool], folder, "out.afa")


def measure(tool: str, members: Members, threads: int, options: list[str]) -> tuple[float, float, float]:
    """Q, TC and seconds. The aligner can tell the references neither by their names nor by their places in the file."""
    ordered = sorted(members.values(), key=lambda member: member.letters[5:].upper())
    renamed = {f"s{number}": member for number, member in enumerate(ordered)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fasta({name: member.letters.upper() for name, member in renamed.items()}, folder / "in.fa")
        seconds = align(tool, folder, str(threads), options)
        rows = read_fasta(folder / "out.afa")
    if not tool.startswith("phmm"):  # their case says nothing about what is aligned
        rows = {name: row.upper() for name, row in rows.items()}
    judged = ((member, rows[name]) for name, member in renamed.items() if not member.letters.islower())
    return *q_and_tc(judged), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=["phmm"])
    parser.add_argument("--shape", choices=SHAPES, default="plain")
    parser.add_argument("--proteins", nargs="+", type=Path, default=[], help="FASTA files to take flanks from")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use one family in N")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--train-options", type=shlex.split, default=[], help='as in --train-options="--seed 2"')
    arguments = parser.parse_args()
    if not (files := family_files(arguments.folder)[:: arguments.every]):
        parser.error(f"{arguments.folder} holds neither ref/ and in/ nor files named *.ref")
    reshape = SHAPES[arguments.shape]
    if arguments.shape == "flanks":
        proteins = list(filter(uneven_families.can_give_flanks, read_fasta(*sorted(arguments.proteins)).values()))
        if not proteins:
            parser.error("flanks need --proteins, with some of 400 residues or more")
        reshape = partial(reshape, proteins=proteins)

    results = defaultdict(list)
    for paths in files:
        family = read_family(*paths)
        members = reshape(family)
        for tool in arguments.tools:
            q, tc, seconds = measure(tool, members, arguments.threads, arguments.train_options)
            results[tool].append((q, tc, seconds))
            print(f"{family.name:14} {tool:10} Q={q:.3f} TC={tc:.3f} seconds={seconds:.1f}", flush=True)
    for tool, rows in results.items():
        q, tc, seconds = zip(*rows, strict=True)
        print(f"{f'all {len(rows)}':14} {tool:10} Q={fmean(q):.3f} TC={fmean(tc):.3f} seconds={sum(seconds):.1f}")


if __name__ == "__main__":
    main()
