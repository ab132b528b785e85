"""Fit the statistics of `phmm compare`, after any change to its weights or its network. This needs PyTorch.

    python scripts/fitting/comparison/chance.py examples.pickle -o phmm/statistics/comparisons.npz

Unrelated pairs are drawn from the examples, some cut short and some joined end to end, so that all lengths are seen.
Models of one bias, and those of common folds, are also paired with each other. A network learns the upper quantiles of
their scores, as a location and a scale. The curve of P-values is then read from the scores in those units. The
probability of homology sets the related chains that a query finds at some E-value against the false ones that the
E-value promises.
"""

import argparse
import pickle
from itertools import pairwise
from typing import NamedTuple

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

CHAINS, PIECES, JOINED, TARGETS_A_QUERY = 1400, 150, 50, 50
PAIRS_A_BIAS, PAIRS_OF_COMMON_FOLDS = 2500, 90_000
TAILS = np.array([0.5, 0.2, 0.05, 0.015, 0.004])  # the P-values whose quantiles are learned
KINDS, UNITS, STEPS, BATCH = 8, 32, 2500, 2048
TRAIT_NOISE = 0.3  # in deviations; there are few models, and their traits should not give them away
KNOT_P = 0.99, 0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4
# A power of the P-values. Real families of different folds share more than these examples do, most of all those of
# alternating strands and helices. It was chosen on half of the folds of SCOP40.
CAUTION = 0.78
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
    """Models of every kind; unrelated pairs of them, as two rows; and which of those are unrelated beyond doubt."""
    chains, (common, folds) = examples["packed"], examples["common"]
    lengths = np.diff(chains.starts)
    runs = [[(chain, 0, lengths[chain])] for chain in rng.permutation(len(lengths))[: CHAINS + PIECES]]
    for own in runs[CHAINS:]:
        size = rng.integers(15, 41)
        first = rng.integers(own[0][2] - size + 1)
        own[0] = own[0][0], first, first + size
    runs += [[(each, 0, lengths[each]) for each in rng.choice(len(lengths), rng.integers(2, 8))] for _ in range(JOINED)]
    parts = [spliced(chains, runs), common, examples["families"], *examples["kinds"]]
    edges = offsets_of([len(part.starts) - 1 for part in parts])

    related = np.int64(examples["related"][:, :2])
    groups = connected_components(coo_array((np.ones(len(related)), related.T), (len(lengths),) * 2), directed=False)[1]
    cells = np.transpose([(row, chain) for row, own in enumerate(runs) for chain, _, _ in own])
    holds = coo_array((np.ones(cells.shape[1], np.float32), cells), (edges[-1], len(lengths))).tocsr()
    may_be_related = holds @ (holds @ np.float32(examples["doubtful"] | (groups[:, None] == groups))).T > 0
    may_be_related[edges[1] : edges[2], edges[1] : edges[2]] = np.float32(folds) @ folds.T > 0
    np.fill_diagonal(may_be_related, True)

    drawn = [rng.integers(edges[-1], size=(2, edges[-1] * TARGETS_A_QUERY))]
    drawn.append(rng.integers(edges[1], edges[2], (2, PAIRS_OF_COMMON_FOLDS)))
    drawn += [rng.integers(start, stop, (2, PAIRS_A_BIAS)) for start, stop in pairwise(edges[4:])]
    pairs = np.unique(np.sort(np.hstack(drawn), axis=0), axis=1)
    pairs = np.ascontiguousarray(pairs[:, ~may_be_related[tuple(pairs)]])
    return joined(parts), pairs, pairs[1] < edges[2]


class Scored(NamedTuple):
    sides: list[Columns]  # the queries and the targets
    pairs: np.ndarray
    traits: np.ndarray  # per model
    nats: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray, starts: np.ndarray, pairs: np.ndarray) -> "Scored":
        sides = [Columns(columns, starts[side], starts[side + 1]) for side in pairs]
        return cls(sides, pairs, traits_of(columns, starts), forward_nats(*sides))


def standardising(values: np.ndarray) -> np.ndarray:
    """A matrix that gives each column a mean of 0 and a deviation of 1, but for one of ones, which stays."""
    is_constant = values.std(axis=0) < 1e-9
    factors = 1 / np.where(is_constant, 1, values.std(axis=0))
    matrix = np.diag(factors)
    matrix[(values == 1).all(axis=0).argmax()] -= values.mean(axis=0) * factors * ~is_constant
    return matrix


def tail_of(scored: Scored) -> Chance:
    """Without its curve. The pinball loss is little moved by the few pairs that are related after all."""
    terms = pair_terms(*scored.traits[scored.pairs])
    lowest, highest = np.quantile(terms, (0.0001, 0.9999), axis=0)
    lowest[0] = highest[0] = 0
    given = np.clip(terms, lowest, highest), np.column_stack([np.ones(len(scored.traits)), scored.traits])
    matrices = list(map(standardising, given))
    inputs, traits = (torch.tensor(each).float() for each in map(np.matmul, given, matrices))
    scores, pairs = torch.tensor(scored.nats - terms[:, 0]).float(), torch.tensor(scored.pairs)
    kinds = torch.nn.Linear(traits.shape[1], KINDS, bias=False)
    hidden, output = torch.nn.Linear(terms.shape[1] + 2 * KINDS, UNITS - 1, bias=False), torch.nn.Linear(UNITS - 1, 2)
    output.bias.data[0] = scores.median()
    tails, positions = torch.tensor(TAILS).float(), torch.tensor(-np.log(-np.log1p(-TAILS))).float()
    optimiser = torch.optim.AdamW([hidden.weight, output.weight], weight_decay=0.02)
    optimiser.add_param_group({"params": [kinds.weight], "weight_decay": 0.5})
    optimiser.add_param_group({"params": [output.bias], "weight_decay": 0})
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, [0.02, 0.005, 0.02], total_steps=STEPS)
    for _ in range(STEPS):
        some = torch.randint(len(scores), (BATCH,))
        noise = TRAIT_NOISE * kinds.weight.norm(dim=1) * torch.randn(len(traits), KINDS)
        one, other = (kinds(traits) + noise).tanh()[pairs[:, some]]
        location, scale = output(hidden(torch.hstack([inputs[some], one + other, one * other])).relu()).T[:, :, None]
        excess = scores[some, None] - location - (LEAST_SCALE + torch.nn.functional.softplus(scale)) * positions
        optimiser.zero_grad()
        ((excess.relu() - tails * excess) / tails**0.6).mean().backward()
        optimiser.step()
        schedule.step()
    weights = np.float64(hidden.weight.detach().numpy())
    weights[:, : terms.shape[1]] = weights[:, : terms.shape[1]] @ matrices[0].T
    weights = np.vstack([weights, np.eye(weights.shape[1])[1]])  # a unit that is always 1, as the second term is
    outputs = np.float64(torch.column_stack([output.weight, output.bias]).detach().numpy())
    return Chance(
        lowest, highest, kinds.weight.detach().numpy() @ matrices[1].T, weights, outputs, np.empty(0), np.empty(0)
    )


def standard_scores(chance: Chance, scored: Scored, reversed_of: Packed | None = None) -> np.ndarray:
    """If the models are given, the best few scores are corrected by reversal; it would move the others little."""
    location, scale = chance.of_pairs(*scored.traits[scored.pairs])
    above, (queries, targets) = scored.nats - location, scored.sides
    if reversed_of:
        best = np.flatnonzero(above > 3 * scale)
        reversed_nats = forward_nats(
            Columns(full_columns(reversed_models(reversed_of), Weights()), queries.starts[best], queries.stops[best]),
            Columns(targets.numbers, targets.starts[best], targets.stops[best]),
        )
        above[best] -= reversal_cost(reversed_nats, location[best], scale[best])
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
    scored = Scored.of(full_columns(packed, Weights()), packed.starts, places.reshape(related.shape))
    log_evalues = chance.log_p_at(standard_scores(chance, scored, packed)) + np.log(count)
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
    packed, pairs, are_sure = library_of(examples, rng)

    scored = Scored.of(plain_columns(packed, Weights()), packed.starts, pairs[:, ::2].copy())
    filtering = tail_of(scored)
    filtering = with_curve(filtering, standard_scores(filtering, scored)[are_sure[::2]])

    scored = Scored.of(full_columns(packed, Weights()), packed.starts, pairs)
    whole = tail_of(scored)
    whole = with_curve(whole, standard_scores(whole, scored, packed)[are_sure])
    whole = whole._replace(log_p=CAUTION * whole.log_p)
    stored = {"probability": probability_line(examples, whole)}
    for stage, chance in (("filter", filtering), ("forward", whole)):
        stored |= {f"{stage}.{field}": values for field, values in chance._asdict().items()}
    np.savez(args.output, **stored)


if __name__ == "__main__":
    main()
