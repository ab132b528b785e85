"""These targets are the strands of DNA, or their translations, in which a search finds loci.

A locus is a stretch of either strand that passes once through a model. The records are cut into overlapping tiles as
they are read, and each tile is a block. E-values count bases, on every strand that is searched.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import Strand
from phmm.core.by_model import ByModel
from phmm.core.hits import ModelHits
from phmm.core.loci import LocusHits, by_record, ends_of
from phmm.core.thresholds import Thresholds
from phmm.formats.sequences.chromosomes import Piece
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages import nucleotides, translations
from phmm.searching.stages.pipeline import Stages
from phmm.searching.targets.base import Counts, RemoteMap, TargetBlock, Targets
from phmm.searching.targets.frames import SHORTEST_FRAME, Frames
from phmm.searching.targets.strands import Strands
from phmm.searching.targets.tiles import Tiling
from phmm.support.parallel import SERIAL, Workers
from phmm.support.warnings import Tally, warn

_LEAST_TRANSLATED = 3 * SHORTEST_FRAME
_BASES_IN_Z = 1e6  # a given search space counts megabases, as nhmmer's -Z does


class TileBlock(NamedTuple):
    strands: Strands

    @property
    def residues(self) -> int:
        start, stop = self.strands.tile.core
        return stop - start

    @property
    def size_so_far(self) -> int:
        """The bases searched, up to the end of this tile. Its record may yet prove bad, but then its hits go too."""
        return self.strands.tile.bases_so_far * self.strands.chosen.sides

    def parts(self, residues: int) -> list["TileBlock"]:
        return [self]

    def stages(self, profiles: ProfileBlock, settings: Settings, least_search_space: float) -> Stages[Any]:
        if isinstance(self.strands, Frames):
            return translations.TranslatedStages(profiles, settings, least_search_space, self.strands)
        return nucleotides.NucleotideStages(profiles, settings, least_search_space, self.strands)


class Genome(Targets):
    """With a `genetic_code`, the strands are translated."""

    unit = "bases"

    def __init__(self, files: Iterable[Iterable[Piece]], strand: Strand, genetic_code: int | None) -> None:
        self._files = files
        self._file_starts: list[int] = []
        self._strand = strand
        self._genetic_code = genetic_code
        self._tiling = Tiling(0)
        self.size_per_unit_of_z = _BASES_IN_Z * strand.sides

    @property
    def size(self) -> float:
        return max(self._tiling.sure_bases, 1) * self._strand.sides

    def blocks(self, library: Library, workers: Workers) -> Iterator[TileBlock]:
        margin_for = nucleotides.margin_for if self._genetic_code is None else translations.margin_for
        self._tiling = Tiling(max(map(margin_for, library.hold(workers))))
        return self._tiles()

    def _tiles(self) -> Iterator[TileBlock]:
        tiling, code = self._tiling, self._genetic_code
        too_short = 0
        for tile in tiling.tiles(self._pieces()):
            lengths = tile.sequences.lengths
            too_short += int(np.count_nonzero((lengths > 0) & (lengths < _LEAST_TRANSLATED)))
            yield TileBlock(Strands(tile, self._strand) if code is None else Frames(tile, self._strand, code))
        if too_short and code is not None:
            lead = f"the database: {_LEAST_TRANSLATED} bases are the least to translate; skipped"
            warn(Tally(lead, too_short, "shorter record"))
        records = tiling.records - len(tiling.spoiled)
        self.counts = Counts(records, tiling.empty_records, tiling.bases, tuple(self._file_starts))

    def _pieces(self) -> Iterator[Piece]:
        records = 0
        for pieces in self._files:
            self._file_starts.append(records)
            for piece in pieces:
                records += len(piece.sequences) - piece.continues
                yield piece

    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> Iterator[Targets]:
        """The caller reads the genome, so a cluster shares even one compressed record, and its workers need no file."""
        return (_OneTile(block, self.size_per_unit_of_z) for block in self.blocks(library, SERIAL))

    def least_search_space(self, given: float | None, block: TargetBlock) -> float:
        assert isinstance(block, TileBlock)
        return self.search_space(given) if given else max(self.size, block.size_so_far)

    def thresholds(self, given: Thresholds, search_space: float) -> Thresholds:
        return given.for_loci(search_space, self.size_per_unit_of_z)

    def in_records(self, reported: ByModel) -> Sequence[ModelHits]:
        return [self._in_records(hits) for hits in reported]

    def _in_records(self, hits: ModelHits) -> LocusHits:
        """From loci that are each a target, to records that have their loci as domains."""
        loci = replace(
            LocusHits.of(hits.model, hits),
            search_space=hits.search_space,
            domain_space=hits.domain_space,
            bases_per_residue=1 if self._genetic_code is None else 3,
        )
        if not len(loci):
            return loci
        records, domains = loci.targets["record"], loci.domains
        is_kept = domains["reported"] & ~np.isin(records, list(self._tiling.spoiled))
        lows, highs = ends_of(domains)
        along = np.lexsort((domains["ali_from"], highs, lows, records))
        loci = loci.take(along[is_kept[along]])
        found = by_record(loci.take(np.flatnonzero(~_are_found_twice(loci))))
        # A tile knew only the part of its record that had been read.
        lengths = found.targets[["record", "length"]].tolist()
        found.targets["length"] = [self._tiling.long_lengths.get(record, length) for record, length in lengths]
        return found


class _OneTile(Targets):
    """A part of a genome for a cluster. It was counted by the caller, who read it."""

    def __init__(self, block: TileBlock, size_per_unit_of_z: float) -> None:
        self._block = block
        self.size_per_unit_of_z = size_per_unit_of_z

    @property
    def size(self) -> float:
        return self._block.size_so_far

    def blocks(self, library: Library, workers: Workers) -> Iterator[TileBlock]:
        return iter([self._block])

    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> list[Targets]:
        return [self]


def _are_found_twice(loci: LocusHits) -> NDArray[np.bool_]:
    """A locus across the edge of two cores comes from both tiles. Mark the worse of each such pair."""
    records, bits, frames = loci.targets["record"], loci.domains["bits"], loci.frames()
    lows, highs = ends_of(loci.domains)
    order = np.lexsort((frames, records))
    left, right = order[:-1], order[1:]
    shared = np.minimum(highs[left], highs[right]) - lows[right]
    shorter = np.minimum((highs - lows)[left], (highs - lows)[right])
    is_same = (records[left] == records[right]) & (frames[left] == frames[right]) & (2 * shared > shorter)
    worse = np.where(bits[left] >= bits[right], right, left)
    is_twice = np.zeros(len(loci), np.bool_)
    is_twice[worse[is_same]] = True
    return is_twice
