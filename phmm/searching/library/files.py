"""A file of models becomes a library by the quickest way: from its pressed form, or else from its text in batches."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.formats.compression import split_extension
from phmm.formats.models.batches import Batch, batches_of
from phmm.formats.models.files import read_models
from phmm.formats.models.hmmer3 import standard_background
from phmm.formats.recognition import MODELS, find_format
from phmm.formats.streams import size_of_file
from phmm.formats.text import Text
from phmm.kernels.packed import pack
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.models import BLOCK_COLUMNS, Library, block_of, check_alphabets
from phmm.searching.library.pressed import UnusableError, pass_over, read_pressed
from phmm.searching.scoring import HMMER
from phmm.support.parallel import Workers
from phmm.support.warnings import held_back

_BYTES_PER_COLUMN, _COMPRESSION = 470, 5  # of HMMER's text
_AHEAD = 2  # blocks for each thread


def prepared_library(path: str, use_pressed: bool = True) -> Library | None:
    """None for a file that is best read model by model."""
    if use_pressed and (pressed := read_pressed(path)):
        return Library(pressed.alphabet, partial(_pressed_blocks, path, pressed.readers), pressed.columns, pressed.size)
    if batches := batches_of(path, BLOCK_COLUMNS * _BYTES_PER_COLUMN):
        columns = guessed_columns(path)
        return Library(PROTEIN, lambda workers: workers.map(partial(_text_block, path), batches, _AHEAD), columns)
    return None


def has_many_models(path: str) -> bool:
    """Whether a file surely has several, as far as its first two entries tell."""
    if not size_of_file(path):
        return False
    with held_back(), Text(path) as text:  # whoever reads it will say the same
        is_text_of_models = find_format(text.head, MODELS) is not None
        return is_text_of_models and len(list(islice(text.entries(), 2))) > 1


def guessed_columns(path: str) -> int:
    is_compressed = bool(split_extension(path)[1])
    return size_of_file(path) * (_COMPRESSION if is_compressed else 1) // _BYTES_PER_COLUMN


def _pressed_blocks(
    path: str, readers: Iterator[Callable[[], ProfileBlock]], workers: Workers
) -> Iterator[ProfileBlock]:
    """From a damaged block on, the models come from the text."""
    done = 0
    try:
        for block in workers.map(lambda read: read(), readers, _AHEAD):
            done += len(block)
            yield block
    except UnusableError as error:
        pass_over(path, error)
        yield from Library.of(read_models(path)[done:]).blocks(workers)


def _text_block(path: str, read: Callable[[], Batch]) -> ProfileBlock:
    return block_of_batch(read(), f"at the start of {os.path.basename(path)}")


def block_of_batch(batch: Batch, first_model: str) -> ProfileBlock:
    """`first_model` is what an error calls the library's first, which is of proteins."""
    models, numbers, statistics = batch
    if numbers is None or statistics is None:
        check_alphabets(PROTEIN, first_model, models)
        return block_of(models)
    packed = pack(PROTEIN, *numbers, np.tile(standard_background(PROTEIN), (len(models), 1)))
    return ProfileBlock.of_packed(models, [HMMER] * len(models), packed, statistics)
