"""The models of a search, as a stream of shelves."""

import dataclasses
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from phmm.core.alphabet import Alphabet, alphabet_named
from phmm.core.model import Calibration, Model
from phmm.errors import AlphabetError
from phmm.searching.shelf import Shelf
from phmm.support.parallel import SERIAL, Workers, batches

SHELF_COLUMNS = 12_000  # enough to fill the first filter's rows, and few enough that a library makes many tasks
# By the first of its models, for as long as that one lives. The shelf here has no models, or they would never die.
_kept: "weakref.WeakKeyDictionary[Model, tuple[list[weakref.ref[Model]], Shelf]]" = weakref.WeakKeyDictionary()


class Library(NamedTuple):
    """`shelves` can be called once. A shelf is made when it is about to be needed, on the given threads."""

    alphabet: Alphabet
    shelves: Callable[[Workers], Iterable[Shelf]]
    columns: int  # of all its models; a guess will do, as it only sets the size of tasks
    size: int | None = None  # its models, if that is known before they are read

    @classmethod
    def of(cls, models: Sequence[Model]) -> Self:
        lengths = np.array([len(model) for model in models])

        def shelves(workers: Workers) -> Iterator[Shelf]:
            pool = SERIAL if models[0] in _kept else workers  # starting threads takes longer than looking them up
            return pool.map(shelf_of, (models[some] for some in batches(lengths, SHELF_COLUMNS)))

        check_alphabets(models[0].alphabet, models[0].name, models)
        return cls(models[0].alphabet, shelves, int(lengths.sum()), len(models))

    def is_declared(self, name: str | None) -> bool:
        """Whether the caller named the alphabet of the sequences, which must suit the models'."""
        if name is not None and len(alphabet_named(name)) != len(self.alphabet):
            raise AlphabetError(f"the sequences are said to be {name}, but the models are {self.alphabet.name}")
        return name is not None


def check_alphabets(alphabet: Alphabet, first: str, models: Sequence[Model]) -> None:
    for model in models:
        if model.alphabet is not alphabet and len(model.alphabet) != len(alphabet):
            raise AlphabetError(f"models {first} and {model.name} have different alphabets")


def shelf_of(models: Sequence[Model]) -> Shelf:
    """Prepared once, however many searches these models serve."""
    earlier, shelf = _kept.get(models[0], ([], None))
    if shelf is None or [reference() for reference in earlier] != list(models):
        shelf = Shelf.of(models, [model.calibration or _measured(model) for model in models])
        _kept[models[0]] = [weakref.ref(model) for model in models], dataclasses.replace(shelf, models=())
    return dataclasses.replace(shelf, models=models)


def _measured(model: Model) -> Calibration:
    from phmm.searching.calibration import calibration_of  # nearly every model brings its own

    return calibration_of(model)
