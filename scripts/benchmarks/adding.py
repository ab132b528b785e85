"""Accuracy and cost of `phmm add`, beside MAFFT, on a folder of reference alignments in aligned FASTA (`*.ref`).

Every other row of a reference is given, aligned, and the rest are added: whole, or as fragments of 30% and at least 20
residues. With `--reads N`, that many pieces of them are added instead, with errors, and on either strand if DNA.

Q is the share of the reference's pairs of an added residue and a given one that share a column. Only the reference's
upper case counts, and in the result lower case counts as not aligned.
"""

import argparse
import random
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from Bio.Seq import reverse_complement
from Bio.SeqIO.FastaIO import SimpleFastaParser
from harness import PHMM, read_fasta, run, write_fasta
from numpy.typing import NDArray

_FRAGMENT_SHARE, _SHORTEST_FRAGMENT = 0.3, 20
_ERRORS = 0.01  # of a read's residues; a tenth of them are deletions, and a tenth insertions
_UNSCORED = -1
Piece = tuple[str, NDArray[np.int64]]  # its letters, and each one's column of the reference


def residues_of(row: str) -> Piece:
    cells = np.frombuffer(row.encode(), np.uint8)
    columns = np.flatnonzero(cells >= ord("A"))
    return cells[columns].tobytes().decode().upper(), np.where(cells[columns] < ord("a"), columns, _UNSCORED)


def cut(whole: Piece, length: int, rng: random.Random) -> Piece:
    start = rng.randint(0, max(len(whole[0]) - length, 0))
    return whole[0][start : start + length], whole[1][start : start + length]


def with_errors(piece: Piece, rng: random.Random) -> Piece:
    letters, columns = list(piece[0]), piece[1].tolist()
    for at in reversed([at for at in range(len(letters)) if rng.random() < _ERRORS]):
        kind, other = rng.random(), rng.choice(piece[0])
        if kind < 0.1:
            del letters[at], columns[at]
        elif kind < 0.2:
            letters.insert(at, other)
            columns.insert(at, _UNSCORED)
        else:
            letters[at] = other
    return "".join(letters), np.array(columns)


def pieces_to_add(rows: list[str], options: argparse.Namespace, rng: random.Random) -> list[Piece]:
    wholes = list(map(residues_of, rows))
    if options.reads:
        return [with_errors(cut(rng.choice(wholes), options.length, rng), rng) for _ in range(options.reads)]
    if options.fragments:
        return [cut(whole, max(int(_FRAGMENT_SHARE * len(whole[0])), _SHORTEST_FRAGMENT), rng) for whole in wholes]
    return wholes


def command(tool: str, options: argparse.Namespace) -> list[str]:
    if tool == "phmm":
        return [*PHMM, "add", "old.afa", "new.fa", "--format", "afa", "--threads", "1"]
    if options.reads:
        return ["mafft", "--quiet", "--adjustdirection", "--6merpair", "--addfragments", "new.fa", "old.afa"]
    if options.fragments:
        return ["mafft", "--quiet", "--anysymbol", "--multipair", "--addfragments", "new.fa", "old.afa"]
    return ["mafft", "--quiet", "--anysymbol", "--localpair", "--maxiterate", "1000", "--add", "new.fa", "old.afa"]


def accuracy(old: list[str], new: list[Piece], result: Iterator[str]) -> float:
    """The rows of the `result` are in the order of the old and then the new."""
    depths = np.zeros(len(old[0]) + 1)  # the last is for residues that are not scored, and stays 0
    moved = np.full(len(depths), _UNSCORED)
    for row, aligned in zip(old, result, strict=False):
        wanted, found = residues_of(row)[1], residues_of(aligned.upper())[1]
        depths[wanted[wanted >= 0]] += 1
        moved[wanted] = found
    right = pairs = 0.0
    for (_, wanted), aligned in zip(new, result, strict=True):
        pairs += depths[wanted].sum()
        right += depths[wanted] @ (residues_of(aligned)[1] == moved[wanted])
    return right / pairs


def measure(tool: str, reference: Path, options: argparse.Namespace) -> tuple[float, float]:
    """Q, and seconds of processor time."""
    rng = random.Random(reference.stem)
    rows = [row.replace(".", "-") for row in read_fasta(reference).values()][: options.rows]
    old, new = rows[::2], pieces_to_add(rows[1::2], options, rng)
    may_turn = options.reads and sum(map(old[0].upper().count, "ACGTU-")) > 0.9 * len(old[0])
    letters = (reverse_complement(piece) if may_turn and rng.random() < 0.5 else piece for piece, _ in new)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fasta({f"old{number}": row.upper() for number, row in enumerate(old)}, folder / "old.afa")
        write_fasta({f"new{number}": piece for number, piece in enumerate(letters)}, folder / "new.fa")
        seconds = run(command(tool, options), folder, "out.afa")
        with (folder / "out.afa").open() as file:  # MAFFT writes all DNA in lower case
            result = (row.upper() if tool == "mafft" else row for _, row in SimpleFastaParser(file))
            return accuracy(old, new, result), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tools", nargs="+", choices=("phmm", "mafft"), default=["phmm"])
    parser.add_argument("--fragments", action="store_true")
    parser.add_argument("--reads", type=int, metavar="N")
    parser.add_argument("--length", type=int, default=150, help="of a read")
    parser.add_argument("--rows", type=int, help="take only the first rows of a reference")
    parser.add_argument("--only", default="*", metavar="NAME", help="take one reference")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth reference")
    options = parser.parse_args()
    references = sorted(options.folder.glob(f"{options.only}.ref"))[:: options.every]
    if not references:
        raise SystemExit(f"{options.folder} holds no file {options.only}.ref")
    for tool in options.tools:
        scores, seconds = np.array([measure(tool, reference, options) for reference in references]).T
        worst = f"{scores.min():.3f} ({references[scores.argmin()].stem})"
        print(f"{tool}: families={len(scores)} Q={scores.mean():.3f} worst={worst} cpu={seconds.sum():.1f}", flush=True)
    print(f"largest process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    main()
