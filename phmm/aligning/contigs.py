"""Keeps contigs and genomes from costing the aligner their whole length.

A representative takes over a kilobyte for each residue. So a member that is far longer than the others, called a contig
here, is cut down to the stretch that they match, and the rest of it is put back afterwards as unaligned flanks.
Sequences that could only give a model beyond the limit of length are refused before they are aligned.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.representatives import Representatives, choose_representatives
from phmm.aligning.similarity import best_strand_bits, is_beyond_chance, own_bits
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, positions_in
from phmm.errors import InputError
from phmm.support.limits import MAX_MODEL_LENGTH
from phmm.support.parallel import Workers, batches

_CONTIG_LENGTHS = 10  # median lengths, which a contig exceeds
_SHORTEST_CONTIG = 5000  # residues
_AFFORDABLE = 50_000  # residues in all the contigs, up to which they stay whole
_SHORTEST_STEP = 500  # residues between the starts of the windows in which a contig is scored
_AS_GOOD = 0.7  # the share of a member's best score at which another window will do, such as a second copy
_SHARED = 0.05  # of a contig's own score, which another must reach for both to stay whole
_OVERLAP = 0.2  # of a probe's own score; the repeats of a genome seldom reach it
_CLEAR = 1.6  # times a significant score, which the biases of a real genome let unrelated stretches reach
_MANY = 0.5  # the share of the sequences that have such a match, if it is a gene of theirs and no repeat
_PROBE_RANKS = 0.2, 0.35, 0.5, 0.65, 0.8  # by length
_BATCH_RESIDUES = 200_000


class Stretches(NamedTuple):
    """The part of each sequence that is to be aligned, as the residues that are left out before and after it."""

    before: NDArray[np.int64]
    after: NDArray[np.int64]

    def turned(self, is_turned: NDArray[np.bool_]) -> "Stretches":
        """The same stretches, once some of the sequences are reverse-complemented."""
        return Stretches(np.where(is_turned, self.after, self.before), np.where(is_turned, self.before, self.after))

    def of(self, sequences: Sequences) -> Sequences:
        if self._are_whole():
            return sequences
        lengths = sequences.lengths - self.before - self.after
        return Sequences.from_codes(sequences.residues[self._positions(sequences)], lengths)

    def without_margins(self, paths: Paths) -> Paths:
        """A stretch ends where it happened to be cut, so what it has beyond the uncut sequences is made a flank too."""
        if self._are_whole():
            return paths
        assert paths.confidence is not None
        matches = paths.matches
        is_uncut = (self.before + self.after == 0)[paths.sequences.owners]
        reached = matches[is_uncut & (matches > 0)]
        is_margin = (matches < reached.min(initial=paths.nodes)) | (matches > reached.max(initial=0))
        is_margin &= matches > 0
        matches[is_margin] = 0
        return Paths.from_matches(paths.sequences, paths.nodes, matches, np.where(is_margin, 1, paths.confidence))

    def with_flanks(self, paths: Paths, sequences: Sequences) -> Paths:
        """From the paths of the stretches to those of the whole `sequences`."""
        if self._are_whole():
            return paths
        assert paths.confidence is not None
        matches = np.zeros(len(sequences.residues), np.int32)
        confidence = np.ones(len(matches), np.float32)  # that a flank is in no column
        positions = self._positions(sequences)
        matches[positions], confidence[positions] = paths.matches, paths.confidence
        return Paths.from_matches(sequences, paths.nodes, matches, confidence)

    def _are_whole(self) -> bool:
        return not (self.before.any() or self.after.any())

    def _positions(self, sequences: Sequences) -> NDArray[np.int64]:
        return positions_in(sequences.offsets[:-1] + self.before, sequences.offsets[1:] - self.after)


def refuse_genomes(sequences: Sequences, alphabet: Alphabet, workers: Workers) -> None:
    """Refuse sequences of which most are too long for a model, or are long DNA with no relative among the others."""
    lengths = sequences.lengths
    if _median_length(sequences) > MAX_MODEL_LENGTH:
        longest = int(lengths.argmax())
        raise _too_long(f"{sequences.name(longest)} has {lengths[longest]:,} residues")
    is_large = alphabet is not PROTEIN and lengths[lengths > _SHORTEST_CONTIG].sum() > MAX_MODEL_LENGTH
    if is_large and not _is_a_family(sequences, alphabet, workers):
        raise _too_long("most of the sequences are unrelated, like the contigs of a genome")


def _too_long(cause: str) -> InputError:
    limit = f"the limit of {MAX_MODEL_LENGTH:,} columns"
    return InputError(f"{cause}, so the model would be over {limit}; give the members of one family, not a genome")


def _is_a_family(sequences: Sequences, alphabet: Alphabet, workers: Workers) -> bool:
    """Whether half of a few probes overlap another sequence well, or else match a good many of them somewhere.

    The shortest sequences are tried first, since a family shows itself long before the end.
    """
    order = np.argsort(sequences.lengths, kind="stable")
    probes = order[np.unique(np.quantile(np.arange(len(order)), _PROBE_RANKS, method="lower"))]
    few = sequences.take(probes)
    overlaps, matches = np.zeros((2, len(probes)), np.int64)
    for batch in batches(sequences.lengths[order], _BATCH_RESIDUES):
        others = sequences.take(order[batch])
        bits, _ = best_strand_bits(others, few, alphabet, True, workers)
        bits[order[batch, None] == probes] = 0
        is_related = is_beyond_chance(bits / _CLEAR, others.lengths[:, None], few.lengths)
        shares = bits / np.minimum.outer(own_bits(others, alphabet), own_bits(few, alphabet))
        overlaps += (is_related & (shares > _OVERLAP)).sum(axis=0)
        matches += is_related.sum(axis=0)
        if 2 * np.count_nonzero((overlaps > 0) | (matches >= _MANY * len(order))) >= len(probes):
            return True
    return False


def matched_stretches(
    sequences: Sequences, alphabet: Alphabet, both_strands: bool, rng: np.random.Generator, workers: Workers
) -> Stretches:
    """Contigs that are related to each other along their length stay whole, if a model could hold them."""
    lengths, median = sequences.lengths, _median_length(sequences)
    stretches = Stretches(np.zeros_like(lengths), np.zeros_like(lengths))
    is_contig = lengths > np.clip(_CONTIG_LENGTHS * median, _SHORTEST_CONTIG, MAX_MODEL_LENGTH)
    if lengths[is_contig].sum() <= _AFFORDABLE or is_contig.all():
        return stretches
    members = sequences.take(~is_contig)
    members = members.take(choose_representatives(members, alphabet, both_strands, rng, workers).chosen)
    modellable = np.flatnonzero(is_contig & (lengths <= MAX_MODEL_LENGTH))
    if len(modellable) > 1:
        among_them = choose_representatives(sequences.take(modellable), alphabet, both_strands, rng, workers)
        is_contig[modellable[_have_relatives(among_them)]] = False

    step = max(median, _SHORTEST_STEP)
    for index in np.flatnonzero(is_contig).tolist():
        length = int(lengths[index])
        starts = np.arange(0, max(length - step, 1), step)
        stops = np.minimum(starts + 2 * step, length)
        windows = Sequences.from_codes(sequences.codes(index)[positions_in(starts, stops)], stops - starts)
        bits, _ = best_strand_bits(windows, members, alphabet, both_strands, workers)
        is_found = is_beyond_chance(bits.max(axis=0), length, members.lengths)
        is_clear = is_beyond_chance(bits.max(axis=0) / _CLEAR, length, members.lengths)
        best = int(bits[:, is_found].sum(axis=1).argmax())
        first, last = _run_around(best, bits[:, is_clear])
        span = stops[last] - starts[first]
        if span > max(MAX_MODEL_LENGTH, 2 * step):
            raise _too_long(f"the other sequences lie along {span:,} residues of {sequences.name(index)}")
        # Other members may lie beside those that were tried, and a long one beyond its best window.
        margin = max(span, members.lengths[is_found].max(initial=0))
        stretches.before[index] = max(starts[first] - margin, 0)
        stretches.after[index] = max(length - stops[last] - margin, 0)
    return stretches


def _run_around(best: int, bits: NDArray[np.float32]) -> tuple[int, int]:
    """The first and last window of a run that also has a good one for each member. `bits` is (windows, members)."""
    is_good = bits >= _AS_GOOD * bits.max(axis=0)
    distances = np.abs(np.arange(len(bits)) - best)
    nearest = np.where(is_good, distances[:, None], len(bits)).argmin(axis=0)
    return int(nearest.min(initial=best)), int(nearest.max(initial=best))


def _have_relatives(representatives: Representatives) -> NDArray[np.bool_]:
    """Per sequence: whether it matches another, over a fair share of the shorter of the two."""
    chosen, own = representatives.chosen, representatives.self_bits
    is_alike = representatives.related & (representatives.bits > _SHARED * np.minimum.outer(own, own[chosen]))
    is_alike[chosen, np.arange(len(chosen))] = False
    has_any = np.asarray(is_alike.any(axis=1))
    has_any[chosen] |= is_alike.any(axis=0)
    return has_any


def _median_length(sequences: Sequences) -> int:
    return int(np.quantile(sequences.lengths, 0.5, method="lower"))
