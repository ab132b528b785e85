"""The pair HMM of two models, twice: by listing every path, and by the plain recursion. Both use double precision."""

import numpy as np

from phmm.kernels.comparison.columns import BEGIN, EMISSIONS, END, ENVIRONMENT, EXTEND, INSERT, MOST_NATS, OPEN


def random_columns(rng, length, dimensions=3):
    weights = rng.uniform(0.02, [0.2, 0.2, 0.95, 2, 2], (length, EMISSIONS))
    emissions = rng.dirichlet(np.full(20, 0.4), length) * 0.9 + 0.005
    return np.hstack([weights, emissions * 20**0.5 * 0.8, rng.normal(0, 0.4, (length, dimensions))]).astype(np.float32)


def log_odds(query, target):
    """(query's columns, target's columns)."""
    query, target = np.float64(query), np.float64(target)
    emitted = query[:, EMISSIONS:ENVIRONMENT] @ target[:, EMISSIONS:ENVIRONMENT].T
    return np.log(emitted) + np.clip(query[:, ENVIRONMENT:] @ target[:, ENVIRONMENT:].T, -MOST_NATS, MOST_NATS)


def every_path(query, target):
    """Each alignment's pairs of columns, and its weight."""
    odds, query, target = np.exp(log_odds(query, target)), np.float64(query), np.float64(target)

    def onward(cells, weight):
        i, j = cells[-1]
        yield cells, weight * query[i, END] * target[j, END]
        steps = {(i + 1, j + 1): 1.0}
        for k in range(i + 2, len(query)):
            steps[k, j + 1] = (query[i, OPEN] + target[j, INSERT]) * query[i + 1 : k - 1, EXTEND].prod()
        for k in range(j + 2, len(target)):
            steps[i + 1, k] = (target[j, OPEN] + query[i, INSERT]) * target[j + 1 : k - 1, EXTEND].prod()
        for cell, step in steps.items():
            if cell[0] < len(query) and cell[1] < len(target):
                yield from onward([*cells, cell], weight * step * odds[cell])

    for i, j in np.ndindex(odds.shape):
        yield from onward([(i, j)], query[i, BEGIN] * target[j, BEGIN] * odds[i, j])


def forward_backward(query, target):
    """The score in nats, and the posteriors as (query's columns, target's columns)."""
    odds, q, t = np.exp(log_odds(query, target)), np.float64(query), np.float64(target)
    opens_x, opens_y = q[:, OPEN, None] + t[:, INSERT], q[:, INSERT, None] + t[:, OPEN]
    ends = np.outer(q[:, END], t[:, END])
    m, x, y, back_m, back_x, back_y = np.zeros((6, len(q) + 1, len(t) + 1))
    for i, j in np.ndindex(odds.shape):
        before = m[i - 1, j - 1] + x[i - 1, j - 1] + y[i - 1, j - 1] if i and j else 0
        m[i, j] = odds[i, j] * (q[i, BEGIN] * t[j, BEGIN] + before)
        x[i + 1, j] = m[i, j] * opens_x[i, j] + x[i, j] * q[i, EXTEND]
        y[i, j + 1] = m[i, j] * opens_y[i, j] + y[i, j] * t[j, EXTEND]
    padded = np.pad(odds, (0, 1))
    for i, j in reversed(list(np.ndindex(odds.shape))):
        after = padded[i + 1, j + 1] * back_m[i + 1, j + 1]
        back_m[i, j] = ends[i, j] + after + opens_x[i, j] * back_x[i + 1, j] + opens_y[i, j] * back_y[i, j + 1]
        back_x[i, j] = after + q[i, EXTEND] * back_x[i + 1, j]
        back_y[i, j] = after + t[j, EXTEND] * back_y[i, j + 1]
    whole = (m[:-1, :-1] * ends).sum()
    return float(np.log(whole)), np.float64((m * back_m)[:-1, :-1] / whole)


def best_accuracy(posteriors, threshold):
    """The greatest sum of posteriors along an alignment, less half the threshold for each column that it spans."""
    gains = np.zeros(np.add(posteriors.shape, 1))
    for i, j in np.ndindex(posteriors.shape):
        skipping = max(gains[i, j + 1], gains[i + 1, j]) - threshold / 2
        gains[i + 1, j + 1] = max(0, gains[i, j] + posteriors[i, j] - threshold, skipping)
    return gains.max()
