"""These targets are whole records: proteins, or DNA when each record is to get one score.

Each strand of DNA is then a target of its own, and a record is reported by its better one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

from phmm.core.alphabet import Alphabet, Strand
from phmm.core.by_model import ByModel
from phmm.core.hits import ModelHits
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import Stages
from phmm.searching.stages.sequences import LocalStages, WholeModelStages
from phmm.searching.targets.base import Counts, RemoteMap, Targets
from phmm.support.parallel import Workers, batches

Reader = Callable[[Workers], Iterable[Sequences]]


class RecordBlock(NamedTuple):
    sequences: Sequences
    first_target: int  # the place of the first in the database

    @property
    def residues(self) -> int:
        return len(self.sequences.residues)

    def parts(self, residues: int) -> Iterator["RecordBlock"]:
        for some in batches(self.sequences.lengths, residues):
            yield RecordBlock(self.sequences.part(some), self.first_target + some.start)

    def stages(self, profiles: ProfileBlock, settings: Settings, least_search_space: float) -> Stages[Any]:
        kind = LocalStages if settings.mode is Mode.LOCAL else WholeModelStages
        return kind(profiles, settings, least_search_space, self.sequences, self.first_target)


class SharedFile(NamedTuple):
    """A database that the workers of a cluster can read for themselves."""

    path: str
    alphabet: Alphabet
    skip_bad: bool
    declared: bool  # the caller vouches for its alphabet


class Records(Targets):
    def __init__(self, read: Reader, strand: Strand = Strand.PLUS, file: SharedFile | None = None) -> None:
        self._read = read
        self._strand = strand
        self._file = file
        self.targets_a_record = strand.sides
        self.size_of_z = strand.sides
        self.on_block: Callable[[RecordBlock], None] | None = None  # sees each block as it is read

    @property
    def size(self) -> float:
        return (self.counts.records - self.counts.empty_records) * self._strand.sides

    def blocks(self, library: Library, workers: Workers) -> Iterator[RecordBlock]:
        for records in self._read(workers):
            block = RecordBlock(self._strands_of(records), self.counts.records * self._strand.sides)
            self.count(Counts(len(records), int((records.lengths == 0).sum()), len(records.residues)))
            if self.on_block:
                self.on_block(block)
            yield block

    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> list[Targets]:
        """Into shards of the file, where its format allows them."""
        from phmm.formats.sequences.shards import lines_in, shards_of

        assert self._file
        shards = shards_of(self._file.path, wanted)
        lines_before = accumulate(remote_map(lines_in, shards), initial=0)  # so that a message names the right line
        readers = (partial(_read_shard, self._file, *place) for place in zip(shards, lines_before, strict=False))
        return [Records(read, self._strand) for read in readers]

    def in_records(self, reported: ByModel) -> Sequence[ModelHits]:
        if self._strand is Strand.PLUS:
            return reported
        from phmm.searching.targets.whole_strands import on_better_strands

        return [on_better_strands(hits, self._strand) for hits in reported]

    def _strands_of(self, records: Sequences) -> Sequences:
        if self._strand is Strand.PLUS:
            return records
        from phmm.searching.targets.whole_strands import strands_as_records

        return strands_as_records(records, self._strand)


def _read_shard(file: SharedFile, shard: Any, lines_before: int, _workers: Workers) -> Iterable[Sequences]:
    from phmm.formats.sequences.shards import stream_shard

    return stream_shard(shard, lines_before, file.alphabet, file.skip_bad, file.declared)
