"""This module turns the score of two models into a P-value, and that into a probability of homology.

What unrelated models score depends on both, so there is no calibration of one alone. Each model has some *traits*. From
those of the two, a small network predicts the location and the scale of their chance scores. A score in those units
then has a P-value from one measured curve. `scripts/fitting/comparison/chance.py` fitted all of it.
"""

import os
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import offsets_of, positions_in
from phmm.kernels.comparison.columns import EMISSIONS, ENVIRONMENT, EXTEND, INSERT, OPEN, Floats
from priors.alphabet import AMINO_BACKGROUND

Reals = NDArray[np.float64]
PARAMETERS = os.path.join(os.path.dirname(__file__), "comparisons.npz")
_ROOTS = np.sqrt(AMINO_BACKGROUND)
_LONGEST = 1000  # columns; the network has seen few longer models
_STRETCH, _HEPTAD = 16, 7  # columns
_FREE_REVERSAL = 2.0  # a standard score that about one reversed pair in ten reaches by chance
_REVERSAL_WEIGHT = 1.1  # above 1, since the better two unrelated coils score, the more their two directions differ
# Globular pairs seldom score so much backwards. Others give up this share of the rest, which made-up coils showed
# to be enough for honest E-values.
REPETITIVE_NATS, _REPETITIVE_SHARE = 24.0, 0.2
_SMALLEST_LIBRARY = 1000  # models; the choice of fewer is no evidence that one is a relative
_TAIL_START, _TAIL_POWER, _WIDEST_BULK = 1.0, 0.35, 4.5  # in scales, a power, and nats; tuned on half of SCOP40's folds
_PEPTIDE_NATS, _MOST_NATS_PER_COLUMN, _MOST_SCALE_PER_COLUMN = 14.0, 0.5, 0.05  # bounds, by the shorter model's length
_OWN = 5  # the traits that are single numbers
_RESIDUES = ENVIRONMENT - EMISSIONS
LEAST_SCALE = 0.5  # nats


class Chance(NamedTuple):
    """The scores of unrelated pairs, for the filter's pair HMM or for the whole one."""

    lowest: Reals  # per term of `pair_terms`: the range that was fitted, beyond which a term is not trusted
    highest: Reals
    kinds: Reals  # (kinds, 1 + traits): how far a model is of each of a few learned kinds, such as alternating folds
    hidden: Reals  # (units, terms + 2 * kinds)
    output: Reals  # (2, units): for the location, and for the scale
    knots: Reals  # scores in those units,
    log_p: Reals  # and their P-values. The last stretch goes on for ever

    def of_pairs(self, queries: Reals, targets: Reals) -> tuple[Reals, Reals]:
        """Each pair's location and scale in nats, from the traits of its query and of its target.

        Unlike a matrix product, einsum sums a pair's numbers in one order whatever the other pairs are.
        """
        terms = pair_terms(queries, targets)
        one, other = (
            np.tanh(np.einsum("it,kt->ik", each, self.kinds[:, 1:]) + self.kinds[:, 0]) for each in (queries, targets)
        )
        inputs = np.hstack([np.clip(terms, self.lowest, self.highest), one + other, one * other])
        units = np.maximum(np.einsum("it,ut->iu", inputs, self.hidden), 0)
        location, scale = np.einsum("iu,ou->oi", units, self.output)
        # Two related peptides have the same odd composition, which the network would take for a bias.
        shorter = np.exp(np.minimum(queries[:, 0], targets[:, 0]))
        location = np.minimum(location, _PEPTIDE_NATS + _MOST_NATS_PER_COLUMN * shorter) + terms[:, 0]
        return location, LEAST_SCALE + np.minimum(np.logaddexp(0, scale), _MOST_SCALE_PER_COLUMN * shorter)

    def log_p_of(self, nats_above_location: Reals, scale: Reals) -> Reals:
        return self.log_p_at(standardised(nats_above_location, scale))

    def log_p_at(self, standard_scores: Reals) -> Reals:
        slope = (self.log_p[-1] - self.log_p[-2]) / (self.knots[-1] - self.knots[-2])
        beyond = np.maximum(standard_scores - self.knots[-1], 0)
        return np.asarray(np.interp(standard_scores, self.knots, self.log_p) + slope * beyond)

    def nats_of(self, log_p: float, scale: Reals) -> Reals:
        """The reverse of `log_p_of`, within the knots."""
        standard_score = np.interp(-log_p, -self.log_p, self.knots, left=-np.inf)
        return np.asarray(standard_score * _tail_scale(scale) + _TAIL_START * scale)


def standardised(nats_above_location: Reals, scale: Reals) -> Reals:
    """Scores in the units of the curve of P-values."""
    return np.asarray((nats_above_location - _TAIL_START * scale) / _tail_scale(scale))


def _tail_scale(scale: Reals) -> Reals:
    """The scale of the far tail.

    The fitted scale describes the bulk of the chance scores. Their far tail is that of one lucky alignment,
    whose slope varies much less, unless the two models are so alike in composition that any alignment scores.
    """
    return np.asarray(np.maximum(scale**_TAIL_POWER, _WIDEST_BULK**_TAIL_POWER + scale - _WIDEST_BULK))


def traits_of(columns: Floats, starts: NDArray[np.int64]) -> Reals:
    """A row for each model: its length, and how sharp and how gappy it is. Then come statistics of each of its fields.

    Those are the mean, and the variance among stretches. With environments they are also the variance among columns,
    and the covariance of columns a heptad apart.
    """
    lengths, firsts = np.diff(starts), starts[:-1]
    counts = -(-lengths // _STRETCH)
    edges = np.repeat(firsts, counts) + _STRETCH * positions_in(0 * counts, counts)
    stretches, first_stretches = np.add.reduceat(columns, edges), offsets_of(counts)[:-1]
    means = np.add.reduceat(stretches, first_stretches) / lengths[:, None]
    stretches = stretches - np.repeat(means, counts, axis=0) * np.diff(edges, append=len(columns))[:, None]
    moments = [means, np.add.reduceat(stretches**2, first_stretches) / lengths[:, None]]
    if columns.shape[1] > ENVIRONMENT:
        centred = columns - np.repeat(means.astype(np.float32), lengths, axis=0)
        later = np.roll(centred, -_HEPTAD, axis=0)
        later[np.repeat(starts[1:], lengths) - np.arange(len(columns)) <= _HEPTAD] = 0
        moments += [np.add.reduceat(centred * each, firsts) / lengths[:, None] for each in (centred, later)]
    emissions = columns[:, EMISSIONS:ENVIRONMENT]
    sharpness = np.log(np.einsum("ij,ij->i", emissions, emissions))
    spread = [np.add.reduceat(each, firsts) / lengths for each in (sharpness, sharpness**2)]
    gaps = np.log(1e-4 + (means[:, OPEN] + means[:, INSERT]) / (1 - means[:, EXTEND]))
    log_odds_with_background = np.log(np.einsum("ij,j->i", means[:, EMISSIONS:ENVIRONMENT], _ROOTS))
    return np.column_stack(
        [np.log(lengths), *spread, gaps, log_odds_with_background, *(each[:, EMISSIONS:] for each in moments)]
    )


def pair_terms(queries: Reals, targets: Reals) -> Reals:
    """What the network reads, from the traits of each query and of the target beside it. They are symmetric.

    The first is no input. It is added to the location, since beyond the fitted lengths odds grow as the matrix does.
    """
    products = queries[:, _OWN:] * targets[:, _OWN:]
    products = products.reshape(len(products), 2 if products.shape[1] == 2 * _RESIDUES else 4, -1)
    alike = np.hstack([products[:, :, :_RESIDUES].sum(axis=2), products[:, :, _RESIDUES:].sum(axis=2)])
    alike[:, 0] = np.log(alike[:, 0])
    least, most = np.minimum(queries[:, :_OWN], targets[:, :_OWN]), np.maximum(queries[:, :_OWN], targets[:, :_OWN])
    beyond = np.maximum([least[:, 0], most[:, 0]], np.log(_LONGEST)).sum(axis=0) - 2 * np.log(_LONGEST)
    least[:, 0], most[:, 0] = np.minimum([least[:, 0], most[:, 0]], np.log(_LONGEST))
    return np.column_stack([beyond, np.ones(len(queries)), least, most, np.arcsinh(10 * alike)])


def reversal_cost(reversed_nats: Reals, location: Reals, scale: Reals) -> Reals:
    """The nats that a pair gives up, from what it scores with its query reversed."""
    excess = standardised(reversed_nats - location, scale) - _FREE_REVERSAL
    beyond_chance = _REVERSAL_WEIGHT * np.logaddexp(0, 2 * excess) / 2 * _tail_scale(scale)
    return np.asarray(beyond_chance + _REPETITIVE_SHARE * np.maximum(reversed_nats - REPETITIVE_NATS, 0))


def probability_of(log_p: Reals, search_space: float) -> Reals:
    """That two models are homologous, if a query has a few remote relatives in a library of this size."""
    log_evalues = log_p + np.log(max(search_space, _SMALLEST_LIBRARY))
    intercept, slope = _stored()["probability"]
    return np.asarray(np.exp(-np.logaddexp(0, -intercept - slope * log_evalues)))


def chance_of(stage: str) -> Chance:
    """For "filter" or "forward"."""
    return Chance._make(_stored()[f"{stage}.{field}"] for field in Chance._fields)


@cache
def _stored() -> dict[str, Reals]:
    with np.load(PARAMETERS) as stored:
        return dict(stored)
