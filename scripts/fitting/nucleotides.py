"""The recipe of the `default` priors for DNA and RNA, and of the pair HMM's substitutions and gaps for them.

    python scripts/fitting/nucleotides.py rfam-seeds.sto.gz priors/builtin

The alignments are thinned to 80% identity first. The mixture is made to treat all four bases alike, and to know only
which changes are transitions, so that it suits any composition and either strand. The pair HMM's constants are
printed, for phmm/aligning/pair_model.py. They come from neighbouring rows that are remote enough to be hard to align.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from phmm.cli.commands.prior.columns import ColumnSource
from priors import DirichletMixture, columns, format_prior
from priors.fit.em import fit_mixture, fit_transitions

IDENTITY = 0.8
COMPONENTS = 3  # for each base
TRANSITION_COMPONENTS = 2
HARD_IDENTITY = 0.7
PAIRS_A_FAMILY = 20
SYMMETRIES = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])  # of ACGT; they keep transitions


def symmetric_mixture(counts):
    """Fit the columns as if the commonest base of each were A, and give each base a copy of the result."""
    likeliest = (counts + np.random.default_rng(0).random(counts.shape) / 2).argmax(axis=1)
    fitted = fit_mixture(np.take_along_axis(counts, SYMMETRIES[likeliest], axis=1), COMPONENTS, iterations=200)
    return DirichletMixture(np.repeat(fitted.weights, 4), fitted.alphas[:, SYMMETRIES].reshape(-1, 4))


def pair_statistics(source):
    """How often two aligned bases differ by each symmetry, and the lengths of the inner gaps."""
    changes, gaps = np.zeros(4), []
    for codes, _ in source.coded():
        for upper, lower in pairwise(codes[: PAIRS_A_FAMILY + 1]):
            matched = np.flatnonzero((upper < 4) & (lower < 4))
            if len(matched) and np.mean(upper[matched] == lower[matched]) < HARD_IDENTITY:
                changes += np.bincount(upper[matched] ^ lower[matched], minlength=4)
                for row in upper, lower:
                    between = np.diff(np.cumsum(row != columns.GAP)[matched]) - 1
                    gaps += between[between > 0].tolist()
    return changes, np.array(gaps)


def two_geometrics(lengths):
    """The shares and the chances of extension of short and long gaps, by expectation maximisation."""
    shares, extends = np.array([0.5, 0.5]), np.array([0.4, 0.9])
    for _ in range(200):
        chances = shares * (1 - extends) * extends ** (lengths[:, None] - 1)
        chances /= chances.sum(axis=1, keepdims=True)
        shares, extends = chances.mean(axis=0), 1 - chances.sum(axis=0) / (lengths @ chances)
    return shares, extends


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignments")
    parser.add_argument("folder", type=Path, help="where to write nucleotide.mix and nucleotide-transitions.json")
    options = parser.parse_args()

    source = ColumnSource([options.alignments], identity=IDENTITY)
    counts, _ = source.residues()
    heading = (
        f"# Made by scripts/fitting/nucleotides.py from {len(source.alignments):,} seed alignments of Rfam (CC0), "
        f"thinned to {IDENTITY:.0%} identity: {len(counts):,} columns.\n"
    )
    for name, prior in (
        ("nucleotide.mix", symmetric_mixture(counts[counts.sum(axis=1) >= 5])),
        ("nucleotide-transitions.json", fit_transitions(source.transitions(), TRANSITION_COMPONENTS)),
    ):
        (options.folder / name).write_text(heading + format_prior(prior, "nucleotide"))

    changes, gaps = pair_statistics(source)
    shares, extends = two_geometrics(gaps)
    going_on = 1 - len(gaps) / changes.sum()
    opens = (1 - going_on) / 2 * shares * (1 - extends) / going_on
    print(f"same base {changes[0] / changes.sum():.3f}, a transition away {changes[2] / changes.sum():.3f}")
    print(f"short and long gaps: open {opens.round(4)}, extend {extends.round(3)}; going on {going_on:.3f}")


if __name__ == "__main__":
    main()
