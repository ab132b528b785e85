"""A library dealt into teams: the models that one task holds against one tile."""

from dataclasses import dataclass

import numpy as np

from phmm.core.hits import HitTables
from phmm.kernels.filters.triplets import lanes_for
from phmm.searching.genomes.candidates import Candidates
from phmm.searching.genomes.cascade import BaseSieve, FrameSieve, Sieve
from phmm.searching.genomes.decoding import decode
from phmm.searching.genomes.finder import Finder
from phmm.searching.genomes.strands import Strands
from phmm.searching.library import SHELF_COLUMNS
from phmm.searching.settings import Settings
from phmm.simd.target import VECTOR_BYTES
from phmm.support.parallel import batches

_COLUMNS_KEPT_READY = 200_000  # a larger library's tables, at some 600 bytes a column, are made afresh for each tile


@dataclass(frozen=True, eq=False)
class Team:
    finders: dict[int, Finder]  # by their places in the library, in the order of the sieves
    sieves: list[Sieve]
    keeps_tables: bool

    def sieve(self, strands: Strands, space: float) -> list[tuple[int, Candidates]]:
        """The places of the models that have candidates in a tile, and those."""
        found = []
        for sieve in self.sieves:
            found += sieve.candidates(strands, space)
            self._done_with(*sieve.finders)
        return [(place, each) for place, each in zip(self.finders, found, strict=True) if each]

    def decode(self, place: int, candidates: Candidates) -> tuple[int, HitTables]:
        loci = decode(self.finders[place], candidates, self.sieves[0].settings)
        self._done_with(self.finders[place])
        return place, loci

    def _done_with(self, *finders: Finder) -> None:
        for finder in () if self.keeps_tables else finders:
            finder.release()


def teams_of(finders: list[Finder], settings: Settings, wanted: int) -> list[Team]:
    """As many as wanted, if the models fill that many passes of the first filter."""
    lengths, is_translated = np.array([len(finder.model) for finder in finders]), finders[0].is_translated
    shelves = (list(range(len(finders))[shelf]) for shelf in batches(lengths, SHELF_COLUMNS))
    groups, kind = (list(shelves), FrameSieve) if is_translated else (_rows(lengths.tolist()), BaseSieve)
    return [
        Team(
            {place: finders[place] for group in groups[first::wanted] for place in group},
            [kind([finders[place] for place in group], settings) for group in groups[first::wanted]],
            int(lengths.sum()) <= _COLUMNS_KEPT_READY,
        )
        for first in range(min(wanted, len(groups)))
    ]


def _rows(lengths: list[int]) -> list[list[int]]:
    """The models that share each row of the seed filter: from the longest down, each goes where it fits best."""
    rows: list[list[int]] = []
    with_room: list[list[list[int]]] = [[] for _ in range(VECTOR_BYTES)]  # the rows that have so many lanes free
    for place in sorted(range(len(lengths)), key=lambda place: -lengths[place]):
        lanes = min(lanes_for(lengths[place]), VECTOR_BYTES)
        room = next((room for room in range(lanes, VECTOR_BYTES) if with_room[room]), VECTOR_BYTES)
        if room == VECTOR_BYTES:
            rows.append([])
        row = rows[-1] if room == VECTOR_BYTES else with_room[room].pop()
        row.append(place)
        with_room[room - lanes].append(row)
    return rows
