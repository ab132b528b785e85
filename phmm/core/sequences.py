"""`Sequences` packs many sequences into a few arrays, with no Python object for a record.

The residue codes of all the records lie end to end in one array, and their headers in another. Offsets say where each
record starts, so kernels can read a whole database as it is.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phmm.core.alphabet import CODE_OF_LETTER, LETTER_OF_CODE, NOT_A_CODE
from phmm.errors import AlphabetError

if TYPE_CHECKING:
    from Bio.SeqRecord import SeqRecord

ACCESSION_MARK = b"\x1f"  # in a packed header, stands before the description's first word if that is an accession


class Record(NamedTuple):
    """One of some `Sequences`, with its residues as upper-case letters."""

    name: str
    description: str
    sequence: str


def offsets_of(lengths: ArrayLike) -> NDArray[np.int64]:
    """Where each of some pieces starts when they are laid end to end, and where the last one stops."""
    lengths = np.asarray(lengths, np.int64)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def without_residues(sequences: "Sequences") -> "Sequences":
    """Empty records that share these ones' headers."""
    no_offsets = np.zeros_like(sequences.offsets)
    return Sequences(np.empty(0, np.uint8), no_offsets, sequences.headers, sequences.header_offsets)


def positions_in(starts: NDArray[Any], stops: NDArray[Any]) -> NDArray[np.int64]:
    """Every position of the half-open spans, in order."""
    lengths = stops - starts
    offsets = offsets_of(lengths)
    positions: NDArray[np.int64] = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
    return positions


@dataclass(frozen=True, eq=False, repr=False)
class Sequences:
    """Record i has the codes `residues[offsets[i]:offsets[i + 1]]`, and likewise a header: name, space, description."""

    residues: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    headers: NDArray[np.uint8]
    header_offsets: NDArray[np.int64]

    @classmethod
    def from_text(cls, records: Iterable[tuple[str, str]]) -> Self:
        """Pack (header, letters) pairs."""
        headers, rows = [], []
        for header, letters in records:
            codes = CODE_OF_LETTER[np.frombuffer(letters.encode("ascii", "replace"), np.uint8)]
            if (foreign := np.flatnonzero(codes == NOT_A_CODE)).size:
                raise AlphabetError(f"record {header!r} has {letters[foreign[0]]!r} at position {foreign[0] + 1}")
            headers.append(header)
            rows.append(codes)
        return cls.from_codes(np.concatenate([np.empty(0, np.uint8), *rows]), [len(row) for row in rows], headers)

    @classmethod
    def from_codes(cls, residues: NDArray[np.uint8], lengths: ArrayLike, headers: Iterable[str] | None = None) -> Self:
        """Cut codes into records of the given lengths, nameless unless headers are given."""
        offsets = offsets_of(lengths)
        if headers is None:
            return cls(residues, offsets, np.empty(0, np.uint8), np.zeros_like(offsets))
        encoded = [header.encode() for header in headers]
        return cls(residues, offsets, np.frombuffer(b"".join(encoded), np.uint8), offsets_of(list(map(len, encoded))))

    @classmethod
    def concatenate(cls, parts: Sequence["Sequences"]) -> Self:
        """The records of all the parts, in order."""
        parts = parts or [cls.from_text([])]
        return cls(
            np.concatenate([part.residues for part in parts]),
            offsets_of(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.headers for part in parts]),
            offsets_of(np.concatenate([np.diff(part.header_offsets) for part in parts])),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[Record]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, key: int | str) -> Record: ...
    @overload
    def __getitem__(self, key: slice) -> "Sequences": ...
    def __getitem__(self, key: int | str | slice) -> "Record | Sequences":
        """The record at an index or the first of a name, or a copy of a slice."""
        if isinstance(key, slice):
            return self.take(np.arange(len(self))[key])
        index = self._index_of_name[key] if isinstance(key, str) else key
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no record {index} among {len(self)}")
        index %= len(self)
        return Record(*self.name_and_description(index), self.letters(index))

    def __contains__(self, item: object) -> bool:
        return item in self._index_of_name if isinstance(item, str) else any(item == each for each in self)

    @cached_property
    def _index_of_name(self) -> dict[str, int]:
        return {self.name(index): index for index in reversed(range(len(self)))}

    def __repr__(self) -> str:
        return f"<{len(self)} Sequences of {len(self.residues)} residues>"

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def owners(self) -> NDArray[np.int32]:
        """The record of each residue."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    def take(self, chosen: NDArray[Any]) -> "Sequences":
        """A copy of the records picked by an array of indices or a mask."""
        residues, offsets = _gather(self.residues, self.offsets, chosen)
        return Sequences(residues, offsets, *_gather(self.headers, self.header_offsets, chosen))

    def part(self, records: slice) -> "Sequences":
        """Consecutive records, sharing this one's memory."""
        offsets, marks = (edges[records.start : records.stop + 1] for edges in (self.offsets, self.header_offsets))
        residues = self.residues[offsets[0] : offsets[-1]]
        headers = self.headers[marks[0] : marks[-1]]
        return Sequences(residues, offsets - offsets[0], headers, marks - marks[0])

    def codes(self, index: int) -> NDArray[np.uint8]:
        return self.residues[self.offsets[index] : self.offsets[index + 1]]

    def letters(self, index: int) -> str:
        return LETTER_OF_CODE[self.codes(index)].tobytes().decode()

    def _raw_header(self, index: int) -> bytes:
        return self.headers[self.header_offsets[index] : self.header_offsets[index + 1]].tobytes()

    def accession(self, index: int) -> str:
        """That of a Swiss-Prot or EMBL entry, and otherwise empty."""
        return self._raw_header(index).partition(b" " + ACCESSION_MARK)[2].partition(b" ")[0].decode("latin-1")

    def header(self, index: int) -> str:
        raw = self._raw_header(index).replace(b" " + ACCESSION_MARK, b" ")
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")

    def name_and_description(self, index: int) -> tuple[str, str]:
        name, description, *_ = [*self.header(index).strip().split(None, 1), "", ""]
        return name, description

    def name(self, index: int) -> str:
        return self.name_and_description(index)[0]

    def to_biopython(self) -> list["SeqRecord"]:
        """The records as `Bio.SeqIO` would read them from FASTA."""
        from Bio.Seq import Seq
        from Bio.SeqRecord import SeqRecord

        labels = ((index, self.name(index), self.header(index).strip()) for index in range(len(self)))
        return [SeqRecord(Seq(self.letters(index)), name, name, header) for index, name, header in labels]


def _gather(
    packed: NDArray[np.uint8], offsets: NDArray[np.int64], chosen: NDArray[Any]
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    starts, stops = offsets[:-1][chosen], offsets[1:][chosen]
    return packed[positions_in(starts, stops)], offsets_of(stops - starts)
