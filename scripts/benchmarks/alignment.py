"""How well phmm and other aligners recover the reference alignment that is hidden in each family.

    python scripts/benchmarks/alignment.py balifam1000 --tools phmm famsa mafft
    python scripts/benchmarks/alignment.py balifam1000 --tools phmm famsa --every 3 --shape flanks --proteins *.fasta
    python scripts/benchmarks/alignment.py balifam1000 --tools phmm phmm-align --confidence

docs/benchmarks.md defines Q and TC, and says what the folder must hold. With --confidence, sure_right is the share of
the pairs with a confidence of 0.9 or more that are right, and sure_share is the share of all pairs that they are.
"""

import argparse
import shlex
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from math import comb
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import pair_confidence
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


class Result(NamedTuple):
    q: float
    tc: float
    seconds: float  # of processor time
    pairs: pair_confidence.Pairs | None


class Trial:
    """One family in a folder. No aligner can tell the references by their names or by their places in the file."""

    def __init__(self, members: Members, folder: Path, threads: int, train_options: list[str]) -> None:
        ordered = sorted(members.values(), key=lambda member: member.letters[5:].upper())
        renamed = {f"s{number}": member for number, member in enumerate(ordered)}
        write_fasta({name: member.letters.upper() for name, member in renamed.items()}, folder / "in.fa")
        self.judged = {name: member for name, member in renamed.items() if not member.letters.islower()}
        self.folder, self.threads = folder, str(threads)
        self.train = [*PHMM, "train", "in.fa", "-o", "m.phmm", "--threads", self.threads, *train_options]
        self.training_seconds: float | None = None

    def measure(self, tool: str, confidence: bool) -> Result:
        seconds = self._align(tool, f"{tool}.afa")
        rows = read_fasta(self.folder / f"{tool}.afa")
        if not tool.startswith("phmm"):  # their case says nothing about what is aligned
            rows = {name: row.upper() for name, row in rows.items()}
        q, tc = q_and_tc((member, rows[name]) for name, member in self.judged.items())
        if not (confidence and tool.startswith("phmm")):
            return Result(q, tc, seconds, None)
        # Only Stockholm has the marks, and only aligned FASTA tells which insertions are aligned.
        self._align(tool, f"{tool}.sto")
        marks = pair_confidence.read_marks(self.folder / f"{tool}.sto")
        pairs = pair_confidence.count_pairs((member, rows[name], marks[name]) for name, member in self.judged.items())
        return Result(q, tc, seconds, pairs)

    def _align(self, tool: str, output: str) -> float:
        """Returns the seconds of processor time, which for `phmm-align` include those of training."""
        if tool == "phmm":
            self.training_seconds = run([*self.train, "--alignment", output, "--align-insertions"], self.folder)
            return self.training_seconds
        if tool == "phmm-align":
            command = [*PHMM, "align", "m.phmm", "in.fa", "-o", output, "--no-align-insertions"]
            if self.training_seconds is None:
                self.training_seconds = run(self.train, self.folder)
            return self.training_seconds + run([*command, "--threads", self.threads], self.folder)
        commands = {
            "famsa": [sys.executable, str(Path(__file__).resolve().with_name("run_famsa.py")), self.threads, "in.fa"],
            "mafft": ["mafft", "--auto", "--anysymbol", "--thread", self.threads, "in.fa"],
            "clustalo": ["clustalo", "--infile", "in.fa", "--threads", self.threads],
        }
        return run(commands[tool], self.folder, output)


def report(title: str, tool: str, results: list[Result]) -> None:
    q, tc, seconds, pairs = zip(*results, strict=True)
    line = f"{title:14} {tool:10} Q={fmean(q):.3f} TC={fmean(tc):.3f} seconds={sum(seconds):.1f}"
    print(f"{line} {pair_confidence.summary(pairs)}" if pairs[0] else line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=["phmm"])
    parser.add_argument("--shape", choices=SHAPES, default="plain")
    parser.add_argument("--proteins", nargs="+", type=Path, default=[], help="FASTA files to take flanks from")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use one family in N")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--train-options", type=shlex.split, default=[], help='as in --train-options="--seed 2"')
    parser.add_argument("--confidence", action="store_true", help="also judge phmm's confidence; it aligns twice")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep each family's files in a folder there")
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
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(reshape(family), Path(folder), arguments.threads, arguments.train_options)
            for tool in arguments.tools:
                results[tool].append(trial.measure(tool, arguments.confidence))
                report(family.name, tool, results[tool][-1:])
            if arguments.keep:
                shutil.copytree(folder, arguments.keep / family.name, dirs_exist_ok=True)
    for tool, own in results.items():
        report(f"all {len(own)}", tool, own)
        if counted := [result.pairs for result in own if result.pairs]:
            print(f"{'right by mark':14} {tool:10} {pair_confidence.by_mark(counted)}")


if __name__ == "__main__":
    main()
