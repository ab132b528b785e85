"""A library is the models of a search, as a stream of profile blocks.

This file has the library itself, and how models in memory become one. files.py makes one from a file, without ever
holding all of its models.
"""

import dataclasses
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from phmm.core.alphabet import Alphabet
from phmm.core.model import Calibration, Model
from phmm.errors import AlphabetError
from phmm.searching.library.block import ProfileBlock
from phmm.support.parallel import SERIAL, Workers, batches

BLOCK_COLUMNS = 12_000  # enough to fill the ungapped filter's rows, and few enough that a library makes many tasks
# By the first of its models, for as long as that one lives. The block here has no models, or they would never die.
_prepared: "weakref.WeakKeyDictionary[Model, tuple[list[weakref.ref[Model]], ProfileBlock]]" = (
    weakref.WeakKeyDictionary()
)


@dataclass(eq=False, repr=False)
class Library:
    """`blocks` can be called once. A block is made when it is about to be needed, on the given threads."""

    alphabet: Alphabet
    blocks: Callable[[Workers], Iterable[ProfileBlock]]
    columns: int  # of all its models; a guess will do, as it only sets the size of tasks
    size: int | None = None  # the number of its models, if that is known before they are read
    held_models: Sequence[Model] | None = None  # all of them, if they are in memory
    model_files: list[str] = field(default_factory=list)  # if it has several files: each model's, once that is read

    @classmethod
    def of(cls, models: Sequence[Model]) -> Self:
        lengths = np.array([len(model) for model in models])

        def blocks(workers: Workers) -> Iterator[ProfileBlock]:
            pool = SERIAL if models[0] in _prepared else workers  # starting threads takes longer than looking them up
            return pool.map(block_of, (models[some] for some in batches(lengths, BLOCK_COLUMNS)))

        check_alphabets(models[0].alphabet, models[0].name, models)
        return cls(models[0].alphabet, blocks, int(lengths.sum()), len(models), models)

    def hold(self, workers: Workers) -> Sequence[Model]:
        """All the models, for a search that must know them before it starts. The blocks then come from memory."""
        if self.held_models is None:
            held = list(self.blocks(workers))
            self.blocks = lambda _: held
            self.held_models = [model for block in held for model in block.models]
            self.columns = sum(block.columns for block in held)
            self.size = len(self.held_models)
        return self.held_models


def check_alphabets(alphabet: Alphabet, first: str, models: Sequence[Model]) -> None:
    for model in models:
        if model.alphabet is not alphabet and len(model.alphabet) != len(alphabet):
            raise AlphabetError(f"models {first} and {model.name} have different alphabets")


def block_of(models: Sequence[Model]) -> ProfileBlock:
    """Prepared once, however many searches these models serve."""
    earlier, block = _prepared.get(models[0], ([], None))
    if block is None or [reference() for reference in earlier] != list(models):
        block = ProfileBlock.of(models, [model.calibration or _measured(model) for model in models])
        _prepared[models[0]] = [weakref.ref(model) for model in models], dataclasses.replace(block, models=())
    return dataclasses.replace(block, models=models)


def _measured(model: Model) -> Calibration:
    from phmm.searching.library.calibrating import measured  # nearly every model brings its own calibration

    return measured(model)
