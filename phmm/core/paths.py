"""`Paths` holds the state paths of many sequences through one model, as one number for each residue.

That number is the residue's place: 2k - 1 in match state k, and 2k in insert state k. Places never fall along a
sequence, and deletions are the nodes that it skips, so they take no memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.support.limits import check_model_length

FLANK = -1  # the place that Viterbi gives a residue outside the model


@dataclass(frozen=True, eq=False)
class Paths:
    """Each sequence's single pass through a model of `nodes` nodes. Deletions are the nodes that a path skips.

    Residues before and after the pass are in the first and the last insert state.
    """

    sequences: Sequences
    nodes: int
    places: NDArray[np.int32]
    confidence: NDArray[np.float32] | None = None

    @classmethod
    def with_flanks(
        cls, sequences: Sequences, nodes: int, places: NDArray[np.int32], confidence: NDArray[np.float32] | None = None
    ) -> Self:
        """From places of which some are FLANK."""
        in_model = offsets_of(places != FLANK)
        past_model = in_model[1:] > in_model[sequences.offsets[:-1]][sequences.owners]
        return cls(sequences, nodes, np.where(places == FLANK, np.int32(2 * nodes) * past_model, places), confidence)

    @classmethod
    def from_matches(
        cls, sequences: Sequences, nodes: int, matches: NDArray[np.int32], confidence: NDArray[np.float32] | None = None
    ) -> Self:
        """From each residue's match state, or 0. An unmatched residue is inserted after the last matched one."""
        shift = sequences.owners.astype(np.int64) * (nodes + 1)
        latest = np.maximum.accumulate(matches + shift) - shift
        matched_so_far = offsets_of(matches > 0)
        is_trailing = (matched_so_far[1:] == matched_so_far[sequences.offsets[1:]][sequences.owners]) & (latest > 0)
        places = np.where(matches > 0, 2 * matches - 1, 2 * np.where(is_trailing, nodes, latest))
        return cls(sequences, nodes, places.astype(np.int32), confidence)

    @classmethod
    def through(cls, alignment: Alignment, is_match: NDArray[np.bool_]) -> Self:
        """An alignment's rows, through a node for each of the marked columns."""
        places = (2 * np.cumsum(is_match) - is_match).astype(np.int32)
        return cls(alignment.sequences, int(is_match.sum()), places[alignment.columns])

    @classmethod
    def of_one(cls, sequence: Sequences) -> Self:
        """A single sequence through a model that has a match state for each of its residues."""
        nodes = len(sequence.residues)
        check_model_length(nodes)
        return cls(sequence, nodes, np.arange(1, 2 * nodes, 2, dtype=np.int32))

    @classmethod
    def concatenate(cls, sequences: Sequences, nodes: int, parts: Sequence["Paths"]) -> Self:
        """Join the paths of consecutive parts of `sequences`."""
        known = [part.confidence for part in parts if part.confidence is not None]
        places = np.concatenate([np.empty(0, np.int32), *(part.places for part in parts)])
        return cls(sequences, nodes, places, np.concatenate(known) if known else None)

    @property
    def matches(self) -> NDArray[np.int32]:
        """Each residue's match state, or 0."""
        matches: NDArray[np.int32] = (self.places & 1) * ((self.places + 1) >> 1)
        return matches

    def take(self, chosen: NDArray[np.int64]) -> "Paths":
        """The paths of some of the sequences."""
        kept = positions_in(self.sequences.offsets[:-1][chosen], self.sequences.offsets[1:][chosen])
        confidence = None if self.confidence is None else self.confidence[kept]
        return Paths(self.sequences.take(chosen), self.nodes, self.places[kept], confidence)

    def runs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The start and the length of each run of a sequence's residues in one place."""
        is_start = np.diff(self.places, prepend=np.int32(-1)) != 0
        is_start[self.sequences.offsets[:-1][self.sequences.lengths > 0]] = True
        starts = np.flatnonzero(is_start)
        return starts, np.diff(starts, append=len(self.places))

    def insertions(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Like `runs`, for insert states alone."""
        inserted = np.flatnonzero(self.places & 1 == 0)
        goes_on = (np.diff(inserted, prepend=-2) == 1) & (self.places[inserted] == self.places[inserted - 1])
        goes_on &= self.sequences.owners[inserted] == self.sequences.owners[inserted - 1]
        firsts = np.flatnonzero(~goes_on)
        return inserted[firsts], np.diff(firsts, append=len(inserted))

    def restricted(self, kept: NDArray[np.bool_]) -> "Paths":
        """The paths through some of the nodes. What matched the others is inserted."""
        is_match = np.zeros(2 * self.nodes + 1, np.bool_)
        is_match[1::2] = kept
        places = (2 * np.cumsum(is_match) - is_match).astype(np.int32)
        return Paths(self.sequences, int(kept.sum()), places[self.places], self.confidence)

    def alignment(self, name: str = "", modelled: NDArray[np.bool_] | None = None) -> Alignment:
        """Give each match state a column, and each insert state as many as its longest insertion needs.

        If only some nodes are a model's, `modelled` says which.
        """
        starts, lengths = self.insertions()
        widths = np.arange(2 * self.nodes + 1) % 2
        np.maximum.at(widths, self.places[starts], lengths)
        first_columns = offsets_of(widths).astype(np.int32)
        columns = first_columns[self.places]
        indents = np.where(self.places[starts] == 0, widths[0] - lengths, 0)
        columns[positions_in(starts, starts + lengths)] += positions_in(indents, indents + lengths)
        is_match = np.zeros(first_columns[-1], np.bool_)
        is_match[first_columns[1:-1:2]] = True if modelled is None else modelled
        return Alignment(self.sequences, columns, len(is_match), is_match, self.places & 1 == 0, self.confidence, name)
