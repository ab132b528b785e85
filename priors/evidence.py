"""The probability of counts under each of many Dirichlet densities, in numpy alone.

Importing scipy.special or numba would take longer than all the estimates of a training run.
"""

import numpy as np

from priors.arrays import Floats

SERIES_DEPTH = 2048.0  # deeper columns are evaluated directly
SERIES_TERMS_PER_UNIT = 2.3  # of log count; keeps the error of a log probability under 1e-6
SERIES_SMALLEST_ALPHA = 1e-12
ROUGH_DEPTH, ROUGH_TERMS_PER_UNIT = 32.0, 0.7  # with single precision; estimates are then good to about 1%
CELLS_AT_ONCE = 1 << 18  # keeps the temporaries in cache


def log_gamma(x: Floats) -> Floats:
    """ln Gamma(x) for 0 < x < 1e30: eight steps of the recurrence, then Stirling's series. Good to about 1e-13."""
    pair = x * (x + 7)
    shifted = x + 8
    inverse_square = 1 / (shifted * shifted)
    tail: Floats | float = 1 / 1188
    for coefficient in (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        tail = coefficient + tail * inverse_square
    stirling = (shifted - 0.5) * np.log(shifted) - shifted + 0.5 * np.log(2 * np.pi) + tail / shifted
    result: Floats = stirling - np.log(pair * (pair + 6) * (pair + 10) * (pair + 12))
    return result


def with_totals(rows: Floats) -> Floats:
    """Rows with their sum appended: the total enters the likelihood as one more letter, with a minus sign."""
    return np.column_stack([rows, rows.sum(axis=1)])


class Evidence:
    """ln P(residues of a column, in the order seen | component): Sjölander et al. (1996), Lemma 3.

    Each letter contributes ln Gamma(alpha + count) - ln Gamma(alpha), which is smooth in the logarithm of the count.
    Expanding it in Chebyshev polynomials, whose values all components share, turns the n x M x K gamma functions
    into one matrix product.
    """

    def __init__(self, alphas: Floats, rough: bool = False) -> None:
        depth, density = (ROUGH_DEPTH, ROUGH_TERMS_PER_UNIT) if rough else (SERIES_DEPTH, SERIES_TERMS_PER_UNIT)
        self.alphas = with_totals(alphas).T  # (K + 1, M)
        self.signs = np.append(np.ones(alphas.shape[1]), -1.0)
        self.offset = min(max(float(alphas.min()), SERIES_SMALLEST_ALPHA), 1.0)
        self.span = float(np.log1p(depth / self.offset))
        self.terms = int(density * self.span) + 4
        self.series_depth = depth if alphas.min() >= SERIES_SMALLEST_ALPHA else -1.0
        angles = np.pi * (np.arange(self.terms) + 0.5) / self.terms
        nodes = self.offset * np.expm1((np.cos(angles) + 1) * self.span / 2)
        values = self._letter_terms(nodes[:, None]).reshape(self.terms, -1)
        transform = np.cos(np.outer(np.arange(self.terms), angles)) * 2 / self.terms
        transform[0] /= 2
        self.coefficients = (transform @ values).reshape(-1, len(alphas)).astype(np.float32 if rough else np.float64)

    def __call__(self, counts: Floats) -> Floats:
        """(n, K) counts to (n, M) natural logarithms."""
        extended = with_totals(counts)
        logs = np.empty((len(counts), self.alphas.shape[1]), self.coefficients.dtype)
        shallow = extended[:, -1] <= self.series_depth
        for chosen, method, cells in (
            (shallow, self._by_series, len(self.coefficients)),
            (~shallow, self._directly, self.alphas.size),
        ):
            rows, step = np.flatnonzero(chosen), max(1, CELLS_AT_ONCE // cells)
            for start in range(0, len(rows), step):
                logs[rows[start : start + step]] = method(extended[rows[start : start + step]])
        return logs

    def _letter_terms(self, extended: Floats) -> Floats:
        terms: Floats = (log_gamma(extended[:, :, None] + self.alphas) - log_gamma(self.alphas)) * self.signs[:, None]
        return terms

    def _directly(self, extended: Floats) -> Floats:
        logs: Floats = self._letter_terms(extended).sum(axis=1)
        return logs

    def _by_series(self, extended: Floats) -> Floats:
        basis = np.empty((self.terms, *extended.T.shape), self.coefficients.dtype)
        basis[0] = 1
        basis[1] = np.log1p(extended.T / self.offset) * (2 / self.span) - 1
        twice = 2 * basis[1]
        for degree in range(2, self.terms):
            np.multiply(twice, basis[degree - 1], out=basis[degree])
            basis[degree] -= basis[degree - 2]
        logs: Floats = basis.reshape(-1, len(extended)).T @ self.coefficients
        return logs
