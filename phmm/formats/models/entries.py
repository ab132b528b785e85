"""This module parses what the text formats of models share: a header of tagged lines, then a table of numbers.

Every error names its line.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phmm.core.alphabet import Alphabet, alphabet_named
from phmm.errors import FormatError, ModelError, OptionError
from phmm.formats.text import Text, count_lines, decode, quoted
from phmm.support.limits import MAX_MODEL_LENGTH, check_model_length

Floats = NDArray[np.float64]
_MOST_LINES = 10 * MAX_MODEL_LENGTH
_WHOLE_NUMBER = re.compile("[0-9]{1,18}")
_CONTROLS_AS_BLANKS = bytes(max(byte, ord(" ")) for byte in range(256))


class Header:
    """The tagged lines that open a model. `tags` has each tag's values, with the numbers of their lines."""

    def __init__(self, text: Text, line: int, signature: str) -> None:
        self.text, self.line, self.signature = text, line, signature
        self.tags: dict[str, list[tuple[int, str]]] = {}

    def read_tags(self, lines: list[str]) -> None:
        for number, line in enumerate(lines, self.line):
            if words := line.split(None, 1):
                value = words[1].rstrip() if len(words) > 1 else ""
                self.tags.setdefault(words[0], []).append((number, value))

    def value(self, tag: str, otherwise: str | None = None) -> str:
        if tag in self.tags:
            return self.tags[tag][0][1]
        if otherwise is None:
            raise self.text.error(self.line, f"the model has no {tag} line")
        return otherwise

    def error(self, tag: str, problem: str) -> FormatError:
        return self.text.error(self.tags[tag][0][0], f"{tag} {problem}, not {quoted(self.value(tag).encode())}")

    def count(self, tag: str) -> int:
        digits = self.value(tag)
        if not _WHOLE_NUMBER.fullmatch(digits):
            raise self.error(tag, "must be a whole number")
        return int(digits)

    def numbers(self, tag: str) -> list[float]:
        """One or more finite numbers."""
        numbers = finite_numbers(self.value(tag).replace(";", " ").split())
        if not numbers:
            raise self.error(tag, "must be numbers")
        return numbers

    def length(self, tag: str) -> int:
        if not (length := self.count(tag)):
            raise self.error(tag, "must be at least 1")
        check_model_length(length, f"{self.text.where(self.tags[tag][0][0])}: the model")
        return length

    def alphabet(self, tag: str) -> Alphabet:
        try:
            return alphabet_named(self.value(tag).lower().replace("nucleic", "dna"))
        except OptionError:
            raise self.error(tag, "must be protein, DNA or RNA") from None


class Entry(Header):
    """One model's text, from its signature line to just before its `//`."""

    def __init__(self, text: Text, line: int, content: bytes, compiled: bool) -> None:
        """`compiled` asks for the fast number parser, which is worth loading for a large file only."""
        if count_lines(content) > _MOST_LINES:
            raise text.error(line, f"the model has more lines than one of {MAX_MODEL_LENGTH:,} columns could")
        super().__init__(text, line, decode(content[: content.index(b"\n")]).strip())
        self._content, self._compiled = content, compiled

    def split(self, last_tag: str) -> "Table":
        """Read the header, which ends with the line of `last_tag`, and return what follows."""
        lines = []
        for line in re.finditer(rb".*\n", self._content):
            lines.append(decode(line[0]))
            if lines[-1].split(None, 1)[:1] == [last_tag]:
                self.read_tags(lines)
                return Table(self.text, self.line + len(lines), self._content[line.end() :], self._compiled)
        raise self.text.error(self.line, f"the model has no {last_tag} line")


class Table:
    """Lines of words, each read as a number. Rows are counted from 0 without blank and `#` lines."""

    def __init__(self, text: Text, line: int, content: bytes, compiled: bool) -> None:
        self._text, self._first_line = text, line
        self._content = re.sub(rb"(?m)^[ \t]*#.*", b"", content) if b"#" in content else content
        self._scan(compiled)

    def _scan(self, compiled: bool) -> None:
        if compiled:
            from phmm.formats.models.numbers import scan_numbers

            self._values, ends = scan_numbers(self._content)
        else:
            self._values, ends = _scan_slowly(self._content)
        self._compiled = compiled
        counts = np.diff(ends, prepend=0)
        self._lines = np.flatnonzero(counts)
        self.widths = counts[self._lines]
        self._starts = ends[self._lines] - self.widths

    def line_of(self, row: int) -> int:
        return self._first_line + (int(self._lines[row]) if row < len(self._lines) else self._content.count(b"\n"))

    def words(self, row: int) -> list[bytes]:
        if row >= len(self._lines):
            return []
        line = int(self._lines[row])
        return self._content.split(b"\n", line + 1)[line].translate(_CONTROLS_AS_BLANKS).split()

    def expect(self, first_row: int, least: NDArray[Any], most: NDArray[Any]) -> None:
        """Check that the rows from one on are as many as these bounds, and hold that many words."""
        widths = self.widths[first_row:]
        shared = min(len(widths), len(least))
        odd = np.flatnonzero((widths[:shared] < least[:shared]) | (widths[:shared] > most[:shared]))
        if len(odd):
            row = odd[0]
            found = widths[row]
            expected = np.clip(found, least[row], most[row])
            raise self._text.error(self.line_of(first_row + row), f"expected {expected} fields, and found {found}")
        if len(widths) != len(least):
            problem = "ends before" if len(widths) < len(least) else "goes on after"
            raise self._text.error(self.line_of(first_row + shared), f"the model {problem} its declared length")

    def numbers(self, rows: NDArray[Any], skip: int, count: int) -> Floats:
        """(rows, count): the values after the first `skip` words. `*` is infinity."""
        values: Floats = sliding_window_view(self._values, count)[self._starts[rows] + skip]
        if not np.isnan(values).any():
            return values
        if self._compiled:
            self._scan(compiled=False)
            return self.numbers(rows, skip, count)
        row, column = np.argwhere(np.isnan(values))[0]
        raise self._text.error(
            self.line_of(rows[row]), f"{quoted(self.words(rows[row])[skip + column])} is not a number"
        )

    def whole_numbers(self, rows: NDArray[Any], skip: int) -> tuple[int, ...] | None:
        """The word after the first `skip` of each row, if all of those are whole numbers."""
        values = self._values[self._starts[rows] + skip]
        is_whole = (np.abs(values) < 2**31) & (values == np.floor(values))
        return tuple(values.astype(np.int64).tolist()) if is_whole.all() else None

    def first_letters(self, rows: NDArray[Any]) -> bytes:
        """The first letter of each row."""
        lines = self._content.split(b"\n")
        return bytes(lines[line].translate(_CONTROLS_AS_BLANKS).lstrip()[0] for line in self._lines[rows])

    def last_letters(self, rows: NDArray[Any], count: int) -> list[bytes]:
        """For each of the last `count` words of a row, its first letter in all the rows."""
        letters = np.frombuffer(self._content, np.uint8)
        ends = np.flatnonzero(letters == ord("\n"))[self._lines[rows]]
        tails = letters[ends[:, None] + np.arange(-2 * count, 0)]
        if (tails[:, ::2] == ord(" ")).all() and (tails[:, 1::2] > ord(" ")).all():  # as HMMER lays them out
            return [column.tobytes() for column in tails[:, 1::2].T]
        lines = self._content.split(b"\n")
        words = [lines[line].translate(_CONTROLS_AS_BLANKS).split()[-count:] for line in self._lines[rows]]
        return [bytes(word[0] for word in column) for column in zip(*words, strict=True)]

    def check_numbering(self, rows: NDArray[Any], skip: int, nodes: NDArray[Any]) -> None:
        if len(odd := np.flatnonzero(self.numbers(rows, skip, 1)[:, 0] != nodes)):
            raise self._text.error(self.line_of(rows[odd[0]]), f"expected node {nodes[odd[0]]} here")

    def check_sums(self, rows: NDArray[Any], probabilities: Floats, tolerance: float) -> Floats:
        """The sums along the last axis, which must be 1."""
        with np.errstate(all="ignore"):
            sums: Floats = probabilities.sum(axis=-1, keepdims=True)
        proper = (np.abs(sums - 1) < tolerance) & (probabilities >= 0)
        if not proper.all():
            where = self._text.where(self.line_of(rows[np.argwhere(~proper)[0][0]]))
            raise ModelError(f"{where}: the values are not probabilities that sum to 1")
        return sums

    def normalised(self, rows: NDArray[Any], probabilities: Floats, tolerance: float) -> Floats:
        """Undo the rounding of a format that keeps few digits."""
        return probabilities / self.check_sums(rows, probabilities, tolerance)


def finite_numbers(words: list[str]) -> list[float]:
    """The words' values, or none unless all are finite numbers."""
    try:
        numbers = list(map(float, words))
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _number_of(word: bytes) -> float:
    """A finite number, infinity for `*`, and otherwise NaN."""
    try:
        value = float(word)
    except ValueError:
        return math.inf if word == b"*" else math.nan
    return value if math.isfinite(value) else math.nan


def _scan_slowly(content: bytes) -> tuple[Floats, NDArray[np.int64]]:
    counts: list[int] = []

    def values() -> Iterator[float]:
        for line in content.splitlines():
            words = line.translate(_CONTROLS_AS_BLANKS).split()
            counts.append(len(words))
            yield from map(_number_of, words)

    return np.fromiter(values(), np.float64), np.cumsum(counts, dtype=np.int64)
