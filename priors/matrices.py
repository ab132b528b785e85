"""Substitution probabilities, from a matrix's name or from a file of scores or probabilities."""

import os

import numpy as np

from priors.alphabet import AMINO_ACIDS, as_background, standard_order
from priors.arrays import Floats
from priors.errors import PriorError
from priors.files.tables import parse_matrix
from priors.files.text import FilePath, reading

BALANCING_ROUNDS = 200


def load_matrix(spec: FilePath, background: Floats | None = None) -> Floats:
    """`matrix[i, j]` = P(i | j), for a name such as `blosum62` or `pam120`, or for a file.

    A file with negative entries holds log-odds scores at any scale; any other, joint or conditional probabilities.
    """
    frequencies = as_background(background)
    if not os.path.exists(spec) or os.path.isdir(spec):
        return _conditional(_named_scores(os.fspath(spec)), frequencies)
    with reading(spec) as lines:
        return _conditional(parse_matrix(lines), frequencies)


def load_scores(spec: FilePath) -> Floats:
    """The numbers of a named matrix or of a file, as they stand."""
    if not os.path.exists(spec) or os.path.isdir(spec):
        return _named_scores(os.fspath(spec))
    with reading(spec) as lines:
        return parse_matrix(lines)


def implied_joint(scores: Floats, background: Floats) -> Floats:
    """The pair frequencies q_i q_j exp(lambda s_ij), where lambda makes them sum to 1 (Karlin and Altschul 1990)."""
    independent = np.outer(background, background)
    if (independent * scores).sum() >= 0 or scores.max() <= 0:
        raise PriorError("these are not log-odds scores: some must be positive, and the expected score negative")
    low, high = 0.0, -np.log(independent.min()) / scores.max()
    for _ in range(50):
        scale = (low + high) / 2
        joint: Floats = independent * np.exp(scale * scores)
        low, high = (low, scale) if joint.sum() > 1 else (scale, high)
    return joint


def joint_from_scores(scores: Floats, background: Floats) -> Floats:
    """The pair frequencies behind log-odds scores.

    Published scores are rounded and come from another background, so rows and columns are rescaled until each sums
    to `background`.
    """
    joint = implied_joint(scores, background)
    for _ in range(BALANCING_ROUNDS):
        joint *= np.sqrt(np.outer(background / joint.sum(axis=1), background / joint.sum(axis=0)))
    return joint


def _named_scores(name: str) -> Floats:
    from scoring_matrices.lib import ScoringMatrix

    try:
        matrix = ScoringMatrix.from_name(name.upper())
    except ValueError:
        raise PriorError(f"no matrix or file named '{name}'; try blosum30, blosum62, blosum100 or pam120") from None
    order = standard_order(matrix.alphabet)
    return np.array([[matrix[row, column] for column in order] for row in order])


def _conditional(table: Floats, background: Floats) -> Floats:
    if len(table) != len(background):
        kind = "proteins" if len(table) == len(AMINO_ACIDS) else "nucleic acids"
        raise PriorError(f"this matrix is for {kind}, but the alphabet has {len(background)} letters")
    if table.min() < 0:
        table = joint_from_scores(table, background)
    elif table.sum(axis=0).min() == 0:
        raise PriorError("a column of the matrix is all zero")
    elif np.allclose(table.sum(axis=1), 1, atol=0.01) and not np.allclose(table.sum(axis=0), 1, atol=0.01):
        table = table.T  # the file gives P(column | row)
    # A printed zero is a rounded one.
    table = np.where(table > 0, table, table[table > 0].min() / 2)
    conditional: Floats = table / table.sum(axis=0)
    return conditional
