"""A deferred model leaves its numbers in its file until something asks for them.

A search of a library needs the numbers in packed form alone, and its tables need only each model's name and length.
So thousands of models cost next to no time or memory as objects.
"""

import dataclasses
import io
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from phmm.core.alphabet import Alphabet
from phmm.core.model import Model
from phmm.errors import InputError
from phmm.formats.models.files import read_models
from phmm.formats.text import Text
from phmm.support.lazy import lazy


class Heading(NamedTuple):
    """What a search needs to know of a model beside its numbers, and where the rest of it lies."""

    name: str
    accession: str
    description: str
    length: int
    cutoffs: Mapping[str, tuple[float, float]]
    place: int  # the first byte of its text, or else its number in the file
    size: int  # the bytes of its text, or 0 if they are not known


class ModelFile:
    """A file of models, to come back to. Places are in the file's own bytes if it `is_plain`, or else in its text."""

    def __init__(self, path: str, is_plain: bool) -> None:
        self.path, self.is_plain = os.path.abspath(path), is_plain

    def model(self, heading: Heading) -> Model:
        if not heading.size:
            found = self._models[heading.place : heading.place + 1]
        else:
            found = read_models(io.BytesIO(self.text(heading.place, heading.size)))
        if [(model.name, len(model)) for model in found] != [(heading.name, heading.length)]:
            raise InputError(f"{self.path} was changed during the search")
        return found[0]

    def text(self, start: int, size: int) -> bytes:
        if not self.is_plain:
            return self._text[start : start + size]
        with open(self.path, "rb") as file:
            file.seek(start)
            return file.read(size)

    @lazy
    def _text(self) -> bytes:
        with Text(self.path) as text:
            return b"".join(text.chunks())

    @lazy
    def _models(self) -> list[Model]:
        return read_models(self.path)


class DeferredModel(Model):
    """It behaves as the model that the file holds."""

    heading: Heading
    file: ModelFile

    @classmethod
    def of(cls, file: ModelFile, alphabet: Alphabet, heading: Heading) -> "DeferredModel":
        model = object.__new__(cls)
        known = vars(model)  # a frozen dataclass refuses plain assignment
        known["name"] = heading.name
        known["accession"] = heading.accession
        known["description"] = heading.description
        known["cutoffs"] = heading.cutoffs
        known["alphabet"] = alphabet
        known["heading"] = heading
        known["file"] = file
        return model

    def __len__(self) -> int:
        return self.heading.length if "heading" in vars(self) else len(self.match)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(getattr(self, field.name) for field in dataclasses.fields(Model))

    def read(self) -> None:
        """Read the rest of the model now, while the file is surely there."""
        if "match" not in vars(self):
            vars(self).update(vars(self.file.model(self.heading)) | vars(self))


class _Field:
    """A descriptor that reads the model when an attribute that it lacks is first asked for."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, model: DeferredModel, _owner: object = None) -> Any:
        if model is None:
            return self
        model.read()
        return vars(model)[self._name]


for _field in dataclasses.fields(Model):
    setattr(DeferredModel, _field.name, _Field(_field.name))
