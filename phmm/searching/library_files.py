"""A file of models as a library, by the quickest way: pressed, in batches, or else model by model."""

import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.formats.compression import split_extension
from phmm.formats.models.batches import Batch, batches_of
from phmm.formats.models.files import read_models
from phmm.formats.models.hmmer3 import standard_background
from phmm.kernels.packed import pack
from phmm.searching.library import SHELF_COLUMNS, Library, check_alphabets, shelf_of
from phmm.searching.pressed import UnusableError, pass_over, read_pressed
from phmm.searching.shelf import Shelf
from phmm.support.parallel import Workers

_BYTES_A_COLUMN, _COMPRESSION = 470, 5  # of HMMER's text
_AHEAD = 2  # shelves for each thread


def prepared_library(path: str, use_pressed: bool = True) -> Library | None:
    """None for a file that is best read in the usual way."""
    if use_pressed and (pressed := read_pressed(path)):
        alphabet, columns, count, readers = pressed
        return Library(alphabet, partial(_pressed_shelves, path, readers), columns, count)
    if batches := batches_of(path, SHELF_COLUMNS * _BYTES_A_COLUMN):
        columns = os.path.getsize(path) * (_COMPRESSION if split_extension(path)[1] else 1) // _BYTES_A_COLUMN
        return Library(PROTEIN, lambda workers: workers.map(partial(_shelved, path), batches, _AHEAD), columns)
    return None


def _pressed_shelves(path: str, readers: Iterator[Callable[[], Shelf]], workers: Workers) -> Iterator[Shelf]:
    done = 0
    try:
        for shelf in workers.map(lambda read: read(), readers, _AHEAD):
            done += len(shelf)
            yield shelf
    except UnusableError as error:
        pass_over(path, error)
        yield from Library.of(read_models(path)[done:]).shelves(workers)


def _shelved(path: str, read: Callable[[], Batch]) -> Shelf:
    models, numbers, measured = read()
    if numbers is None or measured is None:
        check_alphabets(PROTEIN, f"at the start of {os.path.basename(path)}", models)
        return shelf_of(models)
    packed = pack(PROTEIN, *numbers, np.tile(standard_background(PROTEIN), (len(models), 1)))
    calibration = np.zeros((len(models), 7))
    calibration[:, : measured.shape[1]] = measured
    return Shelf.of_packed(models, packed, calibration)
