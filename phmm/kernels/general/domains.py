"""This module turns posteriors into domains, for hits that pass through the whole model.

A region is a run of residues that are probably in the model. Each region is aligned for maximum expected accuracy, and
is cut into domains wherever its alignment goes back to an earlier node. Local hits follow HMMER's rules instead, in
`local/regions.py`.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.general.accuracy import best_chains
from phmm.kernels.general.backward import Posteriors
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel

# Columns of a table of domains. Residues are positions in the packed array, and stops are exclusive.
TARGET, ENVELOPE_START, ENVELOPE_STOP, ALIGNED_START, ALIGNED_STOP = range(5)
_TRIGGER = 0.25  # somewhere in a region, the probability of being in the model reaches this
_EDGE = 0.1  # and the region ends where it falls below this
_RESTART = 4.0  # expected matches that a second copy must add to count as one
_CAUTION = 0.02


def find_domains(
    posteriors: Posteriors, spans: Spans, several: bool
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.float32]]:
    """A table of disjoint domains, and each residue's match state with its posterior probability.

    Every span that is not empty has at least one domain.
    """
    table = np.empty((len(spans.residues) // 2 + len(spans.starts), ALIGNED_STOP + 1), np.int64)
    count = _find_regions(posteriors.inside, spans, table)
    return align_envelopes(posteriors, spans, table[:count], several)


def align_envelopes(
    posteriors: Posteriors, spans: Spans, envelopes: NDArray[np.int64], several: bool
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.float32]]:
    """The same, from a table that has its targets and envelopes. With `several`, each may be cut into copies."""
    found = envelopes.T.copy()
    table = np.empty((len(spans.residues) + 1, ALIGNED_STOP + 1), np.int64)
    regions = Spans(spans.residues, found[ENVELOPE_START], found[ENVELOPE_STOP], spans.lengths[found[TARGET]])
    matches, confidence = best_chains(posteriors, regions, _CAUTION, _RESTART if several else np.inf)
    count = _cut_regions(posteriors.inside, regions, found[TARGET], matches, table)
    return table[:count], matches, confidence


@helper
def _peak(inside: NDArray[np.float32], start: int, stop: int) -> float:
    peak = 0.0
    for residue in range(start, stop):
        peak = max(peak, float(inside[residue]))
    return peak


@kernel
def _find_regions(inside: NDArray[np.float32], spans: Spans, table: NDArray[np.int64]) -> int:
    """Where no residue reaches the trigger, it and the edge are lowered until the likeliest does."""
    count = 0
    for target in range(len(spans.starts)):
        start, stop = spans.starts[target], spans.stops[target]
        trigger = min(_TRIGGER, _peak(inside, start, stop))
        for residue in range(start, stop + 1):
            if residue == stop or max(inside[residue], 0) < trigger * _EDGE / _TRIGGER:
                if residue > start and _peak(inside, start, residue) >= trigger:
                    table[count, TARGET], table[count, ENVELOPE_START] = target, start
                    table[count, ENVELOPE_STOP] = residue
                    count += 1
                start = residue + 1
    return count


@kernel
def _cut_regions(
    inside: NDArray[np.float32],
    regions: Spans,
    targets: NDArray[np.int64],
    matches: NDArray[np.int32],
    table: NDArray[np.int64],
) -> int:
    """Start a new domain wherever a region's alignment goes back in the model, halfway between the two copies."""
    count = 0
    for region in range(len(targets)):
        start = regions.starts[region]
        previous = -1
        for residue in range(start, regions.stops[region]):
            if matches[residue] > 0:
                if previous > start and matches[residue] <= matches[previous]:
                    middle = (previous + 1 + residue) // 2
                    _describe(inside, matches, targets[region], start, middle, table[count])
                    start = middle
                    count += 1
                previous = residue
        _describe(inside, matches, targets[region], start, regions.stops[region], table[count])
        count += 1
    return count


@helper
def _describe(
    inside: NDArray[np.float32],
    matches: NDArray[np.int32],
    target: int,
    start: int,
    stop: int,
    row: NDArray[np.int64],
) -> None:
    """The alignment spans the matches that are at least half as surely in the model as the envelope's surest."""
    row[TARGET], row[ENVELOPE_START], row[ENVELOPE_STOP] = target, start, stop
    row[ALIGNED_START], row[ALIGNED_STOP] = start, stop
    sure = _peak(inside, start, stop) / 2
    is_first = True
    for residue in range(start, stop):
        if matches[residue] > 0 and inside[residue] >= sure:
            if is_first:
                row[ALIGNED_START] = residue
                is_first = False
            row[ALIGNED_STOP] = residue + 1
