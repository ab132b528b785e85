"""Makes a model of one sequence that scores as a substitution matrix with affine gaps does, as in phmmer.

Each match state emits the probabilities that the matrix implies, given the query's residue. Every node has the same
probabilities of opening and of extending a gap. The column of a stop has a `*` in the MM line, and a search lets
nothing match it.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, STOP, Alphabet
from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.estimating.estimation import normalised, standard_background
from phmm.support.limits import check_model_length
from priors.matrices import implied_joint, load_scores

# HMMER's defaults: the probabilities of opening and of extending a gap, and its matrix for nucleotides.
_PROTEIN_GAPS, _NUCLEOTIDE_GAPS = (0.02, 0.4), (0.03125, 0.75)
_NUCLEOTIDE_MATRIX = "DNA1"
_NUCLEOTIDE_SCORES = np.array([[41, -32, -26, -26], [-32, 39, -38, -17], [-26, -38, 46, -31], [-26, -17, -31, 39]])


def substitution_model(
    sequence: Sequences, alphabet: Alphabet, matrix: str | None, opening: float | None, extension: float | None
) -> Model:
    """`matrix` is a name or a file of scores; for proteins it is BLOSUM62 by default."""
    nodes = len(sequence.residues)
    check_model_length(nodes, f"the model of {sequence.name(0)}")
    defaults = _PROTEIN_GAPS if alphabet is PROTEIN else _NUCLEOTIDE_GAPS
    opening = defaults[0] if opening is None else opening
    extension = defaults[1] if extension is None else extension
    matrix = matrix or ("blosum62" if alphabet is PROTEIN else _NUCLEOTIDE_MATRIX)
    scores = _NUCLEOTIDE_SCORES if matrix.upper() == _NUCLEOTIDE_MATRIX else load_scores(matrix)
    if len(scores) != len(alphabet):
        raise OptionError(f"the matrix {matrix} is not one for {alphabet.name}")
    background = standard_background(alphabet)
    meanings = alphabet.meanings | ~alphabet.meanings.any(axis=1, keepdims=True)  # so that a stop's row has a sum
    match = normalised(meanings @ implied_joint(scores, background))[sequence.residues]
    transitions = with_fixed_gaps(np.zeros((nodes + 1, 3, 3)), opening, extension)
    insert = np.tile(background, (nodes + 1, 1))
    is_stop = sequence.residues == STOP
    match[is_stop] = background
    marks = {"MM": "".join(np.where(is_stop, "*", "-"))} if is_stop.any() else {}
    return Model(sequence.name(0), alphabet, match, insert, transitions, background, sequence_count=1, marks=marks)


def with_fixed_gaps(
    transitions: NDArray[np.float64], opening: float | None, extension: float | None
) -> NDArray[np.float64]:
    """A copy in which every node opens and extends a gap with these probabilities. None leaves that part alone."""
    if not (0 <= (opening or 0) < 0.5 and 0 <= (extension or 0) < 1):
        raise OptionError("the probability of opening a gap must be below 0.5, and that of extending one below 1")
    fixed = transitions.copy()
    if opening is not None:
        fixed[:, MATCH] = 1 - 2 * opening, opening, opening
        fixed[-1, MATCH] = 1 - opening, opening, 0
    if extension is not None:
        fixed[:, INSERT] = 1 - extension, extension, 0
        fixed[:, DELETE] = 1 - extension, 0, extension
        fixed[[0, -1], DELETE] = 1, 0, 0
    return fixed
