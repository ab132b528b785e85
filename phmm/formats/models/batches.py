"""A large library of HMMER 3 protein models in batches, which threads can read at the same time."""

import io
import math
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import PROTEIN
from phmm.errors import PhmmError
from phmm.formats.models.deferred import DeferredModel, Heading, ModelFile
from phmm.formats.models.files import read_models
from phmm.formats.models.hmmer3 import standard_background
from phmm.formats.models.hmmer3_kernel import Numbers, scan_models
from phmm.formats.text import HEAD_BYTES, LongLineError, Text
from phmm.model import Model
from phmm.support.limits import MAX_MODEL_LENGTH

_LEAST_BYTES = 300_000  # plain Python reads a smaller file in the time that loading the kernel takes
_JOINT = b"\n//\nHMMER3/"
_OPENING = re.compile(rb"HMMER3/[b-f].*\nNAME .*\n(?:(?:ACC|DESC|LENG) .*\n)+ALPH +amino\n")
_TAGGED = re.compile(r"\n(NAME|ACC|DESC|LENG|ALPH|GA|TC|NC|HMM|STATS LOCAL [A-Z]+) +(.*)")
_RESIDUE_LINE = "        ".join(PROTEIN.residues)


class Batch(NamedTuple):
    """Either deferred models with their numbers and the first four fields of their calibrations, or whole models."""

    models: list[Model]
    numbers: Numbers | None = None
    calibration: NDArray[np.float64] | None = None


def batches_of(path: str, batch_bytes: int) -> Iterator[Callable[[], Batch]] | None:
    """A reader for each batch, if this is such a library."""
    if not os.path.isfile(path) or path.startswith(("/dev/", "/proc/")) or os.path.getsize(path) < _LEAST_BYTES:
        return None
    with Text(path) as text:
        if not _OPENING.match(text.head):
            return None
    with open(path, "rb") as raw:
        file = ModelFile(path, is_plain=raw.read(HEAD_BYTES) == text.head)
    texts = _plain_texts(file, batch_bytes) if file.is_plain else _streamed_texts(path, batch_bytes)
    return (partial(_batch, path, file, start, text_of) for start, text_of in texts)


def _plain_texts(file: ModelFile, batch_bytes: int) -> Iterator[tuple[int, Callable[[], bytes]]]:
    """Only the ends are looked for here. The thread that takes a batch reads it."""
    start, size = 0, os.path.getsize(file.path)
    while start < size:
        stop = start + batch_bytes
        while stop < size and (found := file.text(stop, HEAD_BYTES + len(_JOINT)).find(_JOINT)) < 0:
            stop += HEAD_BYTES
        stop = stop + found + len(b"\n//\n") if stop < size else size
        yield start, partial(file.text, start, stop - start)
        start = stop


def _streamed_texts(path: str, batch_bytes: int) -> Iterator[tuple[int, Callable[[], bytes]]]:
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


def _batch(path: str, file: ModelFile, start: int, text_of: Callable[[], bytes]) -> Batch:
    text = text_of()
    if scanned := scan_models(text, standard_background(PROTEIN)):
        places, numbers = scanned
        try:
            headers = [
                _header(text[first:middle].decode(), length, start + first, last - first)
                for (first, middle, last), length in zip(places.tolist(), np.diff(numbers.starts).tolist(), strict=True)
            ]
            models: list[Model] = [DeferredModel.of(file, PROTEIN, heading) for heading, _ in headers]
            return Batch(models, numbers, np.array([calibration for _, calibration in headers]))
        except (KeyError, ValueError):
            pass
    try:
        return Batch(read_models(io.BytesIO(text)))
    except PhmmError:
        read_models(path)  # which names the file and the line
        raise


def _header(text: str, length: int, place: int, size: int) -> tuple[Heading, tuple[float, ...]]:
    """Raises KeyError or ValueError at anything unusual."""
    tags = dict(lines := _TAGGED.findall(text))
    ungapped, _, gapped, _, forward, slope = map(
        float, f"{tags['STATS LOCAL MSV']} {tags['STATS LOCAL VITERBI']} {tags['STATS LOCAL FORWARD']}".split()
    )
    cutoffs = {}
    for tag in ("GA", "TC", "NC"):
        if tag in tags:
            target, domain = tags[tag].rstrip("; ").split()
            cutoffs[tag] = float(target), float(domain)
    (name,) = tags["NAME"].split()
    is_usual = len(tags) == len(lines) and tags["ALPH"] == "amino" and tags["HMM"].rstrip() == _RESIDUE_LINE
    is_usual &= (
        text.startswith(("HMMER3/f ", "HMMER3/e ", "HMMER3/b ")) and int(tags["LENG"]) == length <= MAX_MODEL_LENGTH
    )
    if not (
        is_usual and slope > 0 and math.isfinite(sum(chain(*cutoffs.values()), ungapped + gapped + forward + slope))
    ):
        raise ValueError(name)
    accession, description = tags.get("ACC", "").rstrip(), tags.get("DESC", "").rstrip()
    return Heading(name, accession, description, length, cutoffs, place, size), (slope, ungapped, gapped, forward)
