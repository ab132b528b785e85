"""A large library of HMMER 3 protein models in batches, which threads can read at the same time."""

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
_JOINT = b"\n//\nHMMER3/"
_OPENING = re.compile(rb"HMMER3/[b-f].*\nNAME .*\n(?:(?:ACC|DESC|LENG) .*\n)+ALPH +amino\n")
_room_for_text = scratch()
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
    start, size = 0, os.path.getsize(file.path)
    while start < size:
        stop = start + batch_bytes
        while stop < size and (found := file.text(stop, HEAD_BYTES + len(_JOINT)).find(_JOINT)) < 0:
            stop += HEAD_BYTES
        stop = stop + found + len(b"\n//\n") if stop < size else size
        yield start, partial(_read, file.path, start, stop - start)
        start = stop


def _streamed_texts(path: str, batch_bytes: int) -> Iterator[tuple[int, Callable[[], Bytes]]]:
    start, size, pieces = 0, 0, list[bytes]()
    with Text(path) as text:
        try:
            for chunk in text.chunks():
                if size >= batch_bytes and (found := chunk.find(_JOINT)) >= 0:
                    cut = found + len(b"\n//\n")
                    yield start, partial(b"".join, [*pieces, chunk[:cut]])
                    start, size, pieces, chunk = start + size + cut, 0, [], chunk[cut:]
                pieces.append(chunk)
                size += len(chunk)
        except LongLineError:
            read_models(path)  # which names the line
    yield start, partial(b"".join, pieces)


def _batch(path: str, file: ModelFile, start: int, text_of: Callable[[], Bytes]) -> Batch:
    text = np.frombuffer(text_of(), np.uint8)
    with contextlib.suppress(PhmmError):  # the plain reader will report it
        if batch := _deferred_batch(file, start, text):
            return batch
    try:
        return Batch(read_models(io.BytesIO(text.tobytes())))
    except PhmmError:
        read_models(path)  # which names the file and the line
        raise


def _deferred_batch(file: ModelFile, start: int, text: NDArray[np.uint8]) -> Batch | None:
    """The fast path: a kernel reads the numbers, and `hmmer3` the headers. None if any model is unusual."""
    scanned = scan_models(text, hmmer3.standard_background(PROTEIN))
    if scanned is None:
        return None
    places, numbers = scanned
    source, letters = Text(file.path), text.data
    models: list[Model] = []
    calibrations = []
    for (first, header_stop, stop), length in zip(places.tolist(), np.diff(numbers.starts).tolist(), strict=True):
        lines = str(letters[first:header_stop], "ascii").split("\n")
        header = Header(source, 1, lines[0])
        header.read_tags(lines)
        hmmer3.version_of(header)
        calibration = hmmer3.calibration_of(header)
        if hmmer3.alphabet_and_length(header) != (PROTEIN, length) or not calibration or calibration.slope <= 0:
            return None
        name, accession, description = hmmer3.names_of(header)
        if name != header.value("NAME"):
            return None
        heading = Heading(name, accession, description, length, hmmer3.cutoffs_of(header), start + first, stop - first)
        models.append(DeferredModel.of(file, PROTEIN, heading))
        calibrations.append(calibration[:4])
    return Batch(models, numbers, np.array(calibrations))


def _read(path: str, start: int, size: int) -> memoryview:
    """Good until this thread's next call."""
    room = _room_for_text((size,), np.uint8).data
    with open(path, "rb") as file:
        return read_into(room, file, start)
