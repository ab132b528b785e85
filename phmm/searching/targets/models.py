"""These targets are models: the library that `compare` searches. A model is a record, and a column a residue."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from phmm.core.model import Calibration, Model
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.compared import ComparedBlock
from phmm.searching.library.models import BLOCK_COLUMNS, Library
from phmm.searching.scoring import PHMM, stored_part
from phmm.searching.settings import Settings
from phmm.searching.stages.model_matches import ComparisonPolicy
from phmm.searching.stages.models import ModelStages, TaskTargets
from phmm.searching.stages.pipeline import Stages
from phmm.searching.stages.symmetric_scores import SymmetricScores
from phmm.searching.targets.base import START_OF_FILE, Counts, RemoteMap, Targets
from phmm.support.parallel import Workers, batches

_UNMEASURED = Calibration(1.0, 0.0, 0.0, 0.0, *stored_part(PHMM))  # only its preset counts, for the masks
_MOST_PART_COLUMNS = 20_000  # for a cluster: 8 MB of parameters


class ModelBlock(NamedTuple):
    targets: TaskTargets

    @property
    def residues(self) -> int:
        return int(self.targets.models.starts[-1])

    def parts(self, residues: int) -> list["ModelBlock"]:
        return [self]

    def stages(self, profiles: ProfileBlock, settings: Settings, least_search_space: float) -> Stages[Any]:
        return ModelStages(profiles, settings, least_search_space, self.targets)


class Models(Targets):
    unit = "columns"

    def __init__(
        self,
        library: Library | Sequence[Model],
        policy: ComparisonPolicy,
        symmetric_scores: SymmetricScores | None = None,
    ) -> None:
        """Only a list of models can be pickled."""
        self._library, self._policy, self._symmetric_scores = library, policy, symmetric_scores
        self._size = 0
        self.models: list[Model] = []  # those that have been read

    @property
    def size(self) -> float:
        """That of the whole library from the start, since the filter depends on it."""
        return max(self._size, self.known_size)

    def _opened(self, workers: Workers) -> Library:
        library = self._library if isinstance(self._library, Library) else uncalibrated_library(self._library)
        self._size = library.size or len(library.hold(workers))
        return library

    def blocks(self, library: Library, workers: Workers) -> Iterator[ModelBlock]:
        self.models = []
        self.count(START_OF_FILE)
        for block in self._opened(workers).blocks(workers):
            compared = ComparedBlock(block.packed, self._policy.weights)
            targets = TaskTargets(compared, len(self.models), self.size, self._policy, self._symmetric_scores)
            self.models += block.models
            self.count(Counts(len(block), 0, block.columns))
            yield ModelBlock(targets)

    def split(self, library: Library, wanted: int, remote_map: RemoteMap) -> list[Targets]:
        with Workers(1) as workers:
            self.models = list(self._opened(workers).hold(workers))
        lengths = np.array([len(model) for model in self.models])
        columns = min(int(lengths.sum()) // wanted + 1, _MOST_PART_COLUMNS)
        return [Models(self.models[some], self._policy) for some in batches(lengths, columns)]


def uncalibrated_library(models: Sequence[Model]) -> Library:
    """Like `Library.of`. A comparison has no use for a calibration, so none is measured where it is missing."""

    def block_of(some: slice) -> ProfileBlock:
        return ProfileBlock.of(models[some], [model.calibration or _UNMEASURED for model in models[some]])

    lengths = np.array([len(model) for model in models])
    parts = batches(lengths, BLOCK_COLUMNS)
    return Library(models[0].alphabet, lambda pool: pool.map(block_of, parts), int(lengths.sum()), len(models), models)
