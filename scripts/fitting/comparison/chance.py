"""Fit the statistics of `phmm compare`, after any change to its weights or its network. This needs PyTorch.

    python scripts/fitting/comparison/chance.py examples.pickle -o phmm/statistics/comparisons.npz

Unrelated pairs are drawn from the examples, some cut short and some joined end to end, so that all lengths are seen.
Models of one bias are also paired with each other. A network learns the upper quantiles of their scores, as a location
and a scale. The curve of P-values is then read from the scores in those units. The probability of homology sets the
related chains that a query finds at some E-value against the false ones that the E-value promises.
"""

import argparse
import pickle

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from phmm.core.sequences import offsets_of, positions_in
from phmm.estimating.compared_columns import Weights, full_columns, plain_columns, reversed_models, some_of
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import forward_nats
from phmm.kernels.packed import Packed
from phmm.statistics.comparisons import LEAST_SCALE, Chance, pair_terms, reversal_cost, standardised, traits_of

CHAINS, PIECES, JOINED, TARGETS_A_QUERY = 1400, 200, 100, 100
PAIRS_A_BIAS = 3000
TAILS = np.array([0.5, 0.2, 0.05, 0.015, 0.004])  # the P-values whose quantiles are learned
UNITS, STEPS, BATCH = 32, 3000, 2048
KNOT_P = 0.99, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4
FITTED_EVALUES = 1e-3, 10  # for the probability


def spliced(packed: Packed, runs: list[list[tuple[int, int, int]]]) -> Packed:
    """A model for each list of runs. A run is a model, its first column and its stop."""
    scores, transitions = [], []
    for own in runs:
        owners, firsts, stops = np.array(own).T
        rows = positions_in(packed.starts[owners] + firsts, packed.starts[owners] + stops)
        nodes = rows + np.repeat(owners, stops - firsts) + 1
        scores.append(packed.scores[rows])
        transitions.append(packed.transitions[np.append(nodes[0] - 1, nodes)])
    starts = offsets_of([len(each) for each in scores])
    return Packed(starts, np.concatenate(scores), np.concatenate(transitions), packed.composition[: len(runs)])


def joined(parts: list[Packed]) -> Packed:
    starts = offsets_of(np.concatenate([np.diff(part.starts) for part in parts]))
    return Packed(starts, *(np.concatenate(arrays) for arrays in list(zip(*parts, strict=True))[1:]))


def library_of(examples: dict, rng: np.random.Generator) -> tuple[Packed, np.ndarray, np.ndarray]:
    """Models of every kind; which pairs of them may be related; and for which of them that is known."""
    chains, others = examples["packed"], joined([examples["families"], *examples["kinds"]])
    lengths = np.diff(chains.starts)
    runs = [[(chain, 0, lengths[chain])] for chain in rng.permutation(len(lengths))[: CHAINS + PIECES]]
    for own in runs[CHAINS:]:
        size = rng.integers(15, 41)
        first = rng.integers(own[0][2] - size + 1)
        own[0] = own[0][0], first, first + size
    runs += [[(each, 0, lengths[each]) for each in rng.choice(len(lengths), rng.integers(2, 8))] for _ in range(JOINED)]
    pairs = np.int64(examples["related"][:, :2])
    groups = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(lengths),) * 2), directed=False)[1]
    holds = np.zeros((len(runs) + len(others.starts) - 1, len(lengths)), np.float32)
    for row, own in zip(holds, runs, strict=False):
        row[[chain for chain, _, _ in own]] = 1
    sparse = coo_array(holds).tocsr()
    may_be_related = sparse @ (sparse @ np.float32(examples["doubtful"] | (groups[:, None] == groups))).T > 0
    return joined([spliced(chains, runs), others]), may_be_related, np.arange(len(holds)) < len(runs)


def sides_of(columns: np.ndarray, starts: np.ndarray, pairs: np.ndarray) -> tuple[list[Columns], np.ndarray]:
    """The queries and the targets, and the terms of the regression."""
    traits = traits_of(columns, starts)
    return [Columns(columns, starts[side], starts[side + 1]) for side in pairs], pair_terms(*traits[pairs])


def pairs_of(examples: dict, may_be_related: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Two rows: the queries, rising, and the targets. The biased models are the library's last."""
    stop = count = len(may_be_related)
    pairs = [
        np.array([np.repeat(np.arange(count), TARGETS_A_QUERY), rng.integers(count, size=count * TARGETS_A_QUERY)])
    ]
    for kind in examples["kinds"][:0:-1]:
        start = stop - len(kind.starts) + 1
        pairs.append(rng.integers(start, stop, (2, PAIRS_A_BIAS)))
        stop = start
    drawn = np.unique(np.hstack(pairs), axis=1)
    return np.ascontiguousarray(drawn[:, (drawn[0] != drawn[1]) & ~may_be_related[tuple(drawn)]])


def tail_of(terms: np.ndarray, nats: np.ndarray) -> Chance:
    """Without its curve. The pinball loss is little moved by the few pairs that are related after all."""
    lowest, highest = np.quantile(terms, (0.0001, 0.9999), axis=0)
    lowest[0] = highest[0] = 0
    trusted = np.clip(terms, lowest, highest)
    standardising = np.diag(1 / np.where(highest > lowest, trusted.std(axis=0), 1))
    standardising[1, 2:] = -trusted.mean(axis=0)[2:] * standardising.diagonal()[2:]  # the second term is always 1
    inputs, scores = torch.tensor(trusted @ standardising).float(), torch.tensor(nats - terms[:, 0]).float()
    hidden, output = torch.nn.Linear(terms.shape[1], UNITS - 1, bias=False), torch.nn.Linear(UNITS - 1, 2)
    output.bias.data[0] = scores.median()
    tails, positions = torch.tensor(TAILS).float(), torch.tensor(-np.log(-np.log1p(-TAILS))).float()
    optimiser = torch.optim.AdamW([*hidden.parameters(), output.weight], weight_decay=0.02)
    optimiser.add_param_group({"params": [output.bias], "weight_decay": 0})
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=STEPS)
    for _ in range(STEPS):
        some = torch.randint(len(scores), (BATCH,))
        location, scale = output(hidden(inputs[some]).relu()).T[:, :, None]
        excess = scores[some, None] - location - (LEAST_SCALE + torch.nn.functional.softplus(scale)) * positions
        optimiser.zero_grad()
        ((excess.relu() - tails * excess) / tails**0.6).mean().backward()
        optimiser.step()
        schedule.step()
    weights = np.vstack([hidden.weight.detach().numpy() @ standardising.T, np.eye(terms.shape[1])[1]])
    outputs = np.float64(torch.column_stack([output.weight, output.bias]).detach().numpy())
    return Chance(lowest, highest, weights, outputs, np.empty(0), np.empty(0))


def standard_scores(chance: Chance, packed: Packed, sides: list[Columns], terms: np.ndarray, nats: np.ndarray) -> np.ndarray:
    """After the correction by reversal, for the best few; it moves the others little."""
    location, scale = chance.of_pairs(terms)
    above = nats - location
    best = np.flatnonzero(above > 3 * scale)
    backwards, (queries, targets) = full_columns(reversed_models(packed), Weights()), sides
    reversed_nats = forward_nats(
        Columns(backwards, queries.starts[best], queries.stops[best]),
        Columns(targets.numbers, targets.starts[best], targets.stops[best]),
    )
    above[best] -= reversal_cost(reversed_nats - location[best], scale[best])
    return standardised(above, scale)


def with_curve(chance: Chance, z: np.ndarray) -> Chance:
    """The last stretch has the mean slope of the three before it."""
    knots, log_p = np.quantile(z, 1 - np.array(KNOT_P)), np.log(KNOT_P)
    print("knots", knots.round(2), flush=True)
    knots = np.concatenate([[knots[0] - 1], knots, [2 * knots[-1] - knots[-4]]])
    return chance._replace(knots=knots, log_p=np.concatenate([[0], log_p, [2 * log_p[-1] - log_p[-4]]]))


def probability_line(examples: dict, chance: Chance) -> np.ndarray:
    """The log odds of homology, as an intercept and a slope in the log E-value."""
    chains, related = examples["packed"], np.int64(examples["related"][:, :2]).T.copy()
    count = len(chains.starts) - 1
    used, places = np.unique(related, return_inverse=True)
    packed = some_of(chains, used)
    sides, terms = sides_of(full_columns(packed, Weights()), packed.starts, places.reshape(related.shape))
    scores = standard_scores(chance, packed, sides, terms, forward_nats(*sides, False))
    log_evalues = chance.log_p_at(scores) + np.log(count)
    edges = np.linspace(*np.log(FITTED_EVALUES), 11)
    true = np.histogram(log_evalues, edges)[0] * 2 / count  # a query; the false ones follow from the E-values
    slope, intercept = np.polyfit((edges[1:] + edges[:-1]) / 2, np.log(true / np.diff(np.exp(edges))), 1)
    print("true pairs a query", true.round(3), "log odds", intercept, slope, flush=True)
    return np.array([intercept, slope])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("examples")
    parser.add_argument("-o", "--output", required=True)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    torch.manual_seed(0)
    with open(args.examples, "rb") as file:
        examples = pickle.load(file)
    packed, may_be_related, is_labelled = library_of(examples, rng)
    pairs = pairs_of(examples, may_be_related, rng)
    are_labelled = is_labelled[pairs].all(axis=0)  # only these are false beyond doubt, as a far tail needs

    sides, terms = sides_of(plain_columns(packed, Weights()), packed.starts, pairs[:, ::3].copy())
    nats = forward_nats(*sides)
    filtering = tail_of(terms, nats)
    location, scale = filtering.of_pairs(terms)
    filtering = with_curve(filtering, standardised(nats - location, scale)[are_labelled[::3]])

    sides, terms = sides_of(full_columns(packed, Weights()), packed.starts, pairs)
    nats = forward_nats(*sides)
    whole = tail_of(terms, nats)
    z = standard_scores(whole, packed, sides, terms, nats)
    whole = with_curve(whole, z[are_labelled])
    stored = {"probability": probability_line(examples, whole)}
    for stage, chance in (("filter", filtering), ("forward", whole)):
        stored |= {f"{stage}.{field}": values for field, values in chance._asdict().items()}
    np.savez(args.output, **stored)


if __name__ == "__main__":
    main()
