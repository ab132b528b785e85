"""Check that two machines trained and found the same, up to rounding: `compare_runs.py FIRST SECOND`.

Each argument is the stem of an alignment (.afa) and a table of hits (.tsv). Vectors of another width add in another
order, so a score can differ in its last printed digit, and a residue whose place is a near tie can move.
"""

import csv
import sys
from itertools import combinations
from pathlib import Path

from Bio import AlignIO

MOST_BITS_APART = 0.11  # one step of the table's rounding
LEAST_SHARED_PAIRS = 0.999


def aligned_pairs(stem: str) -> set[tuple[tuple[str, int], tuple[str, int]]]:
    """Every two residues that share a column, each as its sequence's name and its place there."""
    columns: dict[int, list[tuple[str, int]]] = {}
    for row in AlignIO.read(f"{stem}.afa", "fasta"):
        filled = [column for column, letter in enumerate(row.seq) if letter.isalpha()]
        for place, column in enumerate(filled):
            columns.setdefault(column, []).append((row.id, place))
    return {pair for residues in columns.values() for pair in combinations(residues, 2)}


def scores(stem: str) -> dict[str, float]:
    rows = csv.DictReader(Path(f"{stem}.tsv").read_text().splitlines(), delimiter="\t")
    return {row["target"]: float(row["bits"]) for row in rows}


def main(first: str, second: str) -> None:
    ours, theirs = scores(first), scores(second)
    if not ours or ours.keys() != theirs.keys():
        sys.exit(f"{len(ours)} and {len(theirs)} hits; only one has {sorted(ours.keys() ^ theirs.keys())}")
    apart = max(abs(ours[target] - theirs[target]) for target in ours)
    our_pairs, their_pairs = aligned_pairs(first), aligned_pairs(second)
    shared = len(our_pairs & their_pairs) / len(our_pairs | their_pairs)
    print(f"the same {len(ours)} hits, at most {apart:.1f} bits apart; {shared:.2%} of aligned pairs shared")
    if apart > MOST_BITS_APART or shared < LEAST_SHARED_PAIRS:
        sys.exit("that is more than rounding explains")


if __name__ == "__main__":
    main(*sys.argv[1:])
