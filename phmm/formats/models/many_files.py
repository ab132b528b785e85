"""This module reads several small files of models as one batch, as if they had been joined with `cat`."""

import contextlib
from collections.abc import Sequence

import numpy as np

from phmm.core.model import Model
from phmm.core.sequences import offsets_of
from phmm.errors import PhmmError
from phmm.formats.models.batches import Batch, deferred_batch
from phmm.formats.models.deferred import DeferredModel, ModelFile
from phmm.formats.models.files import read_models
from phmm.formats.text import Text


def batch_of_files(paths: Sequence[str]) -> tuple[Batch, list[str]]:
    """The batch, and each model's file."""
    with contextlib.suppress(PhmmError):  # the plain reader will report it
        if found := _by_fast_path(paths):
            return found
    models = [(model, path) for path in paths for model in read_models(path)]
    return Batch([model for model, _ in models]), [path for _, path in models]


def _by_fast_path(paths: Sequence[str]) -> tuple[Batch, list[str]] | None:
    texts = list(map(_whole_text, paths))
    if not all(text.startswith(b"HMMER3/") and text.endswith(b"\n//\n") for text in texts):
        return None
    files = [ModelFile(path, is_plain=False) for path in paths]
    batch = deferred_batch(files[0], 0, np.frombuffer(b"".join(texts), np.uint8))
    if batch is None:
        return None

    origins = offsets_of(list(map(len, texts))).tolist()
    models: list[Model] = []
    model_files = []
    place = 0  # of the file that the next model is in
    for model in batch.models:
        assert isinstance(model, DeferredModel)
        while model.heading.place >= origins[place + 1]:
            place += 1
        heading = model.heading._replace(place=model.heading.place - origins[place])
        models.append(DeferredModel.of(files[place], model.alphabet, heading))
        model_files.append(paths[place])
    return batch._replace(models=models), model_files


def _whole_text(path: str) -> bytes:
    with Text(path) as text:
        return b"".join(chunk for _, chunk in text.numbered_chunks())
