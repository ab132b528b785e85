"""Records in memory, such as Biopython's. They are read as FASTA, so that they meet the same rules as files."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any, cast

from phmm.core.alignment import Alignment
from phmm.core.annotation import BIOPYTHON_COLUMN_MARKS, BIOPYTHON_ROW_FEATURES, BIOPYTHON_ROW_MARKS, Annotation
from phmm.core.sequences import Record
from phmm.errors import InputError
from phmm.formats.alignments.markup import annotated
from phmm.formats.names import one_word
from phmm.formats.residues import foreign_character

_ROW_FEATURE_TAGS = {name: tag for tag, name in BIOPYTHON_ROW_FEATURES.items()}
_ROW_TAGS = {name: tag for tag, name in BIOPYTHON_ROW_MARKS.items()}
_COLUMN_TAGS = {name: tag for tag, name in BIOPYTHON_COLUMN_MARKS.items()} | {  # these are the names in Bio.Align
    "reference annotation": "RF",
    "reference coordinate annotation": "RF",
    "model mask": "MM",
    "consensus secondary structure": "SS_cons",
}


def fasta_of(given: Any) -> IO[bytes]:
    """A lazy file of records, strings or (name, residues) pairs, of a mapping, or of one SeqRecord or Seq."""
    if hasattr(given, "items"):
        given = given.items()
    elif isinstance(given, Record) or hasattr(given, "seq") or hasattr(given, "upper"):
        given = [given]
    elif not isinstance(given, Iterable):
        raise InputError(f"expected a file or some sequences, not {type(given).__name__}")
    return cast(IO[bytes], _Joined(_entry(number, record) for number, record in enumerate(given, 1)))


class _Joined(io.RawIOBase):
    def __init__(self, entries: Iterator[bytes]) -> None:
        self._entries = entries

    def read(self, size: int = -1) -> bytes:
        """Whole entries, until there are at least `size` bytes."""
        taken = bytearray()
        while (size < 0 or len(taken) < size) and (entry := next(self._entries, None)):
            taken += entry
        return bytes(taken)


def _entry(number: int, record: Any) -> bytes:
    if hasattr(record, "seq"):
        header, letters = _header(str(record.id), record), record.seq
    elif isinstance(record, Record):
        header, letters = f"{record.name} {record.description}", record.sequence
    elif isinstance(record, tuple) and len(record) == 2:
        header, letters = _header(str(record[0]), record[1]), getattr(record[1], "seq", record[1])
    else:
        header, letters = f"seq{number}", record
    if not hasattr(letters, "upper"):
        raise InputError(f"item {number} holds {type(letters).__name__}; expected a SeqRecord, a string or a pair")
    residues = letters.decode("latin-1") if isinstance(letters, bytes) else str(letters)
    if markup := re.match(r"[\d\s]*([#;])", residues) or re.search("(>)", residues):
        raise foreign_character(f"item {number}", header.encode(errors="replace"), repr(markup[1]))
    return f">{' '.join(header.split())}\n{''.join(residues.split())}\n".encode(errors="replace")


def _header(name: str, record: Any) -> str:
    description = str(getattr(record, "description", "")).replace("<unknown description>", "")
    return description if description.split()[:1] == [name] else f"{name} {description}"


def with_annotation(alignment: Alignment, given: Any) -> Alignment:
    """Take over what a Biopython alignment of either kind has of Stockholm's annotation, such as its RF line."""
    column_marks = _marks(getattr(given, "column_annotations", {}), _COLUMN_TAGS, "GC:", alignment.width)
    notes = getattr(given, "annotations", {})
    features = [(tag, line) for tag, text in _tagged(notes, {}, "GF:") for line in text.split("\n")]
    row_features: list[tuple[int, str, str]] = []
    row_marks: dict[str, dict[int, str]] = {}
    is_biopythons = hasattr(given, "column_annotations") and len(given) == len(alignment)
    for row, record in enumerate(getattr(given, "sequences", given) if is_biopythons else []):
        for tag, marks in _marks(getattr(record, "letter_annotations", {}), _ROW_TAGS, "GR:", alignment.width).items():
            row_marks.setdefault(tag, {})[row] = marks
        texts = _tagged(getattr(record, "annotations", {}), _ROW_FEATURE_TAGS, "GS:")
        # Biopython makes up an accession from the name.
        row_features += [(row, tag, text) for tag, text in texts if (tag, text) != ("AC", record.name)]
        row_features += [(row, "DR", str(reference)) for reference in getattr(record, "dbxrefs", [])]
    if not (features or column_marks or row_features or row_marks):
        return alignment
    return annotated(alignment, Annotation((), features, column_marks, row_features, row_marks))


def _tagged(notes: Mapping[Any, Any], tags: Mapping[str, str], prefix: str) -> Iterator[tuple[str, str]]:
    """The texts that have a Stockholm tag, with that tag."""
    for key, text in notes.items():
        if isinstance(text, str) and (key in tags or str(key).startswith(prefix)):
            yield one_word(tags.get(key) or key.removeprefix(prefix)), text


def _marks(notes: Mapping[Any, Any], tags: Mapping[str, str], prefix: str, width: int) -> dict[str, str]:
    return {tag: re.sub(r"\s", ".", text) for tag, text in _tagged(notes, tags, prefix) if len(text) == width}
