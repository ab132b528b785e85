"""This module packs many models into a few arrays, so that one kernel call can serve them all.

The models' nodes are laid end to end, with a score for every residue code, ambiguous ones included. Packing also
computes each node's occupancy and each model's composition. The filters and the local kernels make their own striped
tables from this form.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.sequences import offsets_of
from phmm.kernels.tables import DI, DM, ID, IM, MI, MM
from phmm.simd.jit import helper, kernel

CODES = len(SYMBOLS)
CODE_LANES = 32  # the codes, padded to whole vectors
OCCUPANCY = 9  # the field after a node's nine transitions
_LEAST_ODDS = 1e-30
_SEVERAL, _NONE = -1, -2  # what a code means, if not one residue


class Packed(NamedTuple):
    """Model m has the rows of `scores` from `starts[m]` on. Its `transitions` have node 0 too: m rows later."""

    starts: NDArray[np.int64]  # (models + 1,)
    scores: NDArray[np.float32]  # (nodes, CODE_LANES): match log odds in nats, as in `profile.emission_odds`
    transitions: NDArray[np.float32]  # (nodes + models, 10)
    composition: NDArray[np.float64]  # (models, CODE_LANES): the odds of each residue over all match states


def pack(
    alphabet: Alphabet,
    starts: NDArray[np.int64],
    odds: NDArray[np.float64],
    nats: NDArray[np.float64] | None,
    transitions: NDArray[np.float64],
    backgrounds: NDArray[np.float64],
) -> Packed:
    """From the models' match odds, their logarithms if known, and their transitions, each laid end to end.

    `backgrounds` has a row for each model.
    """
    scores = np.empty((len(odds), CODE_LANES), np.float32)
    nodes = np.empty((len(transitions), OCCUPANCY + 1), np.float32)
    packed = Packed(starts, scores, nodes, np.ones((len(starts) - 1, CODE_LANES)))
    nats = np.log(np.maximum(odds, _LEAST_ODDS)) if nats is None else nats
    meanings, residue_of = _codes_of(alphabet)
    _pack(odds, nats, transitions.reshape(-1, 9), backgrounds, meanings, residue_of, np.empty(meanings.shape), packed)
    return packed


@functools.cache
def _codes_of(alphabet: Alphabet) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    counts = alphabet.meanings.sum(axis=1)
    meanings = np.ascontiguousarray(alphabet.meanings, np.float64)
    return meanings, np.where(counts == 1, meanings.argmax(axis=1), np.where(counts, _SEVERAL, _NONE))


@helper
def nodes_of(packed: Packed, model: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """A model's scores, for nodes 1 to M, and its transitions, for nodes 0 to M."""
    start, stop = packed.starts[model], packed.starts[model + 1]
    return packed.scores[start:stop], packed.transitions[start + model : stop + model + 1]


@kernel
def _pack(
    odds: NDArray[np.float64],
    nats: NDArray[np.float64],
    transitions: NDArray[np.float64],
    backgrounds: NDArray[np.float64],
    meanings: NDArray[np.float64],
    residue_of: NDArray[np.int64],
    shares: NDArray[np.float64],
    packed: Packed,
) -> None:
    for model in range(len(packed.starts) - 1):
        scores, nodes = nodes_of(packed, model)
        start, composition = packed.starts[model], packed.composition[model]
        occupancy, weight = 1.0, 0.0
        _residue_probabilities(meanings, backgrounds[model], shares)
        for k in range(len(nodes)):
            t = transitions[start + model + k]
            for field in range(9):
                nodes[k, field] = t[field]
            nodes[k, OCCUPANCY] = occupancy
            if k > 0:
                weight += occupancy + 1e-9
                for code in range(CODES, CODE_LANES):
                    scores[k - 1, code] = 0
                for code in range(CODES):
                    scores[k - 1, code] = _score(nats[start + k - 1], residue_of[code], shares[code])
                    if residue_of[code] >= 0:
                        composition[code] += (occupancy + 1e-9) * (odds[start + k - 1, residue_of[code]] - 1)
            resumed = t[IM] / max(t[IM] + t[ID], _LEAST_ODDS)  # as in `Model.occupancy`
            occupancy = occupancy * (t[MM] + t[MI] * resumed) + (1 - occupancy) * (t[DM] + t[DI] * resumed)
        for code in range(CODES):
            composition[code] = 1 + (composition[code] - 1) / weight


@helper
def _residue_probabilities(
    meanings: NDArray[np.float64], background: NDArray[np.float64], shares: NDArray[np.float64]
) -> None:
    """The probability of each residue, given a code."""
    for code in range(CODES):
        total = 0.0
        for residue, frequency in enumerate(background):
            total += meanings[code, residue] * frequency
        for residue, frequency in enumerate(background):
            shares[code, residue] = meanings[code, residue] * frequency / max(total, _LEAST_ODDS)


@helper
def _score(nats: NDArray[np.float64], residue: int, shares: NDArray[np.float64]) -> float:
    """A code's score is its residue's, or the mean of those it may stand for, or the worst if it stands for none."""
    if residue >= 0:
        return float(nats[residue])
    mean = 0.0
    worst = nats[0]
    for other in range(len(nats)):
        mean += shares[other] * nats[other]
        worst = min(worst, nats[other])
    return mean if residue == _SEVERAL else float(worst)


def packed_bits(match_bits: Sequence[NDArray[np.float64]], transitions: NDArray[np.float64] | None = None) -> Packed:
    """Pack what the filters need, from each model's (codes, nodes) scores in bits and the transitions end to end."""
    starts = offsets_of([bits.shape[1] for bits in match_bits])
    scores = np.zeros((starts[-1], CODE_LANES), np.float32)
    nats = np.hstack(match_bits).T * np.log(2)
    scores[:, : len(match_bits[0])] = np.maximum(nats, np.log(_LEAST_ODDS))
    nodes = np.zeros((starts[-1] + len(match_bits), OCCUPANCY + 1), np.float32)
    if transitions is not None:
        nodes[:, :OCCUPANCY] = transitions.reshape(-1, 9)
    return Packed(starts, scores, nodes, np.ones((len(match_bits), CODE_LANES)))
