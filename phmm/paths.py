"""Paths through a model, as one place a residue: 2k - 1 in match state k, 2k in insert state k, or FLANK."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.alignment import Alignment
from phmm.sequences import Sequences, offsets_of

FLANK = -1


@dataclass(frozen=True, eq=False)
class Paths:
    """Each sequence's single pass through a model of `nodes` nodes. Deletions are the nodes that a path skips."""

    sequences: Sequences
    nodes: int
    places: NDArray[np.int32]
    confidence: NDArray[np.float32] | None = None

    @property
    def owners(self) -> NDArray[np.int64]:
        """The sequence of each residue."""
        return np.repeat(np.arange(len(self.sequences)), self.sequences.lengths)

    def alignment(self, name: str = "") -> Alignment:
        """Give each match state a column, and each insert state as many as its longest insertion needs.

        Flanks share the first and last insert states' columns, and lean towards the model.
        """
        owners, places = self.owners, self.places.astype(np.int64)
        in_model = offsets_of(places != FLANK)
        after_model = in_model[1:] > in_model[self.sequences.offsets[owners]]
        places = np.where(places == FLANK, 2 * self.nodes * after_model, places)

        run_starts = np.flatnonzero(np.diff(places + owners * (2 * self.nodes + 1), prepend=-1))
        run_lengths = np.diff(run_starts, append=len(places))
        widths = np.arange(2 * self.nodes + 1) % 2
        np.maximum.at(widths, places[run_starts], run_lengths)
        first_columns = offsets_of(widths)
        indents = np.where(places[run_starts] == 0, widths[0] - run_lengths, 0)
        columns = first_columns[places] + np.arange(len(places)) + np.repeat(indents - run_starts, run_lengths)
        match_columns = np.repeat(np.arange(len(widths)) % 2 == 1, widths)
        width, unaligned = len(match_columns), places % 2 == 0
        return Alignment(
            self.sequences, columns.astype(np.int32), width, match_columns, unaligned, self.confidence, name
        )
