"""The one place that turns a file into lines and words into numbers."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from priors.errors import PriorError

FilePath = str | os.PathLike[str]
Line = tuple[int, str]  # its number in the file, and its text

BUILTIN = Path(__file__).parent.parent / "builtin"
# A spreadsheet's #N/A or #DIV/0! is no comment: taken for one, its row would vanish unnoticed.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|^```).*")


def decode(data: bytes) -> str:
    """Text in any encoding that marks itself. Only comments hold more than ASCII, so the rest is read as UTF-8."""
    if data.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise PriorError(f"the gzip data is damaged ({error})") from error
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data:
        raise PriorError("this is not text, or is UTF-16 without a byte-order mark; save it as UTF-8")
    return data.decode("utf-8-sig", errors="replace")


def content_lines(text: str) -> list[Line]:
    """The lines that hold something once `#` comments and surrounding space are gone."""
    stripped = (_COMMENT.sub("", line).strip(" \xa0\x1a\ufeff") for line in text.splitlines())
    lines = [(number, line) for number, line in enumerate(stripped, start=1) if line.strip(" \t,;")]
    if not lines:
        raise PriorError("the file is empty")
    return lines


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of any error raised while it is read."""
    try:
        yield
    except OSError as error:
        raise PriorError(f"{os.fspath(path)}: {error.strerror}") from error
    except PriorError as error:
        raise PriorError(f"{os.fspath(path)}: {error}") from error


@contextmanager
def reading(path: FilePath) -> Iterator[list[Line]]:
    """The content lines of a file, for a block whose errors should name that file."""
    with naming(path):
        yield content_lines(decode(Path(path).read_bytes()))


def number(word: str, line: int) -> float:
    """A finite number."""
    try:
        value = float(word.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        cure = "; write decimals with a point, and no thousands separator" if "," in word else ""
        raise PriorError(f"line {line}: expected a number, found {word[:30]!r}{cure}")
    return value
