"""The stretches of protein whose secondary structure and deep profile are known: PDB chains, and their relatives."""

import numpy as np

from phmm.core.sequences import positions_in
from phmm.kernels.convolution import BLANK


def labels_of(relatives: dict) -> np.ndarray:
    """For each residue of the pool, the residue of a chain that it is aligned to, or -1."""
    pool = relatives["pool"]
    places = np.full(len(pool.residues), -1, np.int32)
    for family in relatives["families"]:
        starts, matches = pool.offsets[family["members"]] + family["starts"], family["paths"].matches
        at = positions_in(starts, starts + family["paths"].sequences.lengths)
        places[at[matches > 0]] = family["origin"] + matches[matches > 0] - 1
    return places


def pieces_of_chains(chains: dict) -> tuple[np.ndarray, None]:
    """Rows of a start, a stop and a record."""
    records, offsets = np.flatnonzero(chains["is_free"]), chains["pool"].offsets
    return np.column_stack([offsets[records], offsets[records + 1], records]), None


def pieces_of_relatives(relatives: dict) -> tuple[np.ndarray, np.ndarray]:
    """Also the chance to draw each. A large family is drawn more often, but not in proportion."""
    offsets, pieces, weights = relatives["pool"].offsets, [], []
    for family in (family for family in relatives["families"] if family["group"] % 10):
        records, starts = family["members"], offsets[family["members"]] + family["starts"]
        stops = np.minimum(starts + family["paths"].sequences.lengths + BLANK, offsets[records + 1])
        pieces.append(np.column_stack([np.maximum(starts - BLANK, offsets[records]), stops, records]))
        weights += [len(records) ** -0.5] * len(records)
    return np.concatenate(pieces), np.divide(weights, sum(weights))
