"""The cross-validation of Wu, Nevill-Manning and Brutlag (1999), section 3.

    python scripts/benchmarks/cross_validate_priors.py test.sto.gz proteins.fasta.gz

Ungapped blocks are cut from the alignments. Half of a block's sequences make a scoring matrix, which must rank the
other half above the real proteins; then the halves swap. As in the paper, blocks that are easy for the step function
on another random split are left out, and the methods play a round-robin on their equivalence numbers. Relatives of a
family among the proteins count neither way; HMMER (through pyhmmer) identifies them, as PROSITE did for Wu.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numba
import numpy as np
import pyhmmer
from numpy.typing import NDArray
from scipy.stats import binom

import priors
from phmm.cli.commands.prior.columns import ColumnSource
from phmm.cli.commands.prior.shared import tsv
from priors import columns
from priors.arrays import Floats, Integers
from priors.columns import Codes

MATRICES = ("blosum30", "blosum62", "blosum100")
RULES = ("constant:", "square-root:", "step:", "minimal-risk:loss=squared,", "minimal-risk:loss=entropy,")
WUS_PRIORS = [
    *(f"{rule}matrix={source}" for rule in RULES for source in ("background", *MATRICES)),
    *(f"gribskov:matrix={matrix}" for matrix in MATRICES),
    "blocks9",
]
OTHER_PRIORS = ["default", "karplus", "features", "pseudocounts"]
SCREEN = "step:matrix=blosum62"
FEWEST_SEQUENCES = 6
UNGAPPED_SHARE = 0.8  # of a family's sequences that must run through a block without a gap
RELATIVE_EVALUE = 0.1
SIZE = len(priors.AMINO_ACIDS)
AMINO = pyhmmer.easel.Alphabet.amino()


class Proteins:
    """Sequences end to end, with every unknown residue coded as `SIZE`."""

    def __init__(self, sequences: list[Codes]) -> None:
        self.residues = np.minimum(np.concatenate(sequences), SIZE)
        self.offsets = np.cumsum([0, *map(len, sequences)])

    def best_scores(self, matrices: Floats) -> NDArray[np.float32]:
        """(sequences, methods) score of the best window, for (methods, width, SIZE) scoring matrices."""
        padded = np.concatenate([matrices, matrices.min(axis=2, keepdims=True)], axis=2)
        backwards = padded[:, ::-1].transpose(2, 1, 0).astype(np.float32, order="C")
        scores: NDArray[np.float32] = scan(self.residues, self.offsets, backwards)
        return scores


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def scan(residues: Codes, offsets: Integers, scores: NDArray[np.float32]) -> NDArray[np.float32]:
    """`scores` is (letters, positions from the last, methods): a residue adds to all its windows in one long loop."""
    _, width, methods = scores.shape
    by_residue = scores.reshape(len(scores), -1)
    best = np.full((len(offsets) - 1, methods), -1e30, dtype=np.float32)
    for sequence in range(len(best)):
        letters = residues[offsets[sequence] : offsets[sequence + 1]]
        windows = np.zeros((len(letters) + width) * methods, dtype=np.float32)
        for place, letter in enumerate(letters):
            covering, added = windows[place * methods :], by_residue[letter]
            for cell in range(width * methods):
                covering[cell] += added[cell]
        top = best[sequence]
        for end in range(width - 1, len(letters)):
            window = windows[end * methods :]
            for method in range(methods):
                top[method] = max(top[method], window[method])
    return best


def equivalence_numbers(members: NDArray[np.float32], strangers: NDArray[np.float32]) -> Integers:
    """For each method, the count of members below a threshold that has as many strangers above it."""
    pairs = min(len(members), len(strangers))
    numbers: Integers = (np.sort(members, axis=0)[:pairs] <= np.sort(strangers, axis=0)[::-1][:pairs]).sum(axis=0)
    return numbers


def blocks(codes: Codes, width: int, most: int) -> Iterator[tuple[Codes, list[Codes]]]:
    """The best-conserved ungapped windows that do not overlap, each with the whole sequences that run through it."""
    kept = np.flatnonzero(columns.occupied(codes))
    if len(kept) < width:
        return
    windows = np.lib.stride_tricks.sliding_window_view(codes[:, kept], width, axis=1)
    place = np.cumsum(codes != columns.GAP, axis=1)[:, kept]
    clean = (windows < SIZE).all(axis=2) & (place[:, width - 1 :] - place[:, : len(kept) - width + 1] == width - 1)
    conservation = np.convolve(columns.residue_counts(codes[:, kept]).max(axis=1), np.ones(width), "valid")
    conservation[clean.sum(axis=0) < max(FEWEST_SEQUENCES, UNGAPPED_SHARE * len(codes))] = 0
    for _ in range(most):
        if conservation[start := int(conservation.argmax())] == 0:
            return
        conservation[max(start - width + 1, 0) : start + width] = 0
        rows = clean[:, start]
        yield windows[rows, start], [row[row != columns.GAP] for row in codes[rows]]


def relatives(codes: Codes, proteins: "pyhmmer.easel.DigitalSequenceBlock[pyhmmer.easel.AA]") -> list[int]:
    """The proteins that HMMER assigns to the family."""
    letters = np.full(256, ord("X"), dtype=np.uint8)
    letters[:SIZE], letters[columns.GAP] = list(priors.AMINO_ACIDS.encode()), ord("-")
    rows = [
        pyhmmer.easel.TextSequence(name=str(n), sequence=letters[row].tobytes().decode()) for n, row in enumerate(codes)
    ]
    alignment = pyhmmer.easel.TextMSA(name="family", sequences=rows).digitize(AMINO)
    model = pyhmmer.plan7.Builder(AMINO).build_msa(alignment, pyhmmer.plan7.Background(AMINO))[0]
    return [
        int(hit.name) for hit in pyhmmer.plan7.Pipeline(AMINO, E=RELATIVE_EVALUE).search_hmm(model, proteins).reported
    ]


def ranking(names: list[str], numbers: Integers) -> list[list[str]]:
    """Wu's Table 1, from (tests, methods) equivalence numbers."""
    points = (numbers[:, :, None] < numbers[:, None, :]).sum(axis=0)
    chance = 2 * binom.sf(points - 1, points + points.T, 0.5)
    tallies = []
    for threshold in (0.05, 0.20):
        wins, losses = (chance < threshold).sum(axis=1), (chance < threshold).sum(axis=0)
        tallies += [wins, losses, len(names) - 1 - wins - losses]
    keys = list(zip(-tallies[0], tallies[1], -tallies[3], tallies[4], strict=True))
    header = ["rank", "method", *(f"{what}_{p}" for p in ("0.05", "0.20") for what in ("wins", "losses", "ties"))]
    return [[*header, "mean_equivalence"]] + [
        [
            str(1 + sum(key < keys[m] for key in keys)),
            names[m],
            *(str(t[m]) for t in tallies),
            f"{numbers[:, m].mean():.3f}",
        ]
        for m in sorted(range(len(names)), key=keys.__getitem__)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignments")
    parser.add_argument("proteins", help="FASTA")
    parser.add_argument("--prior", action="append", default=[], help="one more name or file to enter")
    parser.add_argument("--width", type=int, default=15, help="of a block")
    parser.add_argument("--blocks", type=int, default=4, help="the most to cut from one alignment")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--numbers", type=Path, help="write every equivalence number here as TSV")
    options = parser.parse_args()

    with pyhmmer.easel.SequenceFile(options.proteins, digital=True, alphabet=AMINO) as file:
        records = pyhmmer.easel.DigitalSequenceBlock(AMINO, file)
    for index, record in enumerate(records):
        record.name = str(index)
    database = Proteins([np.asarray(record.sequence) for record in records])
    loaded = {spec: priors.load(spec) for spec in [*WUS_PRIORS, *OTHER_PRIORS, *options.prior]}
    methods = [(spec, weighted) for spec in loaded for weighted in (False, True)]
    random = np.random.default_rng(options.seed)

    def folds(
        block: Codes, whole: list[Codes], related: list[int], entered: list[tuple[str, bool]]
    ) -> Iterator[Integers]:
        halves = np.array_split(random.permutation(len(block)), 2)
        for train, test in (halves, halves[::-1]):
            weights = {False: None, True: columns.position_weights(block[train])}
            counts = {weighted: columns.residue_counts(block[train], SIZE, weights[weighted]) for weighted in weights}
            matrices = np.array([priors.log_odds(counts[weighted], loaded[spec]) for spec, weighted in entered])
            members = Proteins([whole[row] for row in test]).best_scores(matrices)
            yield equivalence_numbers(members, np.delete(database.best_scores(matrices), related, axis=0))

    numbers: list[Integers] = []
    cut = 0
    for codes, _ in ColumnSource([options.alignments]).coded():
        found = list(blocks(codes, options.width, options.blocks))
        related = relatives(codes, records) if found else []
        cut += len(found)
        for block, whole in found:
            if any(fold.any() for fold in folds(block, whole, related, [(SCREEN, False)])):
                numbers += folds(block, whole, related, methods)
    if not numbers:
        sys.exit(f"none of the {cut} blocks is hard enough to tell methods apart; try a smaller --width")
    print(f"{cut} blocks, {len(numbers) // 2} hard enough, {len(records):,} proteins", file=sys.stderr)
    names = [f"{spec} {'weighted' if weighted else 'unweighted'}" for spec, weighted in methods]
    sys.stdout.write(tsv(ranking(names, np.array(numbers))))
    if options.numbers:
        options.numbers.write_text(tsv([names, *([str(number) for number in row] for row in numbers)]))


if __name__ == "__main__":
    main()
