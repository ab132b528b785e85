"""These functions read and write models in any format, by calling that format's module."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import IO

from phmm.core.model import Model
from phmm.errors import SWAPPING_HINT, FormatError, InputError, ModelError
from phmm.formats.models.entries import Entry
from phmm.formats.recognition import BINARY, EMPTY, MODELS, Format, find_format, recognise
from phmm.formats.streams import Source, Target, choose_format
from phmm.formats.text import Text, is_blank
from phmm.support.warnings import Tally, warn

MODEL_FORMATS = {"phmm": "phmm", "native": "phmm", "hmm": "hmmer3", "hmmer": "hmmer3", "hmmer3": "hmmer3"}
_SMALL_FILE_BYTES = 15_000  # plain Python reads this much in the time that loading a kernel takes


def read_models(source: Source) -> list[Model]:
    """All the models of a phmm, HMMER 3 or HMMER 2 file. There is at least one."""
    with Text(source) as text:
        return list(parse_models(text, recognise(text, "a model: a phmm, HMMER 3 or HMMER 2 file")))


def parse_models(text: Text, found: Format) -> Iterator[Model]:
    """The models of an input that is already open and recognised. Files of different formats may have been joined."""
    if found is EMPTY:
        raise InputError(f"{text.name} is empty; expected a model")
    if found.kind != "model":
        maker = "build" if found.kind == "alignment" else "train"
        raise FormatError(
            f"{text.name} is a {found.title} file where a model was expected{SWAPPING_HINT}; `phmm {maker}` makes one"
        )
    if found is BINARY:
        yield from import_module(f"phmm.formats.models.{found.module}").read_all(text)
        return
    size = promised = 0
    long_names: list[str] = []
    for line, content in text.entries():
        format, start = find_format(content, MODELS) or (None, 0)
        if not format or (size and not is_blank(content[:start])):
            raise text.error(line, "expected the first line of a model, such as PHMM/1 or HMMER3/f")
        size += len(content)
        compiled = max(size, text.least_size) > _SMALL_FILE_BYTES
        reader = import_module(f"phmm.formats.models.{format.module}")
        entry = Entry(text, line + content.count(b"\n", 0, start), content[start:], compiled)
        promised = reader.models_promised(entry) if format.module == "native" else 0
        try:
            yield reader.read(entry)
        except ModelError as error:
            if str(error).startswith(f"{text.name}, line"):
                raise
            raise ModelError(f"{text.where(entry.line)}: {error}") from None
        long_names += [name for tag in ("NAME", "ACC") if len((name := entry.value(tag, "")).split()) > 1]
    if long_names:
        warn(Tally("as HMMER does, took only the first word of", len(long_names), "NAME or ACC line", long_names[0]))
    if promised > 0:
        raise text.error(entry.line, f"the file is truncated after this model, which says {entry.signature!r}")


def model_format(target: Target | None, explicit: str | None = None) -> str:
    """The format that was asked for, or else "hmmer3" for the extension .hmm and "phmm" for any other."""
    return choose_format(target, explicit, MODEL_FORMATS, "models") or "phmm"


def write_models(models: Iterable[Model], file: IO[bytes], format: str = "phmm") -> None:
    """For "hmmer3" the models must be calibrated."""
    module = "native" if model_format(None, format) == "phmm" else "hmmer3"
    import_module(f"phmm.formats.models.{module}").write(list(models), file)
