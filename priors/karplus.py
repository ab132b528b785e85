"""The regularizers compared by Karplus (1995), other than Dirichlet mixtures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from priors.alphabet import letters_of
from priors.arrays import Floats, as_counts, frequencies, normalised, positive, softmax
from priors.errors import PriorError


def _square(matrix: ArrayLike) -> Floats:
    array = np.array(matrix, dtype=np.float64)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not np.isfinite(array).all():
        raise PriorError(f"the matrix must be square and finite; its shape is {array.shape}")
    return array


class ZeroOffset:
    """Add the same number to every count: section 3.1."""

    def __init__(self, offset: float, size: int = 20) -> None:
        self.offset = float(positive(offset, "the zero offset", dimensions=0))
        self.size = size

    def estimate(self, counts: ArrayLike) -> Floats:
        return normalised(as_counts(counts, self.size) + self.offset)


class Pseudocounts:
    """Add a number of its own to each letter's count: section 3.2."""

    def __init__(self, pseudocounts: ArrayLike) -> None:
        self.pseudocounts = positive(pseudocounts, "pseudocounts", dimensions=1)
        self.size = len(self.pseudocounts)

    def estimate(self, counts: ArrayLike) -> Floats:
        return normalised(as_counts(counts, self.size) + self.pseudocounts)


class AverageScore:
    """Gribskov's profile method: section 3.3. `scores[i, j]` is ln P(i | j). An empty column comes out flat."""

    def __init__(self, scores: ArrayLike) -> None:
        self.scores = _square(scores)
        self.size = len(self.scores)

    def estimate(self, counts: ArrayLike) -> Floats:
        return softmax(frequencies(as_counts(counts, self.size), empty=0.0) @ self.scores.T)


class Substitution:
    """Counts times a matrix (section 3.4), plus pseudocounts (3.5), plus counts scaled by their sum (3.6).

    `matrix[i, j]` is what one observation of j adds to i.
    """

    def __init__(self, matrix: ArrayLike, pseudocounts: ArrayLike | None = None, scaled: bool = False) -> None:
        self.matrix = _square(matrix)
        self.size = len(self.matrix)
        self.pseudocounts = None if pseudocounts is None else positive(pseudocounts, "pseudocounts", dimensions=1)
        self.scaled = scaled
        if self.matrix.min() < 0 or (self.pseudocounts is None and self.matrix.min() == 0):
            raise PriorError("a substitution matrix must be above zero, or at least zero if it has pseudocounts")
        if self.pseudocounts is not None and len(self.pseudocounts) != self.size:
            raise PriorError(f"a matrix of {self.size} letters has {len(self.pseudocounts)} pseudocounts")

    def sample(self, counts: Floats) -> Floats:
        """What the matrix multiplies. Without pseudocounts, an empty column counts as one of each letter."""
        if self.pseudocounts is not None:
            return counts
        return np.where(counts.max(axis=1, keepdims=True) > 1e-100, counts, 1.0)

    def posterior_counts(self, counts: Floats) -> Floats:
        posterior = self.sample(counts) @ self.matrix.T
        if self.pseudocounts is not None:
            posterior += self.pseudocounts
        if self.scaled:
            posterior += counts * counts.sum(axis=1, keepdims=True)
        return posterior

    def estimate(self, counts: ArrayLike) -> Floats:
        return normalised(self.posterior_counts(as_counts(counts, self.size)))


class FeatureAlphabets:
    """The product of zero-offset counts over several reduced alphabets: section 3.7.

    Each alphabet is a partition of the residues, such as `"FILMPV ACGHNQSTWY DEKR"`.
    """

    def __init__(self, alphabets: Sequence[str], offsets: ArrayLike) -> None:
        self.alphabets = list(alphabets)
        self.offsets = positive(offsets, "zero offsets", dimensions=1)
        if len(self.alphabets) != len(self.offsets):
            raise PriorError(f"{len(self.alphabets)} feature alphabets have {len(self.offsets)} zero offsets")
        letters = letters_of(len("".join(self.alphabets[0].split())))
        self.size = len(letters)
        self._same_feature = np.zeros((len(self.alphabets), self.size, self.size))
        for same, alphabet in zip(self._same_feature, self.alphabets, strict=True):
            if "".join(sorted("".join(alphabet.split()))) != letters:
                raise PriorError(f"the feature alphabet '{alphabet}' must hold each of {letters} once")
            for feature in alphabet.split():
                members = [letters.index(letter) for letter in feature]
                same[np.ix_(members, members)] = 1

    def factors(self, counts: Floats) -> Floats:
        """(alphabets, n, K) posterior counts of each residue's feature."""
        return counts @ self._same_feature + self.offsets[:, None, None]

    def estimate(self, counts: ArrayLike) -> Floats:
        return softmax(np.log(self.factors(as_counts(counts, self.size))).sum(axis=0))
