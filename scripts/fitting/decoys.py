"""Cut the protein pieces that models are calibrated on.

python scripts/fitting/decoys.py data/swissprot-sample.fasta.gz > phmm/searching/decoys.txt
"""

import sys

import numpy as np

import phmm
from phmm.core.alphabet import PROTEIN

COUNT, LENGTH = 1500, 150


def main() -> None:
    proteins, rng = phmm.read_sequences(sys.argv[1]), np.random.default_rng(0)
    pieces: dict[str, str] = {}
    for index in rng.permutation(np.flatnonzero(proteins.lengths >= LENGTH)):
        start = rng.integers(proteins.lengths[index] - LENGTH + 1)
        piece = proteins.letters(index)[start : start + LENGTH]
        if set(piece) <= set(PROTEIN.residues):
            # Orthologs share the first half of their entry names, as in HBB_HUMAN; one of them is enough.
            pieces.setdefault(proteins.name(index).split("|")[-1].split("_")[0], piece)
    print("# Pieces of Swiss-Prot entries (UniProt Consortium, CC BY 4.0), cut by scripts/fitting/decoys.py.")
    print(*list(pieces.values())[:COUNT], sep="\n")


if __name__ == "__main__":
    main()
