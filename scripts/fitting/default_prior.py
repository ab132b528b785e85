"""The recipe of the `default` priors over residues and over transitions.

    python scripts/fitting/default_prior.py train.sto.gz priors/builtin

The alignments are thinned to 50% identity first. That costs about 0.01 bit per residue on close homologs and gains
more on distant ones, which are what a prior is needed for.
"""

import argparse
from pathlib import Path

from phmm.cli.commands.prior.columns import ColumnSource
from priors import format_prior
from priors.fit.em import fit_mixture, fit_transitions

IDENTITY = 0.5
COMPONENTS = 64
TRANSITION_COMPONENTS = 3
ITERATIONS = 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignments")
    parser.add_argument("folder", type=Path, help="where to write default.mix and default-transitions.json")
    options = parser.parse_args()

    source = ColumnSource([options.alignments], identity=IDENTITY)
    counts, _ = source.residues()
    heading = (
        f"# Made by scripts/fitting/default_prior.py from {len(source.alignments)} alignments, "
        f"thinned to {IDENTITY:.0%} identity: {len(counts):,} columns.\n"
        "# The alignments are jackhmmer's on UniProt (CC BY 4.0) and those of Strumillo et al. (Apache-2.0).\n"
    )
    for name, prior in (
        ("default.mix", fit_mixture(counts, COMPONENTS, iterations=ITERATIONS)),
        ("default-transitions.json", fit_transitions(source.transitions(), TRANSITION_COMPONENTS)),
    ):
        (options.folder / name).write_text(heading + format_prior(prior, "default"))


if __name__ == "__main__":
    main()
