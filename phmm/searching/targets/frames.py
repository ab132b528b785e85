"""This file translates a tile's strands, and cuts them at stop codons into the open reading frames that models read.

No start codon is asked for, so a gene is found even if a record or a frameshift cuts it.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA, STOP, SYMBOLS
from phmm.errors import OptionError
from phmm.searching.targets.strands import Strands
from phmm.simd.jit import kernel
from phmm.support.lazy import lazy

SHORTEST_FRAME = 8  # codons
_UNKNOWN = SYMBOLS.index("X")
_GAP = 10  # this many unknown codons in a row are a gap in the assembly, and end a frame as a stop does
_BASE_SETS = DNA.meanings @ (1 << np.arange(4))  # for each code, a bit for each base that it may stand for


class Translation(NamedTuple):
    residues: NDArray[np.uint8]
    masked: NDArray[np.uint8]  # the same, with X for the codons of microsatellites
    starts: NDArray[np.int64]  # of the open reading frames
    stops: NDArray[np.int64]
    first_bases: NDArray[np.int64]  # where each of those starts in the strands
    is_cut: NDArray[np.bool_]  # whether it reaches an end of its record


@cache
def codon_table(genetic_code: int) -> NDArray[np.uint8]:
    """The amino acid of three sets of bases, by one of NCBI's tables: X unless all the codons they allow agree.

    A codon that is a stop only in some contexts is read through.
    """
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    if genetic_code not in tables:
        raise OptionError(f"NCBI has no genetic code {genetic_code}; choose one of {', '.join(map(str, tables))}")
    amino_acids = tables[genetic_code].forward_table
    meant = np.array([SYMBOLS.index(amino_acids.get("".join(codon), "*")) for codon in product("ACGT", repeat=3)])
    holds = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)
    allowed = np.kron(np.kron(holds, holds), holds)
    lowest, highest = np.where(allowed, meant, STOP).min(axis=1), np.where(allowed, meant, 0).max(axis=1)
    return np.where(lowest == highest, lowest, _UNKNOWN).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Frames(Strands):
    genetic_code: int

    @lazy
    def translation(self) -> Translation:
        size = len(self.residues)
        most_frames = size // SHORTEST_FRAME + 1
        by_residue = np.empty((2, size), np.uint8)
        by_frame = [*np.empty((3, most_frames), np.int64), np.empty(most_frames, np.bool_)]
        into = Translation._make([*by_residue, *by_frame])
        count = _translate(self.residues, self.masked, self.offsets, _BASE_SETS, codon_table(self.genetic_code), into)
        return Translation._make([*by_residue, *(column[:count] for column in by_frame)])


@kernel
def _translate(
    bases: NDArray[np.uint8],
    masked: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    sets: NDArray[np.int64],
    table: NDArray[np.uint8],
    into: Translation,
) -> int:
    """Returns the number of open reading frames."""
    count = used = 0
    for record in range(len(offsets) - 1):
        stop = offsets[record + 1]
        for frame in range(3):
            first = start = used
            unknown = 0
            for at in range(offsets[record] + frame, stop + 1, 3):
                amino_acid = STOP
                if at + 2 < stop:
                    amino_acid = table[sets[bases[at]] << 8 | sets[bases[at + 1]] << 4 | sets[bases[at + 2]]]
                    is_masked = masked[at] != bases[at] or masked[at + 1] != bases[at + 1]
                    into.residues[used] = amino_acid
                    into.masked[used] = _UNKNOWN if is_masked or masked[at + 2] != bases[at + 2] else amino_acid
                if amino_acid != STOP and (amino_acid != _UNKNOWN or unknown < _GAP - 1):
                    unknown = unknown + 1 if amino_acid == _UNKNOWN else 0
                    used += 1
                    continue
                if used - unknown - start >= SHORTEST_FRAME:
                    into.starts[count], into.stops[count] = start, used - unknown
                    into.first_bases[count] = at - 3 * (used - start)
                    into.is_cut[count] = start == first or at + 2 >= stop
                    count += 1
                first = -1
                start, unknown = used, unknown * (amino_acid != STOP)
    return count
