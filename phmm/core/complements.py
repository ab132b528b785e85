"""This module gives the reverse complements of DNA and RNA, ambiguous letters included."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, SYMBOLS
from phmm.core.sequences import Sequences

_PAIRED = SYMBOLS.translate(str.maketrans("ACGTURYMKHBVDI", "TGCAAYRKMDVBHT"))
COMPLEMENTS = CODE_OF_LETTER[[list(_PAIRED.encode()), list(_PAIRED.replace("T", "U").encode())]]  # in DNA, in RNA


def turned(sequences: Sequences, chosen: NDArray[np.bool_]) -> Sequences:
    """With the chosen records reverse-complemented. One that is spelled with U stays so."""
    owners = sequences.owners
    residues = sequences.residues.copy()
    u, t = (np.bincount(owners[residues == SYMBOLS.index(letter)], minlength=len(sequences)) for letter in "UT")
    at = np.flatnonzero(chosen[owners])
    mirrored = (sequences.offsets[:-1] + sequences.offsets[1:] - 1)[owners[at]] - at
    residues[at] = COMPLEMENTS[(u > t).astype(np.int64)[owners[at]], sequences.residues[mirrored]]
    return dataclasses.replace(sequences, residues=residues)
