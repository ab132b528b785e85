"""A library's hits, model by model. They are kept as one set of tables, and a model's are cut out when asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, ModelHits
from phmm.core.model import Model


class ByModel(Sequence[ModelHits]):
    """The targets of `tables` are in the order of their `models`."""

    def __init__(
        self, tables: HitTables, models: Sequence[Model], search_space: float, domain_spaces: NDArray[np.float64]
    ) -> None:
        self.tables, self.models, self.search_space, self.domain_spaces = tables, models, search_space, domain_spaces
        self.edges = np.searchsorted(tables.targets["model"], np.arange(len(models) + 1))
        self._domain_edges = np.searchsorted(tables.domains["target"], self.edges)
        self._parts: list[ModelHits | None] = [None] * len(models)

    def __len__(self) -> int:
        return len(self.models)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if self._parts[index] is None:
            self._parts[index] = self._cut(index % len(self))
        return self._parts[index]

    def _cut(self, index: int) -> ModelHits:
        whole, rows = self.tables, slice(*self.edges[index : index + 2].tolist())
        domains = whole.domains.take(np.arange(*self._domain_edges[index : index + 2].tolist()))
        domains["target"] -= rows.start
        aligned = slice(whole.sequences.offsets[rows.start], whole.sequences.offsets[rows.stop])
        tables = whole.sequences.part(rows), whole.targets[rows], domains
        spaces = self.search_space, float(self.domain_spaces[index])
        return ModelHits(*tables, whole.matches[aligned], whole.confidence[aligned], self.models[index], *spaces)


def with_hits(results: Sequence[ModelHits]) -> list[ModelHits]:
    """Most models of a library find nothing."""
    if isinstance(results, ByModel):
        return [results[index] for index in np.flatnonzero(results.edges[1:] > results.edges[:-1]).tolist()]
    return list(filter(len, results))


def models_of(results: Sequence[ModelHits]) -> Sequence[Model]:
    """All that were searched with, in order."""
    return results.models if isinstance(results, ByModel) else [hits.model for hits in results]
