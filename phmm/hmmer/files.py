"""How the stand-ins find their inputs and open their outputs, where HMMER's habits are not phmm's."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import IO

from phmm.errors import FormatError, OutputError
from phmm.formats.recognition import SELEX, Format, recognise
from phmm.formats.streams import open_output
from phmm.formats.text import Text
from phmm.hmmer.calls import Call


def library_path(path: str) -> str:
    """Packages often ship only what hmmpress made. The text is preferred, since it cannot be stale."""
    has_text = path == "-" or (os.path.exists(path) and not (os.path.isfile(path) and not os.path.getsize(path)))
    return path if has_text or not os.path.isfile(f"{path}.h3m") else f"{path}.h3m"


def format_of(call: Call, text: Text, wanted: str) -> Format:
    """The content tells, whatever a flag asserts. Only SELEX may have nothing to tell it by."""
    asserted = call.flags.get("--informat") or call.flags.get("--qformat", "")
    try:
        return recognise(text, wanted)
    except FormatError:
        if asserted.lower() != "selex":
            raise
        return SELEX


@contextlib.contextmanager
def opened(path: str, inputs: Iterable[str]) -> Iterator[IO[bytes]]:
    """Write into the file itself. Some callers have it open already, and would not see one put in its place."""
    if path == "-" or path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        with open_output(path) as file:
            yield file
        return
    if os.path.isfile(path) and any(os.path.exists(source) and os.path.samefile(path, source) for source in inputs):
        raise OutputError(f"{path} is also an input; choose another name for the output")
    with open(path, "wb", buffering=0) as raw, open_output(raw) as file:
        yield file


def main_output(call: Call) -> contextlib.AbstractContextManager[IO[bytes]]:
    return opened(call.flags.get("-o", "-"), call.operands)
