"""This module says which amino acid a codon stands for, by any of NCBI's genetic codes. Its bases may be ambiguous."""

from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA, STOP, SYMBOLS
from phmm.errors import OptionError

UNKNOWN = SYMBOLS.index("X")
BASE_SETS = DNA.meanings @ (1 << np.arange(4))  # for each code, a bit for each base that it may stand for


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
    return np.where(lowest == highest, lowest, UNKNOWN).astype(np.uint8)


def amino_acids_of(codons: NDArray[np.uint8], genetic_code: int) -> NDArray[np.uint8]:
    """`codons` is (codons, 3): the codes of their bases."""
    first, second, third = BASE_SETS.astype(np.uint16)[codons].T
    return np.asarray(codon_table(genetic_code)[first << 8 | second << 4 | third])
