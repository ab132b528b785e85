"""Puts sequences and small models into the one form that the pair HMM compares, and runs it on many pairs.

Each position becomes a vector, chosen so that the dot product of two vectors is the odds that their positions match.
So one kernel compares a sequence with a sequence, a sequence with a profile, and a profile with a profile. Each
position also gets weights for starting, for ending and for opening a gap there.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pair_model import meanings, pair_model, substitution_scores, substitutions
from phmm.aligning.pairs import PairPosteriors, PairProfiles, pair_posteriors
from phmm.aligning.seeds import chain_seeds
from phmm.aligning.windows import Anchors
from phmm.core.alphabet import PROTEIN, SYMBOLS, Alphabet
from phmm.core.model import MATCH, Model
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.estimation import standard_background
from phmm.kernels.stripes import Spans
from phmm.support.parallel import Workers, batches

WHOLE_PAIR = 1_000_000  # cells; a larger pair is searched for anchors
_BAND = 350  # columns that a row of such a pair costs, with its share of that search
_BATCH_CELLS = 8_000_000
_USUAL_GAP, _GAP_RANGE = 0.03, (1e-4, 0.5)  # the probability of one after a column
_UNKNOWN_OPENING = 0.01  # within a run of N or X, where nothing could say where a gap lies
_END_POWER = 2  # of the share of the end zone that lies beyond a gap, in its weight
_LOOP_RESIDUES = np.array([symbol in "DEGKNPQRS" for symbol in SYMBOLS])
_LOOP_WINDOW, _LOOP_SHARE, _LOOP_NATS = np.array([1, 2, 3, 3, 2, 1]) / 12, 0.53, 2.5


def against_sequences(sequences: Sequences, alphabet: Alphabet) -> PairProfiles:
    """For comparing with other sequences. The vectors are the square root of the substitution odds."""
    values, axes = np.linalg.eigh(substitutions(alphabet) ** pair_model(alphabet).softness)
    return _plain(sequences, alphabet, meanings(alphabet) @ (axes * np.sqrt(np.maximum(values, 0))))


def against_profiles(sequences: Sequences, alphabet: Alphabet) -> PairProfiles:
    """For comparing with the profiles of `of_models`. Each residue is partly spread over its substitutes."""
    background = standard_background(alphabet)
    smoothing = pair_model(alphabet).smoothing
    smoothed = smoothing * substitutions(alphabet) * background + (1 - smoothing) * np.eye(len(alphabet))
    return _plain(sequences, alphabet, meanings(alphabet) @ smoothed / np.sqrt(background))


def of_models(models: Sequence[Model], sequences: Sequences, truncation: NDArray[np.float64]) -> PairProfiles:
    """Each model has a column for each residue of its sequence. Two match with the odds that they emit the same."""
    alphabet = models[0].alphabet
    background = models[0].background
    odds = (np.concatenate([model.match for model in models]) / background) ** pair_model(alphabet).sharpness
    vectors = odds / (odds @ background)[:, None] * np.sqrt(background)
    vectors *= _match_to_match(alphabet)[sequences.residues]
    gaps = np.concatenate([1 - model.transitions[1:, MATCH, MATCH] for model in models])
    weights = _weights(sequences, alphabet, np.sqrt(np.clip(gaps, *_GAP_RANGE) / _USUAL_GAP))
    kinds = np.arange(len(vectors), dtype=np.int32)
    return PairProfiles(sequences.offsets, sequences.residues, kinds, vectors.astype(np.float32), weights, truncation)


def _plain(sequences: Sequences, alphabet: Alphabet, vectors: NDArray[np.float64]) -> PairProfiles:
    """In proteins, gaps open more readily among the residues of surface loops (Thompson et al., 1994)."""
    openings = np.ones(len(sequences.residues))
    if alphabet is PROTEIN:
        gapped = np.arange(len(openings)) + len(_LOOP_WINDOW) * sequences.owners
        loops = np.zeros(gapped[-1] + 1)  # spaced out, so that no window reaches another sequence
        loops[gapped] = _LOOP_RESIDUES[sequences.residues] - _LOOP_SHARE
        openings = np.exp(_LOOP_NATS * np.convolve(loops, _LOOP_WINDOW)[gapped + len(_LOOP_WINDOW) // 2])
    scaled = (vectors * _match_to_match(alphabet)).astype(np.float32)
    weights = _weights(sequences, alphabet, openings)
    kinds = sequences.residues.astype(np.int32)
    return PairProfiles(sequences.offsets, sequences.residues, kinds, scaled, weights, np.zeros((len(sequences), 2)))


def _match_to_match(alphabet: Alphabet) -> NDArray[np.float64]:
    """(codes, 1): a profile's half of the factor. An unknown residue opens no gap, so it cancels the other half."""
    return np.asarray(
        pair_model(alphabet).match_to_match ** np.where(alphabet.meanings.all(axis=1), -0.5, 0.5)[:, None]
    )


def _weights(sequences: Sequences, alphabet: Alphabet, openings: NDArray[np.float64]) -> NDArray[np.float32]:
    """(3, positions), as in `PairProfiles`. Starting or ending costs more, the more it leaves out."""
    lengths, model = sequences.lengths, pair_model(alphabet)
    before = positions_in(np.zeros_like(lengths), lengths)
    overhangs = model.overhang * np.maximum(model.overhang_extend ** np.arange(lengths.max()), model.long_overhang)
    overhangs[0] = 1
    is_unknown = np.asarray(alphabet.meanings.all(axis=1))[sequences.residues]
    openings[:-1][is_unknown[:-1] & is_unknown[1:]] = _UNKNOWN_OPENING
    after = np.repeat(lengths - 1, lengths) - before
    beside_gap = np.minimum(before + 1, after)  # the residues on the shorter side of a gap that opens here
    openings *= np.minimum(beside_gap / model.end_zone, 1) ** _END_POWER
    return np.array([overhangs[before], overhangs[after], openings], np.float32)


def costs(heights: NDArray[np.int64], widths: NDArray[np.int64]) -> NDArray[np.int64]:
    """About how many cells it takes to compare profiles of these lengths."""
    return np.where(heights * widths > WHOLE_PAIR, heights * _BAND, heights * widths)


def anchors_by_seeds(left: PairProfiles, right: PairProfiles, pairs: NDArray[np.int64], alphabet: Alphabet) -> Anchors:
    """Small pairs get none."""
    rows, columns = (Spans(s.residues, s.offsets[:-1], s.offsets[1:], np.diff(s.offsets)) for s in (left, right))
    is_large = rows.lengths[pairs[:, 0]] * columns.lengths[pairs[:, 1]] > WHOLE_PAIR
    return chain_seeds(rows, columns, pairs, substitution_scores(alphabet), is_large)[0]


def compare_pairs(
    left: PairProfiles,
    right: PairProfiles,
    pairs: NDArray[np.int64],
    alphabet: Alphabet,
    workers: Workers,
    anchors_of: Callable[[NDArray[np.int64]], Anchors] | None = None,
    huge_gaps: bool = True,
) -> PairPosteriors:
    """The posteriors of (n, 2) pairs, in batches across threads. By default, seeds give their anchors."""
    gaps = pair_model(alphabet).gaps
    if not huge_gaps:
        gaps = gaps._replace(huge_open=0.0)

    def compare(part: slice) -> PairPosteriors:
        anchors = anchors_of(pairs[part]) if anchors_of else anchors_by_seeds(left, right, pairs[part], alphabet)
        return pair_posteriors(left, right, pairs[part], anchors, gaps)

    cells = costs(np.diff(left.offsets)[pairs[:, 0]], np.diff(right.offsets)[pairs[:, 1]])
    return PairPosteriors.concatenate(workers.map(compare, batches(cells, _BATCH_CELLS)))
