"""This file lays a tile's strands end to end as models read them, and makes what the filters need of them."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Strand
from phmm.core.complements import COMPLEMENTS
from phmm.core.sequences import Sequences, offsets_of
from phmm.kernels.filters.microsatellites import masked
from phmm.kernels.filters.triplets import triplets_of
from phmm.searching.targets.surroundings import Surroundings
from phmm.searching.targets.tiles import Tile
from phmm.simd.jit import kernel
from phmm.support.lazy import lazy

_T, _U = SYMBOLS.index("T"), SYMBOLS.index("U")


def reverse_complement(records: Sequences, residues: NDArray[np.uint8] | None = None) -> NDArray[np.uint8]:
    """Of the records' packed residues, or of others in their place. A record that is spelled with U stays so."""
    other = np.empty_like(records.residues)
    _reverse_complement(
        records.residues, records.offsets, records.residues if residues is None else residues, COMPLEMENTS, other
    )
    return other


@dataclass(frozen=True, eq=False)
class Strands:
    """The tile's records as given, and then the reverse complement of them all. Either half may be left out."""

    tile: Tile
    chosen: Strand

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # the rest is made sooner than sent

    @lazy
    def residues(self) -> NDArray[np.uint8]:
        return self._of(self.tile.sequences.residues)

    @lazy
    def masked(self) -> NDArray[np.uint8]:
        """The same with microsatellites as N."""
        return self._of(masked(self.tile.sequences.residues, self.tile.sequences.offsets))

    def _of(self, given: NDArray[np.uint8]) -> NDArray[np.uint8]:
        if self.chosen is Strand.PLUS:
            return given
        other = reverse_complement(self.tile.sequences, given)
        return np.concatenate([given, other]) if self.chosen is Strand.BOTH else other

    @lazy
    def offsets(self) -> NDArray[np.int64]:
        """Where each strand of each record starts, and where the last stops."""
        lengths = self.tile.sequences.lengths
        halves = {Strand.BOTH: [lengths, lengths[::-1]], Strand.PLUS: [lengths], Strand.MINUS: [lengths[::-1]]}
        return offsets_of(np.concatenate(halves[self.chosen]))

    @lazy
    def triplets(self) -> NDArray[np.uint8]:
        """The triplet that starts at each base of `masked`."""
        return triplets_of(self.masked)

    @lazy
    def unmasked_triplets(self) -> NDArray[np.uint8]:
        return triplets_of(self.residues)

    @lazy
    def surroundings(self) -> Surroundings:
        return Surroundings(self.masked, self.offsets)

    @property
    def _first_minus(self) -> int:
        return 0 if self.chosen is Strand.MINUS else len(self.tile.sequences.residues)

    def is_minus(self, positions: NDArray[np.int64]) -> NDArray[np.bool_]:
        return positions >= self._first_minus

    def in_tile(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where bases of the strands, or those they pair with, stand among the tile's."""
        last = self._first_minus + len(self.tile.sequences.residues) - 1
        return np.where(self.is_minus(positions), last - positions, positions)


@kernel
def _reverse_complement(
    typed: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    residues: NDArray[np.uint8],
    complements: NDArray[np.uint8],
    other: NDArray[np.uint8],
) -> None:
    for record in range(len(offsets) - 1):
        first, stop = offsets[record], offsets[record + 1]
        while first < stop and typed[first] != _T and typed[first] != _U:
            first += 1
        complement = complements[int(first < stop and typed[first] == _U)]
        for at in range(offsets[record], stop):
            other[np.uint64(len(residues) - 1 - at)] = complement[residues[np.uint64(at)]]
