"""Simulated families whose true alignment is known."""

import numpy as np

from phmm.api.building import estimator_for
from phmm.core.alphabet import PROTEIN
from phmm.estimating.estimation import standard_background

ESTIMATOR = estimator_for(PROTEIN, standard_background(PROTEIN), "default", "default")


def random_letters(rng, length, alphabet=PROTEIN):
    return "".join(rng.choice(list(alphabet.residues), length, p=standard_background(alphabet)))


def descendant(rng, ancestor, changed=0.3, indels=2, alphabet=PROTEIN):
    """A list of (letter, the ancestor's position or None)."""
    others = random_letters(rng, len(ancestor), alphabet)
    row = [
        (other if rng.random() < changed else own, at)
        for at, (own, other) in enumerate(zip(ancestor, others, strict=True))
    ]
    for _ in range(indels):
        at, size = rng.integers(8, len(row) - 12), rng.integers(1, 4)
        if rng.random() < 0.5:
            del row[at : at + size]
        else:
            row[at:at] = [(letter, None) for letter in random_letters(rng, size, alphabet)]
    return row


def family(rng, count, length=80, alphabet=PROTEIN, **changes):
    ancestor = random_letters(rng, length, alphabet)
    return [descendant(rng, ancestor, alphabet=alphabet, **changes) for _ in range(count)]


def unrelated(letters):
    return [(letter, None) for letter in letters]


def texts(rows):
    return ["".join(letter for letter, _ in row) for row in rows]


def accuracy(alignment, rows, judged=slice(None)):
    """The share of the judged rows' inherited residues that are aligned where most of their position's are."""
    seen = [
        [(at, column) for (_, at), column in zip(row, columns_of(alignment, index), strict=True) if at is not None]
        for index, row in enumerate(rows)
    ]
    votes = {}
    for at, column in (pair for row in seen for pair in row):
        votes.setdefault(at, []).append(column)
    usual = {at: max(set(columns), key=columns.count) for at, columns in votes.items()}
    return np.mean([0 <= column == usual[at] for row in seen[judged] for at, column in row])


def columns_of(alignment, index):
    return np.where(alignment.unaligned, -1, alignment.columns)[alignment.span(index)].tolist()


def check_well_formed(alignment, letters):
    """Every residue is there, in order."""
    assert [alignment.row(index).replace("-", "").upper() for index in range(len(alignment))] == letters
