"""This module chooses match columns by `hmmbuild`'s own rule, so that its stand-in gives HMMER's length and map.

A column is a match column if enough of the rows' weight has a residue there. A row with residues in at most half of the
columns is a fragment, and counts only between its ends. No row counts where it has a stop, or a `~` for missing data.
`columns.py` has phmm's rule, which knows fragments better.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, STOP, SYMBOLS, Alphabet
from phmm.support.parallel import batches

_HALF = 0.5
_BATCH_RESIDUES = 1 << 20
_ROUNDING = 1e-7  # HMMER sums the weights as 32-bit floats


def hmmers_columns(alignment: Alignment, alphabet: Alphabet, least: float, is_weighted: bool) -> NDArray[np.bool_]:
    """`least` is --symfrac."""
    weights = _position_weights(alignment, alphabet) if is_weighted else np.ones(len(alignment))
    occupancy = _occupancy(alignment, weights, alignment.sequences.lengths <= _HALF * alignment.width)
    return (occupancy > 0) & (occupancy >= least - _ROUNDING)


def _spans(alignment: Alignment) -> NDArray[np.int64]:
    """(2, rows): the column of each row's first residue, and the one after its last."""
    offsets, is_filled = alignment.sequences.offsets, alignment.sequences.lengths > 0
    spans = np.zeros((2, len(alignment)), np.int64)
    spans[0, is_filled] = alignment.columns[offsets[:-1][is_filled]]
    spans[1, is_filled] = alignment.columns[offsets[1:][is_filled] - 1] + 1
    return spans


def _occupancy(
    alignment: Alignment, weights: NDArray[np.float64], is_fragment: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Per column: the weight of its residues, over that of the rows that count there."""
    width = alignment.width
    starts, stops = np.where(is_fragment, _spans(alignment), [[0], [width]])
    counted = _coverage(starts, stops, weights, width)
    if alignment.spelling:
        rows, firsts, lasts, _ = alignment.spelling.odd_gaps.T
        firsts, lasts = np.clip([firsts, lasts], starts[rows], stops[rows])
        counted -= _coverage(firsts, lasts, weights[rows], width)
    filled = np.zeros(width)
    for owners, columns, codes in _in_batches(alignment):
        is_stop = codes == STOP
        counted -= np.bincount(columns[is_stop], weights[owners[is_stop]], width)
        filled += np.bincount(columns, weights[owners] * ~is_stop, width)
    return np.asarray(filled / np.maximum(counted, _ROUNDING))


def _coverage(
    starts: NDArray[np.int64], stops: NDArray[np.int64], weights: NDArray[np.float64], width: int
) -> NDArray[np.float64]:
    """Per column: the weight of the spans that cover it."""
    return (np.bincount(starts, weights, width + 1) - np.bincount(stops, weights, width + 1)).cumsum()[:-1]


def _position_weights(alignment: Alignment, alphabet: Alphabet) -> NDArray[np.float64]:
    """Henikoff's, as a mean over a row's plain residues in the columns that are more than half filled.

    For these, a fragment is a row that spans under half of the columns.
    """
    starts, stops = _spans(alignment)
    is_voting = _occupancy(alignment, np.ones(len(alignment)), stops - starts < _HALF * alignment.width) > _HALF
    is_voting |= not is_voting.any()
    is_plain = alphabet.meanings.sum(axis=1) == 1
    if alphabet is PROTEIN:  # HMMER takes U and O for ambiguity codes
        is_plain &= np.isin(np.arange(len(SYMBOLS)), alphabet.codes)
    residue_of_code = alphabet.meanings.argmax(axis=1)

    def votes() -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """The row of each residue that counts, and its cell in a table of columns by residues."""
        for owners, columns, codes in _in_batches(alignment):
            counts = is_voting[columns] & is_plain[codes]
            yield owners[counts], columns[counts] * len(alphabet) + residue_of_code[codes[counts]]

    copies = np.zeros((alignment.width, len(alphabet)))
    for _, cells in votes():
        copies += np.bincount(cells, minlength=copies.size).reshape(copies.shape)
    shares = 1 / np.maximum(copies * np.count_nonzero(copies, axis=1, keepdims=True), 1)
    sums, voted = np.zeros((2, len(alignment)))
    for owners, cells in votes():
        sums += np.bincount(owners, shares.reshape(-1)[cells], len(alignment))
        voted += np.bincount(owners, minlength=len(alignment))
    weights = sums / np.maximum(voted, 1)
    return weights / weights.mean() if weights.any() else np.ones(len(alignment))


def _in_batches(alignment: Alignment) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8]]]:
    """The rows, columns and codes of the residues, a part at a time to spare memory."""
    offsets, lengths = alignment.sequences.offsets, alignment.sequences.lengths
    for rows in batches(lengths, _BATCH_RESIDUES):
        span = slice(offsets[rows.start], offsets[rows.stop])
        owners = np.repeat(np.arange(rows.start, rows.stop), lengths[rows])
        yield owners, alignment.columns[span], alignment.sequences.residues[span]
