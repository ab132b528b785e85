"""A training and a search of each kind, for `test_bounds_checks.py` to run with every index checked.

Each variant of a kernel is compiled again for this, so the jobs share their models. The targets are those most likely
to take a kernel past the end of an array: tiny ones, and hits that touch either end.
"""

import io
import warnings

import numpy as np
import pytest

import phmm
from phmm.simd.jit import kernel
from tests.examples import FAMILY, GLOBIN, STRANGERS

BASES = "TCAG"
AMINO_ACIDS = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
CODON_OF = dict(zip(AMINO_ACIDS, (a + b + c for a in BASES for b in BASES for c in BASES), strict=True))
GENE = "".join(CODON_OF[residue] for residue in GLOBIN)

RELATED = {"whole": GLOBIN, "start": GLOBIN[:90], "end": GLOBIN[-90:], "tandem": GLOBIN * 3}
PROTEINS = [*RELATED.items(), ("one", "W"), ("two", "WK"), ("unknown", "X" * 70), *STRANGERS[:5]]


def contigs():
    spacer = "".join(np.random.default_rng(0).choice(list(BASES), 500))
    reverse = GENE[::-1].translate(str.maketrans("ACGT", "TGCA"))
    return [("first", GENE + spacer), ("last", spacer + reverse), ("one", "A"), ("five", "ACGTA"), ("gap", "N" * 70)]


def found(model, targets, **options):
    result = phmm.search(model, targets, evalue=1e-5, alignments=True, threads=1, **options)
    return {hit.target for hit in result.hits}


@kernel
def item(values, place):
    return values[place]


def main():
    warnings.simplefilter("ignore", phmm.PhmmWarning)
    assert item(np.arange(3), 2) == 2
    with pytest.raises(IndexError):  # or the checks are not on
        item(np.arange(4)[:3], 3)

    model = phmm.train([*FAMILY, ("piece", GLOBIN[:40]), ("one", "W")], threads=1).model
    assert found(model, PROTEINS) == set(RELATED)
    assert found(model, PROTEINS, mode="glocal") >= {"whole", "tandem"}
    phmm.write_models(model, exported := io.BytesIO(), format="hmm")
    assert found(io.BytesIO(exported.getvalue()), PROTEINS) == set(RELATED)
    assert found(model, contigs(), translate=True) == {"first", "last"}
    assert found(phmm.build([GENE]), contigs()) == {"first", "last"}


if __name__ == "__main__":
    main()
