"""This file translates a tile's strands, and cuts them at stop codons into the open reading frames that models read.

No start codon is asked for, so a gene is found even if a record or a frameshift cuts it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import STOP
from phmm.core.genetic_codes import BASE_SETS, UNKNOWN, codon_table
from phmm.searching.targets.strands import Strands
from phmm.simd.jit import kernel
from phmm.support.lazy import lazy

SHORTEST_FRAME = 8  # codons
_GAP = 10  # this many unknown codons in a row are a gap in the assembly, and end a frame as a stop does


class Translation(NamedTuple):
    residues: NDArray[np.uint8]
    masked: NDArray[np.uint8]  # the same, with X for the codons of microsatellites
    starts: NDArray[np.int64]  # of the open reading frames
    stops: NDArray[np.int64]
    first_bases: NDArray[np.int64]  # where each of those starts in the strands
    is_cut: NDArray[np.bool_]  # whether it reaches an end of its record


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
        count = _translate(self.residues, self.masked, self.offsets, BASE_SETS, codon_table(self.genetic_code), into)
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
                    # Unsigned places spare numba's test for a negative index.
                    one, two, three, place = np.uint64(at), np.uint64(at + 1), np.uint64(at + 2), np.uint64(used)
                    amino_acid = table[np.uint64(sets[bases[one]] << 8 | sets[bases[two]] << 4 | sets[bases[three]])]
                    is_masked = masked[one] != bases[one] or masked[two] != bases[two] or masked[three] != bases[three]
                    into.residues[place] = amino_acid
                    into.masked[place] = UNKNOWN if is_masked else amino_acid
                if amino_acid != STOP and (amino_acid != UNKNOWN or unknown < _GAP - 1):
                    unknown = unknown + 1 if amino_acid == UNKNOWN else 0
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
