"""Several files of models become one library here. Small ones share a profile block, as a file's models do."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.formats.models.files import read_models
from phmm.formats.models.many_files import batch_of_files
from phmm.formats.streams import size_of_file
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.files import block_of_batch, guessed_columns, prepared_library
from phmm.searching.library.models import BLOCK_COLUMNS, Library, check_alphabets
from phmm.searching.library.pressed import SUFFIX
from phmm.support.parallel import Workers, batches
from phmm.support.warnings import held_back

_AHEAD = 2  # blocks for each thread


def library_of_files(paths: Sequence[str], can_defer: bool) -> Library:
    """If reading can be deferred, a library of proteins is streamed. Any other is read now."""
    if can_defer and all(map(size_of_file, paths)) and _is_of_proteins(paths[0]):
        model_files: list[str] = []
        columns = sum(map(guessed_columns, paths))
        return Library(PROTEIN, lambda workers: _blocks(paths, model_files, workers), columns, model_files=model_files)
    models = [(model, path) for path in paths for model in read_models(path)]
    library = Library.of([model for model, _ in models])
    library.model_files = [path for _, path in models]
    return library


def _library_of(path: str) -> Library:
    return prepared_library(path) or Library.of(read_models(path))


def _is_of_proteins(path: str) -> bool:
    with held_back():  # it is read again
        return _library_of(path).alphabet is PROTEIN


def _is_small(path: str) -> bool:
    return guessed_columns(path) < BLOCK_COLUMNS and not os.path.exists(path + SUFFIX)


def _blocks(paths: Sequence[str], model_files: list[str], workers: Workers) -> Iterator[ProfileBlock]:
    """This adds each model's file to `model_files`."""
    first_model = f"at the start of {os.path.basename(paths[0])}"

    def joined(group: list[str]) -> tuple[ProfileBlock, list[str]]:
        batch, files = batch_of_files(group)
        return block_of_batch(batch, first_model), files

    def of_large(path: str) -> Iterator[tuple[ProfileBlock, list[str]]]:
        for block in _library_of(path).blocks(workers):
            check_alphabets(PROTEIN, first_model, block.models)
            yield block, [path] * len(block)

    for are_small, neighbours in groupby(paths, _is_small):
        run = list(neighbours)
        if are_small:
            columns = np.array(list(map(guessed_columns, run)))
            blocks = workers.map(joined, (run[some] for some in batches(columns, BLOCK_COLUMNS)), _AHEAD)
        else:
            blocks = (each for path in run for each in of_large(path))
        for block, files in blocks:
            model_files += files
            yield block
