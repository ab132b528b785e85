"""A few sequences that stand for a family, chosen so that every member has one near it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.similarity import Panel
from phmm.aligning.tracks import LONGEST_TRACK, meanings, substitutions
from phmm.alphabet import PROTEIN, Alphabet
from phmm.kernels.stripes import Spans
from phmm.sequences import Sequences
from phmm.support.parallel import Workers, batches

_MOST = 64
_ROUND = 32  # chosen at a time; a panel of these fills a vector
_CELLS = 1e9  # to compare all of them with each other
_REMOTENESS = 10  # the power of a sequence's distance from those chosen, in its chance to be next
_LONGEST = 3  # times the median length
_RELATED_BITS = 12  # above the logarithm of a pair's cells
_RELATED_SIMILARITY = 0.6  # enough, however short the sequences are
_BATCH_RESIDUES = 20_000


class Representatives(NamedTuple):
    chosen: NDArray[np.int64]
    similarity: NDArray[np.float32]  # (sequences, chosen): a local score, over the two sequences' own scores
    related: NDArray[np.bool_]  # whether the score is beyond chance


def choose_representatives(
    sequences: Sequences, alphabet: Alphabet, rng: np.random.Generator, workers: Workers
) -> Representatives:
    """The seeding of k-means++ (Arthur and Vassilvitskii, 2007), with a stronger pull towards outliers."""
    lengths, typical = sequences.lengths, float(np.median(sequences.lengths))
    table = np.log2(meanings(alphabet) @ substitutions(alphabet) @ meanings(alphabet).T)
    own_bits = np.maximum(np.diag(table), 0.1).astype(np.float32)
    selves = np.add.reduceat(own_bits[sequences.residues], sequences.offsets[:-1])
    is_open = lengths <= min(_LONGEST * typical, LONGEST_TRACK)
    wanted = min(_MOST, int(np.sqrt(2 * _CELLS) / typical), int(is_open.sum()))
    chosen, bits = np.empty(0, np.int64), np.empty((len(sequences), 0), np.float32)
    while len(chosen) < wanted:
        distances = np.clip(1 - bits.max(axis=1, initial=0) / selves, 0.1, 1).astype(np.float64)
        chances = distances**_REMOTENESS * np.minimum(lengths / typical, 1) * is_open
        new = np.argsort(-chances / rng.exponential(size=len(chances)))[: min(_ROUND, wanted - len(chosen))]
        panel = Panel(sequences.take(new), table, gap_bits=3 if alphabet is PROTEIN else 4)
        parts = (Spans.of(sequences.part(records)) for records in batches(lengths, _BATCH_RESIDUES))
        chosen, bits = np.append(chosen, new), np.hstack([bits, np.vstack(list(workers.map(panel.bits, parts)))])
        is_open[new] = False
    similarity = np.clip(bits / np.sqrt(np.outer(selves, selves[chosen])), 1e-3, 1)
    logs = np.log2(lengths).astype(np.float32)
    related = (bits > logs[:, None] + logs[chosen] + _RELATED_BITS) | (similarity > _RELATED_SIMILARITY)
    return Representatives(chosen, similarity, related)
