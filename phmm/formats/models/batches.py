"""This module cuts a large library of HMMER 3 protein models into batches, which threads read at the same time.

A batch takes the fast path if all its models are laid out as HMMER writes them. Otherwise `read_models` reads it.
"""

import contextlib
import io
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.core.model import Model
from phmm.errors import PhmmError
from phmm.formats.models import hmmer3
from phmm.formats.models.deferred import DeferredModel, Heading, ModelFile
from phmm.formats.models.entries import Header
from phmm.formats.models.files import read_models
from phmm.formats.models.hmmer3_kernel import Numbers, scan_models
from phmm.formats.streams import read_into, size_of_file
from phmm.formats.text import HEAD_BYTES, LongLineError, Text
from phmm.kernels.workspace import scratch

_LEAST_BYTES = 300_000  # plain Python reads a smaller file in the time that loading the kernel takes
_BETWEEN_MODELS = b"\n//\nHMMER3/"
_OPENING = re.compile(rb"HMMER3/[b-f].*\nNAME .*\n(?:(?:ACC|DESC|LENG) .*\n)+ALPH +amino\n")
_text_buffer = scratch()
Bytes = bytes | memoryview


class Batch(NamedTuple):
    """Either deferred models with their numbers and the first four fields of their calibrations, or whole models.

    The numbers last until the same thread reads another batch.
    """

    models: list[Model]
    numbers: Numbers | None = None
    calibration: NDArray[np.float64] | None = None


def batches_of(path: str, batch_bytes: int) -> Iterator[Callable[[], Batch]] | None:
    """A reader for each batch, if this is such a library."""
    if size_of_file(path) < _LEAST_BYTES:
        return None
    with Text(path) as text:
        if not _OPENING.match(text.head):
            return None
    with open(path, "rb") as raw:
        file = ModelFile(path, is_plain=raw.read(HEAD_BYTES) == text.head)
    texts = _plain_texts(file, batch_bytes) if file.is_plain else _streamed_texts(path, batch_bytes)
    return (partial(_batch, path, file, start, text_of) for start, text_of in texts)


def _plain_texts(file: ModelFile, batch_bytes: int) -> Iterator[tuple[int, Callable[[], Bytes]]]:
    """Only the ends are looked for here. The thread that takes a batch reads it."""
    start = 0
    size = os.path.getsize(file.path)
    while start < size:
        stop = _next_model(file, start + batch_bytes, size)
        yield start, partial(_read, file.path, start, stop - start)
        start = stop


def _next_model(file: ModelFile, position: int, size: int) -> int:
    """Where the first model after a position starts, or else the file's size."""
    for start in range(position, size, HEAD_BYTES):
        found = file.text(start, HEAD_BYTES + len(_BETWEEN_MODELS)).find(_BETWEEN_MODELS)
        if found >= 0:
            return start + found + len(b"\n//\n")
    return size


def _streamed_texts(path: str, batch_bytes: int) -> Iterator[tuple[int, Callable[[], Bytes]]]:
    start = size = 0
    pieces: list[bytes] = []
    with Text(path) as text:
        try:
            for chunk in text.chunks():
                if size >= batch_bytes and (found := chunk.find(_BETWEEN_MODELS)) >= 0:
                    cut = found + len(b"\n//\n")
                    yield start, partial(b"".join, [*pieces, chunk[:cut]])
                    start += size + cut
                    size, pieces = 0, []
                    chunk = chunk[cut:]
                pieces.append(chunk)
                size += len(chunk)
        except LongLineError:
            read_models(path)  # which names the line
    yield start, partial(b"".join, pieces)


def _batch(path: str, file: ModelFile, start: int, text_of: Callable[[], Bytes]) -> Batch:
    text = np.frombuffer(text_of(), np.uint8)
    with contextlib.suppress(PhmmError):  # the plain reader will report it
        if batch := deferred_batch(file, start, text):
            return batch
    try:
        return Batch(read_models(io.BytesIO(text.tobytes())))
    except PhmmError:
        read_models(path)  # which names the file and the line
        raise


def deferred_batch(file: ModelFile, start: int, text: NDArray[np.uint8]) -> Batch | None:
    """The fast path: a kernel reads the numbers, and `hmmer3` the headers. None if any model is unusual."""
    scanned = scan_models(text, hmmer3.standard_background(PROTEIN))
    if scanned is None:
        return None
    places, numbers = scanned
    source = Text(file.path)  # for errors, and never opened
    letters = text.data
    models: list[Model] = []
    calibrations = []
    for (first, header_stop, stop), length in zip(places.tolist(), np.diff(numbers.starts).tolist(), strict=True):
        lines = str(letters[first:header_stop], "ascii").split("\n")
        header = Header(source, 1, lines[0])
        header.read_tags(lines)
        hmmer3.version_of(header)  # raises for an unknown one
        calibration = hmmer3.calibration_of(header)
        if not calibration or calibration.slope <= 0:
            return None
        if hmmer3.alphabet_and_length(header) != (PROTEIN, length):
            return None
        name, accession, description = hmmer3.names_of(header)
        if (name, accession) != (header.value("NAME"), header.value("ACC", "")):
            return None
        heading = Heading(name, accession, description, length, hmmer3.cutoffs_of(header), start + first, stop - first)
        models.append(DeferredModel.of(file, PROTEIN, heading))
        calibrations.append(calibration[:4])
    return Batch(models, numbers, np.array(calibrations))


def _read(path: str, start: int, size: int) -> memoryview:
    """The bytes last until this thread's next call."""
    buffer = _text_buffer((size,), np.uint8).data
    with open(path, "rb") as file:
        return read_into(buffer, file, start)
