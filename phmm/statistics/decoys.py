"""Decoys are unrelated sequences to measure chance scores on.

Real proteins score higher by chance than shuffled ones do, as they share helices, strands and loops with any
model. So a protein model's decoys are pieces of real proteins, and a nucleotide model's are random.
"""

import os
from functools import cache

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, PROTEIN
from phmm.core.model import Model
from phmm.core.sampling import background_sequences
from phmm.core.sequences import Sequences

PIECES, PIECE_LENGTH = 1500, 150
CURVE_LENGTHS = np.geomspace(10, 2000, 600).astype(np.int64)  # of the decoys for a null curve


@cache
def _protein_pieces() -> NDArray[np.uint8]:
    with open(os.path.join(os.path.dirname(__file__), "decoys.txt"), "rb") as file:
        _source, *pieces = file.read().splitlines()
    return CODE_OF_LETTER[np.frombuffer(b"".join(pieces), np.uint8)]


def decoys_for(model: Model, lengths: NDArray[np.int64]) -> Sequences:
    """The same sequences at every call."""
    if model.alphabet is PROTEIN:
        return Sequences.from_codes(np.resize(_protein_pieces(), lengths.sum()), lengths)
    return background_sequences(model, lengths, np.random.default_rng(0))


def background_decoys(model: Model, lengths: NDArray[np.int64]) -> Sequences:
    """Independent residues, the same at every call. numpy's generators take longer to import than a model to build."""
    import random

    draws = np.frombuffer(random.Random(0).randbytes(2 * int(lengths.sum())), "<u2")
    edges = np.rint(np.append(0, model.background.cumsum() / model.background.sum()) * (1 << 16)).astype(np.int64)
    return Sequences.from_codes(np.repeat(model.alphabet.codes, np.diff(edges))[draws], lengths)
