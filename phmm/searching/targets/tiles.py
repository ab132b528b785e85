"""This file cuts a stream of DNA records into tiles, which can be searched each on its own.

Short records are packed whole. A long one is cut at fixed distances from its start, so the cuts depend neither on how
the file is read nor on who shares the work. Each part has a core, and margins wide enough to hold the rest of any
locus that touches the core.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import Sequences, offsets_of
from phmm.formats.sequences.chromosomes import Piece
from phmm.support.parallel import batches

CORE_BASES = 1 << 19  # a bacterium gives ten tiles, and calls from Python take under a tenth of a tile's time
_LEAST_CORE_IN_MARGINS = 8


class Tile(NamedTuple):
    """Whole records, or a part of one."""

    sequences: Sequences
    first_record: int  # its place in the database, from 0
    origin: int  # the bases of that record which lie before the tile
    core: tuple[int, int]  # where the core starts and stops in the tile
    bases_so_far: int  # in the database, up to the end of the core


class Tiling:
    """Cuts tiles, and keeps count of what it has met."""

    def __init__(self, margin: int) -> None:
        self._margin = margin
        self._core = max(CORE_BASES, _LEAST_CORE_IN_MARGINS * margin)
        self.records = self.empty_records = self.bases = 0
        self.long_lengths: dict[int, int] = {}  # of the records that were cut
        self.spoiled: set[int] = set()  # records that proved bad after their first tiles were handed out
        self._held: Sequences | None = None  # the end of a long record, as far as it has been read
        self._origin = self._done = 0  # the bases of that record before the held ones, and before the next core

    @property
    def sure_bases(self) -> int:
        """Those of the records that have ended, and so cannot prove bad."""
        return self.bases - self._done

    def tiles(self, pieces: Iterable[Piece]) -> Iterator[Tile]:
        for sequences, continues, is_open in pieces:
            if not continues:
                self._forget_held()
            is_cut = sequences.lengths > self._core + self._margin
            is_cut[:1] |= continues
            is_cut[-1:] |= is_open
            first = 0
            for record in np.flatnonzero(is_cut).tolist():
                yield from self._packed(sequences.part(slice(first, record)))
                first = record + 1
                yield from self._cut(sequences.part(slice(record, first)), is_open and first == len(sequences))
            yield from self._packed(sequences.part(slice(first, len(sequences))))
        self._forget_held()

    def _packed(self, sequences: Sequences) -> Iterator[Tile]:
        self.empty_records += int((sequences.lengths == 0).sum())
        for part in map(sequences.part, batches(sequences.lengths, self._core)):
            self.bases += len(part.residues)
            if len(part.residues):
                yield Tile(part, self.records, 0, (0, len(part.residues)), self.bases)
            self.records += len(part)

    def _cut(self, record: Sequences, is_open: bool) -> Iterator[Tile]:
        bases = record.residues if self._held is None else np.concatenate([self._held.residues, record.residues])
        length = self._origin + len(bases)
        while self._done < length:
            is_last = self._done + self._core + self._margin >= length
            if is_last and is_open:
                break
            first = self._done - self._origin
            stop = len(bases) if is_last else first + self._core
            self._done += stop - first
            self.bases += stop - first
            part = _with_bases(record, bases[: stop + self._margin])
            yield Tile(part, self.records, self._origin, (first, stop), self.bases)
            passed = max(stop - self._margin, 0)
            bases = bases[passed:]
            self._origin += passed
        if is_open:
            self._held = _with_bases(record, bases)
        else:
            self.long_lengths[self.records] = length
            self._next_record()

    def _forget_held(self) -> None:
        if self._held is not None:
            self.spoiled.add(self.records)
            self.bases -= self._done
            self._next_record()

    def _next_record(self) -> None:
        self.records += 1
        self._held = None
        self._origin = self._done = 0


def _with_bases(record: Sequences, bases: NDArray[np.uint8]) -> Sequences:
    return replace(record, residues=bases, offsets=offsets_of([len(bases)]))
