"""The kernels of a genome search against plain statements of what they compute."""

import numpy as np
import pytest

from phmm.core.alphabet import Strand
from phmm.core.sequences import Sequences
from phmm.kernels.filters import microsatellites as repeats
from phmm.kernels.filters.triplets import SeedFilter
from phmm.searching.targets.strands import Strands
from phmm.searching.targets.tiles import Tile
from tests.searching.genomes.dna import mutated, random_dna


def plainly_masked(bases):
    masked = list(bases)
    for period in range(1, 9):
        agrees = [at >= period and bases[at] == bases[at - period] for at in range(len(bases))]
        for stop in range(1, len(bases) + 1):
            if sum(agrees[max(stop - 24, 0) : stop]) >= 19:
                for at in filter(agrees.__getitem__, range(max(stop - 24, 0), stop)):
                    masked[at] = masked[at - period] = "N"
    return "".join(masked)


def test_microsatellites_are_masked_by_the_rule():
    records = [mutated(random_dna(n % 10 + 1, n) * 12, 0.08, n) + random_dna(n % 3 * 20, n + 99) for n in range(60)]
    sequences = Sequences.from_text(("", bases) for bases in records)
    found = Sequences.from_codes(repeats.masked(sequences.residues, sequences.offsets), sequences.lengths)
    assert [record.sequence for record in found] == list(map(plainly_masked, records))
    assert 20 < sum("N" in record.sequence for record in found) < 60


def plain_windows(bits, threshold, bases, slack):
    """Which bases lie in a window. Scores are whole bits, so that no rounding comes in."""
    digits, columns = np.array(["ACGT".index(base) for base in bases], int), bits.shape[1]
    padded, covered = np.pad(bits, ((0, 0), (0, -columns % 3))), np.zeros(len(bases), bool)
    for origin in range(-columns, len(bases)):
        running = 0
        for column in range(0, columns, 3):
            if 0 <= (at := origin + column) <= len(bases) - 3:
                running = max(running + padded[digits[at : at + 3], column + np.arange(3)].sum(), 0)
                if running > threshold:
                    covered[max(origin - slack, 0) : max(origin, 0) + columns + slack] = True
    return covered


@pytest.mark.parametrize("lengths", [[10], [17, 40, 32], [200]], ids=str)
def test_windows_surround_the_diagonals_that_reach_the_threshold(lengths):
    rng = np.random.default_rng(len(lengths))
    models = [rng.permuted(np.tile([[1], [-1], [-1], [-2]], length), axis=0).astype(float) for length in lengths]
    thresholds = [int(np.log(length * length * 3) / np.log(4)) - 2 for length in lengths]
    records = [random_dna(length, length) for length in (700, 2, 350, 11)]
    strands = Strands(Tile(Sequences.from_text(("", bases) for bases in records), 0, 0, (0, 0), 0), Strand.PLUS)
    found = SeedFilter(models, thresholds).windows(strands.triplets, strands.offsets, [3] * len(models))
    for bits, threshold, (starts, stops) in zip(models, thresholds, found, strict=True):
        expected = np.concatenate([plain_windows(bits, threshold, bases, 3) for bases in records])
        assert np.flatnonzero(expected).tolist() == [
            at for span in zip(starts, stops, strict=True) for at in range(*span)
        ]
        assert 0 < expected.mean() < 1
