"""Tracks: sequences and small profiles in the form that the pair HMM compares. Also that model's parameters."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

import priors
from phmm.aligning.pairs import Cells, Gaps, Tracks, pair_posteriors
from phmm.alphabet import PROTEIN, SYMBOLS, Alphabet
from phmm.estimating.estimation import standard_background
from phmm.model import MATCH, Model
from phmm.sequences import Sequences, offsets_of, positions_in
from phmm.support.parallel import Workers, batches

GAPS = Gaps(short_open=0.015, short_extend=0.5, long_open=0.003, long_extend=0.88)
LONGEST_TRACK = 4000
LARGEST_PAIR = 2 * LONGEST_TRACK**2  # cells, of up to 8 bytes each
_BATCH_CELLS = 8_000_000
_OVERHANG, _OVERHANG_EXTEND, _LONG_OVERHANG = 0.05, 0.95, 0.01  # the last is as low as extending gets
_SOFTNESS = 0.9  # the power of the substitution odds
_SMOOTHING = 0.8  # of a residue that meets a profile
_USUAL_GAP, _GAP_RANGE = 0.03, (1e-4, 0.5)  # the chance of one after a column
_BASE_IDENTITY = 0.7
_LOOP_RESIDUES = np.array([symbol in "DEGKNPQRS" for symbol in SYMBOLS])
_LOOP_WINDOW, _LOOP_SHARE, _LOOP_NATS = np.array([1, 2, 3, 3, 2, 1]) / 12, 0.53, 2.5


@cache
def substitutions(alphabet: Alphabet) -> NDArray[np.float64]:
    """(residues, residues): the odds that two residues share a column, against chance."""
    background, alone = standard_background(alphabet), np.eye(len(alphabet))
    if alphabet is PROTEIN:
        joint = priors.load("default", background).estimate(alone) * background[:, None]
    else:
        joint = np.where(alone, _BASE_IDENTITY, (1 - _BASE_IDENTITY) / 3) * background
    joint = (joint + joint.T) / 2
    return np.asarray(joint / np.outer(joint.sum(axis=0), joint.sum(axis=0)))


def meanings(alphabet: Alphabet) -> NDArray[np.float64]:
    """(codes, residues): the chance of each residue. A stop is as unknown as X."""
    background = standard_background(alphabet)
    return np.where(alphabet.meanings.any(axis=1, keepdims=True), alphabet.shares(background), background)


def against_sequences(sequences: Sequences, alphabet: Alphabet) -> Tracks:
    """The letters are the square root of the substitution odds, so that their dot product is those odds."""
    values, vectors = np.linalg.eigh(substitutions(alphabet) ** _SOFTNESS)
    return _plain(sequences, alphabet, meanings(alphabet) @ (vectors * np.sqrt(np.maximum(values, 0))))


def against_profiles(sequences: Sequences, alphabet: Alphabet) -> Tracks:
    background = standard_background(alphabet)
    smoothed = _SMOOTHING * substitutions(alphabet) * background + (1 - _SMOOTHING) * np.eye(len(alphabet))
    return _plain(sequences, alphabet, meanings(alphabet) @ smoothed / np.sqrt(background))


def of_models(models: Sequence[Model]) -> Tracks:
    """A position for each column. Two of them match with the odds that they emit the same residue."""
    lengths = np.array([len(model) for model in models])
    letters = np.concatenate([model.match / np.sqrt(model.background) for model in models], dtype=np.float32)
    gaps = np.concatenate([1 - model.transitions[1:, MATCH, MATCH] for model in models])
    weights = _weights(lengths, np.sqrt(np.clip(gaps, *_GAP_RANGE) / _USUAL_GAP))
    return Tracks(offsets_of(lengths), np.arange(len(letters), dtype=np.int32), letters, weights)


def _plain(sequences: Sequences, alphabet: Alphabet, letters: NDArray[np.float64]) -> Tracks:
    """In proteins, gaps open more readily among the residues of surface loops (Thompson et al., 1994)."""
    openings = np.ones(len(sequences.residues))
    if alphabet is PROTEIN:
        gapped = positions_in(sequences.offsets[:-1], sequences.offsets[1:]) + len(_LOOP_WINDOW) * sequences.owners
        loops = np.zeros(gapped[-1] + 1)  # spaced out, so that no window reaches another sequence
        loops[gapped] = _LOOP_RESIDUES[sequences.residues] - _LOOP_SHARE
        openings = np.exp(_LOOP_NATS * np.convolve(loops, _LOOP_WINDOW)[gapped + len(_LOOP_WINDOW) // 2])
    kinds = sequences.residues.astype(np.int32)
    return Tracks(sequences.offsets, kinds, letters.astype(np.float32), _weights(sequences.lengths, openings))


def _weights(lengths: NDArray[np.int64], openings: NDArray[np.float64]) -> NDArray[np.float32]:
    before = positions_in(np.zeros_like(lengths), lengths)
    overhangs = _OVERHANG * np.maximum(_OVERHANG_EXTEND ** np.arange(lengths.max()), _LONG_OVERHANG)
    overhangs[0] = 1
    return np.array([overhangs[before], overhangs[np.repeat(lengths - 1, lengths) - before], openings], np.float32)


def compared(left: Tracks, right: Tracks, pairs: NDArray[np.int64], workers: Workers) -> Cells:
    """The posteriors of (n, 2) pairs, in batches across threads."""
    areas = np.diff(left.offsets)[pairs[:, 0]] * np.diff(right.offsets)[pairs[:, 1]]
    parts = batches(areas, _BATCH_CELLS)
    return Cells.concatenate(workers.map(lambda part: pair_posteriors(left, right, pairs[part], GAPS), parts))
