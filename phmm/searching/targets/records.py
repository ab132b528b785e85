"""These targets are whole records: proteins, or DNA when each record is to get one score.

Each strand of DNA is then a target of its own, and a record is reported by its better one.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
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
from phmm.searching.targets.base import START_OF_FILE, Counts, RemoteMap, Targets
from phmm.support.parallel import Workers, batches

Reader = Callable[[Workers], Iterable[Sequences]]  # of one file
_LEAST_JOINED_RESIDUES = 2_000_000  # smaller files share a block, or their tasks would be nearly all Python


class RecordBlock(NamedTuple):
    sequences: Sequences
    first_target: int  # the place of the first in the database
    targets_per_record: int = 1

    @property
    def residues(self) -> int:
        return len(self.sequences.residues)

    def parts(self, residues: int) -> Iterator["RecordBlock"]:
        for some in batches(self.sequences.lengths, residues):
            yield RecordBlock(self.sequences.part(some), self.first_target + some.start, self.targets_per_record)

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
    def __init__(
        self, readers: Sequence[Reader], strand: Strand = Strand.PLUS, files: Sequence[SharedFile] = ()
    ) -> None:
        """`files` are the same as those of the `readers`, and only a cluster needs them."""
        self._readers = readers
        self._strand = strand
        self._files = files
        self._starts_file = True  # a shard may not
        self.targets_per_record = strand.sides
        self.size_per_unit_of_z = strand.sides
        self.on_block: Callable[[RecordBlock], None] | None = None  # sees each block as it is read

    @property
    def size(self) -> float:
        return self.searched_records * self._strand.sides

    def blocks(self, library: Library, workers: Workers) -> Iterator[RecordBlock]:
        first_target = 0
        for records in self._joined(workers) if len(self._readers) > 1 else self._read(workers):
            block = RecordBlock(self._strands_of(records), first_target, self.targets_per_record)
            first_target += len(block.sequences)
            if self.on_block:
                self.on_block(block)
            yield block

    def _read(self, workers: Workers) -> Iterator[Sequences]:
        for read in self._readers:
            if self._starts_file:
                self.count(START_OF_FILE)
            for records in read(workers):
                self.count(Counts(len(records), int((records.lengths == 0).sum()), len(records.residues)))
                yield records

    def _joined(self, workers: Workers) -> Iterator[Sequences]:
        waiting: list[Sequences] = []
        residues = 0
        for records in self._read(workers):
            waiting.append(records)
            residues += len(records.residues)
            if residues >= _LEAST_JOINED_RESIDUES:
                yield records if len(waiting) == 1 else Sequences.concatenate(waiting)
                waiting, residues = [], 0
        if waiting:
            yield Sequences.concatenate(waiting)

    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> list[Targets]:
        """Into shards of the files, where their formats allow them."""
        from phmm.formats.sequences.shards import lines_in, shards_of

        wanted_per_file = math.ceil(wanted / len(self._files))
        shards = [(file, shard) for file in self._files for shard in shards_of(file.path, wanted_per_file)]
        line_counts = remote_map(lines_in, [shard for _, shard in shards])  # so that a message names the right line
        parts: list[Targets] = []
        lines_before = 0
        for (file, shard), lines in zip(shards, line_counts, strict=True):
            if shard.start == 0:
                lines_before = 0
            part = Records([partial(_read_shard, file, shard, lines_before)], self._strand)
            part._starts_file = shard.start == 0
            parts.append(part)
            lines_before += lines
        return parts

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
