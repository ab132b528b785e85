"""This module says what a format cannot hold of the alignments that are written in it."""

from collections.abc import Iterator

from phmm.core.alignment import Alignment
from phmm.core.annotation import Annotation
from phmm.formats.names import row_names
from phmm.support.warnings import Tally, warn

_BARE_ROWS = ("clustal", "msf", "phylip")  # these have a word for a name, and one case
_MARK_BY_CASE = ("a2m", "a3m")
_MOST_TAGS = 12  # of one kind, in a message


class Losses:
    """Gathers them over a file's alignments, so that each is reported once. The dicts serve as ordered sets."""

    def __init__(self, format: str) -> None:
        self._format = format
        self._tags: dict[str, dict[str, None]] = {}  # by the kind of markup
        self._parts: dict[str, None] = {}
        self._unread: dict[str, None] = {}
        self._renamed: list[str] = []

    def add(self, alignment: Alignment) -> None:
        annotation = alignment.annotation or Annotation()
        self._unread |= dict.fromkeys(annotation.unread)
        if self._format != "stockholm":
            for kind, tag in self._markup(alignment, annotation):
                self._tags.setdefault(kind, {})[tag] = None
            self._parts |= dict.fromkeys(self._other_parts(alignment, annotation))
        if self._format in ("stockholm", *_BARE_ROWS):
            given = map(alignment.sequences.name, range(len(alignment)))
            written = map(bytes.decode, row_names(alignment.sequences))
            self._renamed += [f"{old!r} to {new!r}" for old, new in zip(given, written, strict=True) if old != new]

    def _markup(self, alignment: Alignment, annotation: Annotation) -> Iterator[tuple[str, str]]:
        keeps_reference = self._format in _MARK_BY_CASE
        yield from (("#=GF", tag) for tag, _ in annotation.features)
        yield from (("#=GS", tag) for _, tag, _ in annotation.row_features)
        yield from (("#=GR", tag) for tag in annotation.row_marks)
        if alignment.confidence is not None:
            yield "#=GR", "PP"
        yield from (("#=GC", tag) for tag in annotation.column_marks if not (tag == "RF" and keeps_reference))

    def _other_parts(self, alignment: Alignment, annotation: Annotation) -> Iterator[str]:
        if annotation.comments:
            yield "comments"
        if self._format in _BARE_ROWS:
            if any(alignment.sequences.name_and_description(row)[1] for row in range(len(alignment))):
                yield "the rows' descriptions"
            if alignment.unaligned is not None and alignment.unaligned.any():
                yield "the lower case of unaligned residues"

    def report(self) -> None:
        if lost := [*(f"{kind} {_listed(list(tags))}" for kind, tags in self._tags.items()), *self._parts]:
            warn(f"left out what {self._format} cannot hold and Stockholm (.sto) can: {'; '.join(lost)}")
        if self._unread:
            warn(f"left out what phmm does not read: {_listed(list(self._unread))}")
        if self._renamed:
            lead = f"{self._format} needs names that are plain and unique, so renamed"
            warn(Tally(lead, len(self._renamed), "row", self._renamed[0]))


def _listed(names: list[str]) -> str:
    rest = len(names) - _MOST_TAGS
    return ", ".join(names[:_MOST_TAGS]) + (f" and {rest:,} more" if rest > 0 else "")
