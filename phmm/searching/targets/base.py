"""A kind of target says what the engine searches, and what a hit in it means.

It yields blocks to score, each of which knows the stages that suit it. It tells the size of the search, for E-values.
And it maps the hits back to the user's records. records.py, genome.py and models.py have the kinds
that there are.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from phmm.core.by_model import ByModel
from phmm.core.hits import ModelHits
from phmm.core.thresholds import Thresholds
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import Stages
from phmm.support.parallel import Workers

RemoteMap = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]  # like `map`, on the workers of a cluster


class Counts(NamedTuple):
    """What has been read of a database. Residues are counted on one strand."""

    records: int = 0
    empty_records: int = 0
    residues: int = 0
    file_starts: tuple[int, ...] = ()  # for each file that has been opened, the number of records before it

    def plus(self, later: "Counts") -> "Counts":
        return Counts(
            self.records + later.records,
            self.empty_records + later.empty_records,
            self.residues + later.residues,
            self.file_starts + tuple(self.records + start for start in later.file_starts),
        )


START_OF_FILE = Counts(file_starts=(0,))


class TargetBlock(Protocol):
    @property
    def residues(self) -> int:
        """How many the block has, as a measure of the work."""

    def parts(self, residues: int) -> Iterable["TargetBlock"]:
        """The block in parts of about so many residues, for tasks; or whole, if it cannot be cut."""

    def stages(self, profiles: ProfileBlock, settings: Settings, least_search_space: float) -> Stages[Any]:
        """The stages that search this block. The hits that they give have their record's place in the database."""


class Targets(ABC):
    """It is read once."""

    unit = "residues"  # what a progress bar counts
    targets_per_record = 1  # a hit's `record` counts these, until `in_records`
    size_per_unit_of_z = 1.0  # the `size` that -Z 1 stands for
    counts = Counts()
    counts_empty_records = False  # as HMMER does, in the size of a search
    known_size = 0.0  # if these are part of a larger search: the size that it is known to reach

    @abstractmethod
    def blocks(self, library: Library, workers: Workers) -> Iterator[TargetBlock]:
        """Read the database, and keep `counts` up to date. This is called before the library is read."""

    @abstractmethod
    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> Iterable["Targets"]:
        """In place of `blocks`: parts that can be pickled and searched on other machines, in the database's order."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The number that a P-value is multiplied by to give an E-value, as far as the database has been read."""

    @property
    def searched_records(self) -> int:
        return self.counts.records - (0 if self.counts_empty_records else self.counts.empty_records)

    def count(self, more: Counts) -> None:
        self.counts = self.counts.plus(more)

    def search_space(self, given: float | None) -> float:
        """HMMER's Z. `given` is the user's."""
        return given * self.size_per_unit_of_z if given else max(self.size, self.known_size, 1)

    def least_search_space(self, given: float | None, block: TargetBlock) -> float:
        """What the search space will be at least, if a hit in this block is reported."""
        return self.search_space(given)

    def thresholds(self, given: Thresholds, search_space: float) -> Thresholds:
        """What the user's thresholds mean for this kind of target."""
        return given

    def in_records(self, reported: ByModel) -> Sequence[ModelHits]:
        """Each model's reported hits, as hits of the user's records."""
        return reported
