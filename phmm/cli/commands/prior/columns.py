"""The columns that `phmm prior fit` and `evaluate` work on, read from alignments or tables of counts."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet, guess_alphabet
from phmm.errors import FormatError, InputError
from phmm.formats.alignments.files import parse_alignments
from phmm.formats.recognition import recognise
from phmm.formats.text import Text, decode
from priors import AMINO_BACKGROUND, columns
from priors.arrays import Floats
from priors.evaluation import observed_columns
from priors.files.tables import parse_counts
from priors.files.text import naming

_ROW_OF_NUMBERS = re.compile(rb'(?:\d"?[ \t,;]+"?[\d.eE+-]*){3}')


class ColumnSource:
    """The contents of the input files, and the rules by which an alignment becomes counts."""

    def __init__(self, paths: Sequence[str], occupancy: float = 0.5, identity: float = 1.0) -> None:
        self.occupancy, self.identity = occupancy, identity
        self.alignments: list[Alignment] = []
        self.tables: list[Floats] = []
        for path in paths:
            self._read(path)

    def _read(self, path: str) -> None:
        with Text(path) as text:
            try:
                found = recognise(text, "alignments or a table of counts")
            except FormatError:
                if b"\0" in text.head or not _ROW_OF_NUMBERS.search(text.head):
                    raise
                with naming(text.name):
                    self.tables.append(parse_counts(decode(b"\n".join(line for _, line in text.lines()))))
            else:
                self.alignments += parse_alignments(text, found, skip_bad=False)

    def coded(self) -> Iterator[tuple[columns.Codes, int]]:
        """Each alignment, thinned, with the size of the alphabet."""
        if not self.alignments:
            return
        alphabet = guess_alphabet(np.concatenate([each.sequences.residues for each in self.alignments]))
        for alignment in self.alignments:
            codes = _codes(alignment, alphabet)
            yield (codes if self.identity == 1 else columns.thinned(codes, self.identity)), len(alphabet)

    def residues(self, weighted: bool = False) -> tuple[Floats, Floats]:
        """(n, K) counts, and the background of their alphabet."""
        if self.tables and (weighted or self.identity < 1):
            raise InputError("--weighted and --identity need alignments, but an input is a table of counts")
        parts = list(self.tables)
        for codes, size in self.coded():
            chosen = codes[:, columns.occupied(codes, self.occupancy)]
            weights = columns.position_weights(chosen, size) if weighted else None
            parts.append(columns.residue_counts(chosen, size, weights))
        if len({part.shape[1] for part in parts}) > 1:
            raise InputError("the inputs mix proteins and nucleic acids; give one kind at a time")
        counts = observed_columns(np.vstack(parts))
        return counts, AMINO_BACKGROUND if counts.shape[1] == len(AMINO_BACKGROUND) else np.ones(counts.shape[1])

    def transitions(self) -> Floats:
        """(n, 3, 3) counts indexed [node, from, to]."""
        if self.tables:
            raise InputError("transitions are counted in alignments, but an input is a table of counts")
        return np.vstack(
            [columns.transition_counts(codes, columns.occupied(codes, self.occupancy)) for codes, _ in self.coded()]
        )


def _codes(alignment: Alignment, alphabet: Alphabet) -> columns.Codes:
    """A residue that is marked as unaligned holds its place but is not counted."""
    meanings = alphabet.meanings
    by_symbol = np.where(meanings.sum(axis=1) == 1, meanings.argmax(axis=1), columns.UNKNOWN)
    residues = by_symbol[alignment.sequences.residues]
    if alignment.unaligned is not None:
        residues[alignment.unaligned] = columns.UNKNOWN
    codes = np.full((len(alignment), alignment.width), columns.GAP, dtype=np.uint8)
    codes[np.repeat(np.arange(len(alignment)), np.diff(alignment.sequences.offsets)), alignment.columns] = residues
    return codes
