"""What passes the filters: excerpts of strands or frames, which can be decoded long after their tile is gone."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import Table
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.kernels.stripes import Spans
from phmm.searching.genomes.strands import Strands

_COLUMNS = np.dtype(
    [
        ("record", np.int64),
        ("length", np.int64),  # of the record, as far as the tile knew it
        ("origin", np.int64),  # the coordinate of the excerpt's first base
        ("direction", np.int64),  # 1 on the plus strand, and -1 on the minus strand
        ("start", np.int64),  # of the window, within the excerpt
        ("stop", np.int64),
        ("core_from", np.int64),  # the coordinates of the tile's core
        ("core_to", np.int64),
        ("bits", np.float64),  # no locus in the window scores more than this
        ("log_p", np.float64),  # nor is it less likely, for each base searched
    ]
)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each excerpt has its record's header, and holds a window to decode."""

    excerpts: Sequences
    masked: NDArray[np.uint8]  # their residues as the filters saw them
    table: Table

    def __len__(self) -> int:
        return len(self.table)

    @classmethod
    def cut(
        cls,
        strands: Strands,
        excerpts: Spans,
        masked: NDArray[np.uint8],
        first_bases: NDArray[np.int64],
        windows: Spans,
        bits: NDArray[np.float64],
        log_p: NDArray[np.float64],
    ) -> Self | None:
        """Copy excerpts of the strands or of their translation, which start at `first_bases` of the strands."""
        if not len(first_bases):
            return None
        tile, table = strands.tile, np.zeros(len(first_bases), _COLUMNS)
        given, places = tile.sequences, strands.in_tile(first_bases)
        records = np.searchsorted(given.offsets, places, "right") - 1
        shift = tile.origin + 1 - given.offsets[records]
        table["record"], table["length"] = tile.first_record + records, tile.origin + given.lengths[records]
        table["origin"], table["direction"] = places + shift, np.where(strands.is_minus(first_bases), -1, 1)
        table["core_from"], table["core_to"] = tile.core[0] + shift, tile.core[1] - 1 + shift
        table["start"], table["stop"] = windows.starts - excerpts.starts, windows.stops - excerpts.starts
        table["bits"], table["log_p"] = bits, log_p
        kept, lengths = positions_in(excerpts.starts, excerpts.stops), excerpts.stops - excerpts.starts
        return cls(under_headers(given, records, excerpts.residues[kept], lengths), masked[kept], table)

    @classmethod
    def concatenate(cls, parts: list["Candidates"]) -> Self:
        excerpts = Sequences.concatenate([part.excerpts for part in parts])
        return cls(
            excerpts, *(np.concatenate(each) for each in zip(*((p.masked, p.table) for p in parts), strict=True))
        )

    def take(self, rows: NDArray[np.int64]) -> "Candidates":
        kept = positions_in(self.excerpts.offsets[rows], self.excerpts.offsets[rows + 1])
        return Candidates(self.excerpts.take(rows), self.masked[kept], self.table[rows])


def under_headers(
    source: Sequences, records: NDArray[np.int64], residues: NDArray[np.uint8], lengths: NDArray[np.int64]
) -> Sequences:
    """Other residues, under the headers of some records."""
    starts, stops = source.header_offsets[records], source.header_offsets[records + 1]
    return Sequences(
        residues, offsets_of(lengths), source.headers[positions_in(starts, stops)], offsets_of(stops - starts)
    )
