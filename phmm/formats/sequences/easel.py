"""These functions make records read as HMMER's library Easel reads them, where phmm's own commands do otherwise.

They apply to an input whose path is an `EaselPath`, as the stand-ins' inputs are.
"""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from phmm.core.alphabet import STOP
from phmm.core.sequences import Sequences, offsets_of, positions_in

if TYPE_CHECKING:
    from phmm.core.alignment import Alignment

_MERGING_MARK = 1  # Ctrl-A


def with_first_headers(sequences: Sequences) -> Sequences:
    """NCBI joins the headers of identical sequences with Ctrl-A. Easel keeps only the first."""
    marks = np.flatnonzero(sequences.headers == _MERGING_MARK)
    if not len(marks):
        return sequences
    starts, stops = sequences.header_offsets[:-1], sequences.header_offsets[1:].copy()
    np.minimum.at(stops, np.searchsorted(starts, marks, "right") - 1, marks)
    headers = sequences.headers[positions_in(starts, stops)]
    return dataclasses.replace(sequences, headers=headers, header_offsets=offsets_of(stops - starts))


def with_final_stops(alignment: "Alignment") -> "Alignment":
    """With the stops that ended its rows in the file. The readers of alignments take those out."""
    if alignment.spelling is None:
        return alignment
    runs = alignment.spelling.odd_gaps
    is_stop = runs[:, 3] == ord("*")
    if not is_stop.any():
        return alignment
    owners, starts, stops, _ = runs[is_stop].T
    owners = np.repeat(owners, stops - starts)
    rows = alignment.sequences
    ends = rows.offsets[owners + 1]
    lengths = rows.lengths + np.bincount(owners, minlength=len(rows))
    return dataclasses.replace(
        alignment,
        sequences=dataclasses.replace(rows, residues=np.insert(rows.residues, ends, STOP), offsets=offsets_of(lengths)),
        columns=np.insert(alignment.columns, ends, positions_in(starts, stops)),
        unaligned=None,
        confidence=None,
        spelling=alignment.spelling._replace(odd_gaps=runs[~is_stop]),
    )
