"""This is what a comparison of models finds. Columns are counted from 1, and a stretch includes its end."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Model
from phmm.core.paths import Paths

_GRADES, _GRADE_BITS = np.array(list("=-.+|")), (-1.0, -0.3, 0.3, 1.0)


class Match(NamedTuple):
    """A query aligned with a model of the library.

    `probability` is that of homology. `bits` is the score above chance, after `bias` was taken off for what the query
    scores backwards. `confidence` is the mean probability that a pair of columns is aligned rightly.
    """

    query: str
    target: str
    probability: float
    evalue: float
    bits: float
    bias: float
    query_from: int
    query_to: int
    query_length: int
    target_from: int
    target_to: int
    target_length: int
    confidence: float
    target_accession: str
    description: str


class Family(NamedTuple):
    """A model, with the sequences behind it if they are known."""

    model: Model
    members: Paths | None = None

    @property
    def sequence(self) -> str:
        """A residue for each column: the first member's if it fills them all, as in A3M, or else the consensus."""
        if self.members is not None:
            first = self.members.take(np.zeros(1, np.int64))
            letters = "".join(np.array(list(first.sequences.letters(0)))[first.matches > 0])
            if len(letters) == len(self.model) and letters.isalpha():
                return letters
        return self.model.consensus.upper()


class ModelAlignment(NamedTuple):
    """Two models' columns side by side. Each array has an entry for each place of the alignment."""

    query: Family
    target: Family
    query_columns: NDArray[np.int64]  # from 1, or 0 for a gap
    target_columns: NDArray[np.int64]
    confidence: NDArray[np.float32]  # that this pair of columns is aligned rightly; 0 in a gap

    @classmethod
    def of(
        cls, query: Family, target: Family, matches: NDArray[np.int32], confidence: NDArray[np.float32]
    ) -> "ModelAlignment":
        """From the query's column, or 0, for each of the target's. Between two pairs, the query's come first."""
        in_target = np.flatnonzero(matches) + 1
        in_query = matches[in_target - 1].astype(np.int64)
        steps = np.diff(in_query) + np.diff(in_target) - 1
        places = np.append(0, steps.cumsum())
        query_columns, target_columns = np.zeros((2, places[-1] + 1), np.int64)
        query_columns[places], target_columns[places] = in_query, in_target
        for pair in np.flatnonzero(steps > 1).tolist():
            skipped = np.arange(in_query[pair] + 1, in_query[pair + 1])
            turn = places[pair] + 1 + len(skipped)
            query_columns[places[pair] + 1 : turn] = skipped
            target_columns[turn : places[pair + 1]] = np.arange(in_target[pair] + 1, in_target[pair + 1])
        sureness = np.zeros(len(query_columns), np.float32)
        sureness[places] = confidence[in_target - 1]
        return cls(query, target, query_columns, target_columns, sureness)

    @property
    def are_paired(self) -> NDArray[np.bool_]:
        return (self.query_columns > 0) & (self.target_columns > 0)

    @property
    def bits(self) -> NDArray[np.float64]:
        """How alike the emissions of each pair of columns are, and 0 in a gap."""
        query, target = self.query.model, self.target.model
        shared = query.match[self.query_columns - 1] * target.match[self.target_columns - 1] / query.background
        return np.where(self.are_paired, np.log2(shared.sum(axis=1) + 1e-4), 0)

    @property
    def likeness(self) -> str:
        """HH-suite's marks for that, from `|` down through `+`, `.` and `-` to `=`."""
        return "".join(np.where(self.are_paired, _GRADES[np.digitize(self.bits, _GRADE_BITS)], " "))

    @property
    def tenths(self) -> str:
        """The confidence as a digit."""
        digits = np.minimum(self.confidence * 10, 9).astype(np.int64).astype(str)
        return "".join(np.where(self.are_paired, digits, " "))

    def rows(self, query: str, target: str) -> tuple[str, str]:
        """Two texts with a character for each column of their model, laid out with `-` in the gaps."""
        sides = (query, self.query_columns), (target, self.target_columns)
        first, second = ("".join(np.array(["-", *letters])[columns]) for letters, columns in sides)
        return first, second
