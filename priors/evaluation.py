"""How well a prior predicts alignment columns: Karplus's encoding cost and Nguyen's gain."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats, Integers, as_counts
from priors.errors import PriorError
from priors.mixture import DirichletMixture
from priors.regularizer import Regularizer

LARGEST_SAMPLE = 6  # 177,100 distinct samples of amino acids; each step up has four times as many
COLUMNS_AT_ONCE = 512


def observed_columns(counts: ArrayLike) -> Floats:
    """The columns that hold anything."""
    table = as_counts(counts)
    if not table.any():
        raise PriorError("there are no columns with residues in them")
    return table.compress(table.any(axis=1), axis=0)


def background_log_likelihood(counts: Floats) -> float:
    """ln probability of all the residues under their own overall frequencies."""
    totals = counts.sum(axis=0)
    totals = totals[totals > 0]
    return float(totals @ np.log(totals / totals.sum()))


def gain(mixture: DirichletMixture, counts: ArrayLike) -> float:
    """Bits per residue saved over the background: Nguyen et al. (2013), section 3.1, without the complexity term."""
    table = observed_columns(counts)
    return float((mixture.log_likelihood(table).sum() - background_log_likelihood(table)) / table.sum() / np.log(2))


@dataclass(frozen=True)
class Samples:
    """Every possible sample of one size, and what the columns that yield it hold: Karplus (1995), section 2.2."""

    counts: Floats  # (samples, K)
    targets: Floats  # (samples, K): T_s(i) / T, summing to 1

    @classmethod
    def of(cls, columns: ArrayLike, size: int) -> "Samples":
        """Summarise all the samples of `size` residues, drawn with replacement, from (n, K) column counts."""
        if not 0 <= size <= LARGEST_SAMPLE:
            raise PriorError(f"sample sizes run from 0 to {LARGEST_SAMPLE}, not {size}")
        table = observed_columns(columns)
        letters = table.shape[1]
        members = _multisets(letters, size)
        counts = (members[:, :, None] == np.arange(letters)).sum(axis=1)
        factorials = np.array([math.factorial(count) for count in range(size + 1)])
        orderings = factorials[size] / factorials[counts].prod(axis=1)
        moments = _moments(table, size + 1)
        one_more = [_rank(np.insert(members, 0, letter, axis=1), letters) for letter in range(letters)]
        return cls(counts.astype(np.float64), orderings[:, None] * moments[np.column_stack(one_more)])

    def cost(self, prior: Regularizer) -> float:
        """Expected bits per residue: equation 2.1."""
        return float(-(self.targets * np.log2(prior.estimate(self.counts))).sum())

    def bound(self) -> float:
        """The cost of the best conceivable regularizer for these columns."""
        rows, letters = np.nonzero(self.targets)
        seen = self.targets[rows, letters]
        return float(seen @ (np.log2(self.targets.sum(axis=1)[rows]) - np.log2(seen)))


@cache
def _multisets(letters: int, size: int) -> Integers:
    """One sorted row for each multiset, in dictionary order."""
    return np.array(list(combinations_with_replacement(range(letters), size)), dtype=np.int64)


def _rank(members: Integers, letters: int) -> Integers:
    """Where each row, once sorted, stands among the multisets of its size."""
    digits = letters ** np.arange(members.shape[1])[::-1]
    return np.searchsorted(_multisets(letters, members.shape[1]) @ digits, np.sort(members, axis=1) @ digits)


def _moments(columns: Floats, degree: int) -> Floats:
    """For each multiset of `degree` letters, the mean over residues of the product of their column's frequencies.

    A sorted multiset is a head and a tail that starts no earlier than the head ends, so the heads that end on one
    letter need one matrix product with a run of tails.
    """
    letters = columns.shape[1]
    heads, tails = _multisets(letters, degree - degree // 2), _multisets(letters, degree // 2)
    groups = [np.flatnonzero(heads[:, -1] == letter) for letter in range(letters)]
    starts = np.searchsorted(tails.min(axis=1, initial=letters), range(letters))
    blocks = [np.zeros((len(group), len(tails) - start)) for group, start in zip(groups, starts, strict=True)]
    for first in range(0, len(columns), COLUMNS_AT_ONCE):
        chunk = columns[first : first + COLUMNS_AT_ONCE]
        depths = chunk.sum(axis=1)
        shares = np.ascontiguousarray(chunk.T / depths)
        head_products, tail_products = shares[heads.T].prod(axis=0) * depths, shares[tails.T].prod(axis=0)
        for block, group, start in zip(blocks, groups, starts, strict=True):
            block += head_products[group] @ tail_products[start:].T
    moments = np.empty(len(_multisets(letters, degree)))
    for block, group, start in zip(blocks, groups, starts, strict=True):
        head, tail = np.indices(block.shape).reshape(2, -1)
        moments[_rank(np.hstack([heads[group[head]], tails[start + tail]]), letters)] = block.ravel()
    return moments / float(columns.sum())
