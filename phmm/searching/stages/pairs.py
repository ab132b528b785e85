"""A pair is a model with a target. Pairs are what the filters pass on, many at a time, as columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import Table
from phmm.kernels.stripes import Spans

# The bits that a pair must reach at the later stages. They depend on its length and its bias.
_NEEDED = [
    ("forward", np.float64),  # for its domains to be looked for
    ("corrected", np.float64),  # after the bias correction, to be reported
    ("uncorrected", np.float64),  # before it, as well,
    ("clear", np.float64),  # unless the corrected score reaches this
]
NEEDED_COLUMNS = np.dtype(_NEEDED)


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """They are in the order of their models."""

    models: NDArray[np.int64]  # places in the block of profiles
    targets: NDArray[np.int64]  # places in the block of targets
    spans: Spans  # the residues that the next stage should read
    bits: NDArray[np.float64] | None = None  # the last stage's scores, if the next one wants them
    needed: Table | None = None  # of NEEDED_COLUMNS

    def __len__(self) -> int:
        return len(self.models)

    @classmethod
    def of_all(cls, models: int, spans: Spans) -> Self:
        """Every model with every span, as if each had an endless score."""
        owners, targets = np.divmod(np.arange(models * len(spans.starts)), max(len(spans.starts), 1))
        return cls(owners, targets, spans.take(targets), np.full(len(targets), np.inf))

    def take(self, chosen: NDArray[Any] | slice) -> "Pairs":
        """The pairs picked by rising indices, a mask or a slice."""
        bits = None if self.bits is None else self.bits[chosen]
        needed = None if self.needed is None else self.needed[chosen]
        return Pairs(self.models[chosen], self.targets[chosen], self.spans.take(chosen), bits, needed)


def nothing_needed(count: int) -> Table:
    return np.full((count, len(_NEEDED)), -np.inf).view(NEEDED_COLUMNS)[:, 0]


def runs_of(models: NDArray[np.int64]) -> Iterator[tuple[int, slice]]:
    """Each model that some pairs have, and the rows of its pairs."""
    edges = [*np.flatnonzero(np.diff(models, prepend=-1)).tolist(), len(models)]
    return ((int(models[first]), slice(first, stop)) for first, stop in pairwise(edges))
