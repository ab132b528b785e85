"""Fit the network of phmm/estimating/compared_columns.py. This needs PyTorch.

    python scripts/fitting/comparison/network.py examples.pickle -o phmm/estimating/compared_columns.npz

It starts from the network for columns in phmm/estimating/environments.py. Its last layer is first set by canonical
correlation of the columns that related chains align. Then it learns, by logistic loss on Forward's score, to tell
related chains from the best unrelated ones; the gradient of Forward is its posteriors. All the while it also predicts
secondary structure and the deep profile, which keeps it from learning the few families by heart.
"""

import argparse
import pickle

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from torch.nn import functional

from phmm.core.sequences import offsets_of, positions_in
from phmm.estimating import environments
from phmm.estimating.compared_columns import DIMENSIONS, SPACINGS, Weights, plain_columns, with_environments
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import forward_nats, posteriors_of
from phmm.kernels.convolution import BLANK, rows_for

WIDTH, STRUCTURES = 64, b"BCEGHIST"
PAIRS_A_STEP, FALSE_A_STEP = 16, 40
PAIRS_FOR_START, START_NATS = 1600, 0.12  # the latter for a cell, where the best canonical variates are both 1
CLEAR_NATS = 15  # above the bar; a pair this good teaches nothing
BAR_QUANTILE = 0.995  # of chance scores without environments: true pairs should be above this, and false ones below
SOFTNESS_NATS = 2.0
LABELS_WEIGHT = 3.0
# A stage's steps, rate, share of that rate for the inner layers, and dropout.
STAGES = (300, 6e-4, 0, 0), (1200, 4e-4, 1, 0.1)


class Network(torch.nn.Module):
    """As `kernels/convolution.py`, with further outputs for the labels."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleList()
        with np.load(environments.PARAMETERS) as stored:
            for at, spacing in enumerate(SPACINGS[:-1]):
                weights, bias = (torch.tensor(stored[f"columns.{at}.{part}"]).float() for part in ("weights", "bias"))
                taps, inputs, _ = weights.shape
                shape = {"dilation": (1, spacing), "padding": (0, taps // 2 * spacing)}
                self.layers.append(torch.nn.Conv2d(inputs, WIDTH, (1, taps), **shape))
                self.layers[-1].weight.data[:], self.layers[-1].bias.data[:] = (
                    weights.permute(2, 1, 0)[:, :, None],
                    bias,
                )
        self.outputs, self.labels = torch.nn.Linear(WIDTH, DIMENSIONS + 1), torch.nn.Linear(WIDTH, 20 + len(STRUCTURES))
        self.mean, self.whitening = torch.zeros(WIDTH), torch.eye(WIDTH)

    def forward(self, features: np.ndarray, lengths: np.ndarray, dropout: float = 0.0) -> torch.Tensor:
        """The stream, whitened."""
        rows = torch.from_numpy(rows_for(lengths))
        height = -(-(int(rows[-1]) + BLANK) // 1024) * 1024  # few sizes, since each is compiled anew
        inputs, is_used = torch.zeros(height, features.shape[1]), torch.zeros(height, 1, dtype=torch.bfloat16)
        inputs[rows], is_used[rows] = torch.from_numpy(features), 1
        active, is_used, stream = inputs[None, None].permute(0, 3, 1, 2), is_used[None, None].permute(0, 3, 1, 2), 0
        with torch.autocast("cpu"):
            for layer in self.layers:
                stream = (stream + layer(active)) * is_used
                active = stream.relu()
                if dropout:  # of whole channels, which takes few random numbers
                    active = functional.dropout2d(active, dropout)
        return (stream[0, :, 0].T[rows].float() - self.mean) @ self.whitening

    def stored(self) -> dict[str, np.ndarray]:
        weights = self.whitening @ self.outputs.weight.T
        layers = [(layer.weight[:, :, 0].permute(2, 1, 0), layer.bias) for layer in self.layers]
        layers.append((weights[None], self.outputs.bias - self.mean @ weights))
        parts = {f"{at}.weights": each for at, (each, _) in enumerate(layers)}
        parts |= {f"{at}.bias": each for at, (_, each) in enumerate(layers)}
        return {name: values.detach().numpy().astype(np.float16) for name, values in parts.items()}


class Learner:
    def __init__(self, examples: dict) -> None:
        self.rng, self.network = np.random.default_rng(0), Network()
        packed = examples["packed"]
        self.starts, self.lengths = packed.starts, np.diff(packed.starts)
        self.features, self.plain = environments.column_features(packed), plain_columns(packed, Weights())
        self.structures = torch.from_numpy(np.searchsorted(np.frombuffer(STRUCTURES, np.uint8), examples["dssp"]))
        self.profiles, self.doubtful = torch.from_numpy(examples["profiles"]), examples["doubtful"]
        pairs = np.int64(examples["related"][:, :2])
        links = coo_array((np.ones(len(pairs)), pairs.T), shape=self.doubtful.shape)
        self.groups = connected_components(links, directed=False)[1]
        self.bar = np.quantile(self.plain_scores(self.rng.integers(len(self.lengths), size=(10_000, 2))), BAR_QUANTILE)
        self.pairs = pairs[self.plain_scores(pairs) < self.bar + CLEAR_NATS]
        # A large family has many pairs, and should not count for as much more.
        degrees = np.bincount(self.pairs.ravel(), minlength=len(self.lengths))
        odds = 1 / np.sqrt(
            degrees[self.pairs].prod(axis=1) * np.bincount(self.groups)[self.groups[self.pairs[:, 0]]] ** 0.5
        )
        self.odds = odds / odds.sum()
        print(f"{len(self.pairs)} remote pairs in {len(set(self.groups[self.pairs[:, 0]]))} groups", flush=True)

    def plain_scores(self, pairs: np.ndarray) -> np.ndarray:
        """Less the logarithm of the matrix's size."""
        sides = [Columns(self.plain, self.starts[side], self.starts[side + 1]) for side in pairs.T]
        return forward_nats(*sides, False) - np.log(self.lengths[pairs]).sum(axis=1)

    def drawn_pairs(self, count: int) -> np.ndarray:
        return self.pairs[self.rng.choice(len(self.pairs), count, p=self.odds)].ravel()

    def stream_of(self, models: np.ndarray, dropout: float = 0.0) -> tuple[torch.Tensor, np.ndarray, np.ndarray]:
        """Also the models' rows among all columns, and their offsets among these."""
        rows = positions_in(self.starts[models], self.starts[models + 1])
        return self.network(self.features[rows], self.lengths[models], dropout), rows, offsets_of(self.lengths[models])

    @torch.no_grad()
    def start(self) -> None:
        moments, shared, sums, count, aligned = np.zeros((WIDTH, WIDTH)), np.zeros((WIDTH, WIDTH)), 0, 0, 0
        for _ in range(PAIRS_FOR_START // PAIRS_A_STEP):
            stream, rows, offsets = self.stream_of(self.drawn_pairs(PAIRS_A_STEP))
            vectors, columns = np.split(stream.numpy(), offsets[1:-1]), np.split(self.plain[rows], offsets[1:-1])
            moments, sums, count = (
                moments + (stream.T @ stream).numpy(),
                sums + stream.sum(0).numpy(),
                count + len(rows),
            )
            for at in range(0, len(vectors), 2):
                posteriors = posteriors_of(columns[at], columns[at + 1])[1]
                first, second = (each - each.mean(axis=0) for each in vectors[at : at + 2])
                shared, aligned = shared + second.T @ posteriors @ first, aligned + posteriors.sum()
        mean = sums / count
        variances, axes = np.linalg.eigh(moments / count - np.outer(mean, mean))
        whitening = axes / np.sqrt(variances + 0.01 * variances.mean())
        correlations, variates = np.linalg.eigh(whitening.T @ (shared + shared.T) @ whitening / (2 * aligned))
        print("canonical correlations", correlations[::-1].round(2), flush=True)
        best = variates[:, ::-1][:, :DIMENSIONS] * (correlations[::-1][:DIMENSIONS] / correlations[-1]) ** 2
        network = self.network
        network.mean, network.whitening = torch.tensor(mean).float(), torch.tensor(whitening).float()
        network.outputs.weight[:DIMENSIONS] = torch.tensor(best.T * START_NATS**0.5 / 2)
        network.outputs.weight[DIMENSIONS] = network.outputs.bias[:] = 0
        network.labels.weight[:] = 0

    def loss(self, dropout: float) -> tuple[torch.Tensor, float]:
        """Something with the loss's gradient, and the loss of ranking."""
        models = self.drawn_pairs(PAIRS_A_STEP)
        stream, rows, offsets = self.stream_of(models, dropout)
        outputs, labels = self.network.outputs(stream), self.network.labels(stream)
        values = outputs.detach().numpy()
        columns = with_environments(self.plain[rows], values, 1.0)
        first, second = np.triu_indices(len(models), 1)
        is_true = (first % 2 == 0) & (second == first + 1)
        one, other = models[first], models[second]
        is_known = is_true | ((self.groups[one] != self.groups[other]) & ~self.doubtful[one, other])
        first, second, is_true = first[is_known], second[is_known], is_true[is_known]
        nats = forward_nats(*(Columns(columns, offsets[side], offsets[side + 1]) for side in (first, second)), False)
        lead = (nats - np.log(np.diff(offsets)[[first, second]]).sum(axis=0) - self.bar) / SOFTNESS_NATS
        signs = np.where(is_true, -1, 1)
        slopes = signs / (1 + np.exp(-signs * lead))
        # The best false pairs are followed, and a sample of the others stands for the rest.
        chances = np.minimum(np.abs(slopes) * np.where(is_true, 50, FALSE_A_STEP / slopes[~is_true].sum()), 1)
        gradient = np.zeros_like(values)
        for pair in np.flatnonzero(self.rng.random(len(slopes)) < chances):
            query, target = (slice(*offsets[side[pair] : side[pair] + 2]) for side in (first, second))
            posteriors = posteriors_of(columns[query], columns[target])[1] * np.float32(slopes[pair] / chances[pair])
            for own, others, cells in ((target, query, posteriors), (query, target, posteriors.T)):
                gradient[own, :DIMENSIONS] += cells @ values[others, :DIMENSIONS]
                gradient[own, DIMENSIONS] += cells.sum(axis=1)
        ranking = (outputs * torch.from_numpy(gradient)).sum() / SOFTNESS_NATS / PAIRS_A_STEP
        labelled = functional.cross_entropy(labels[:, :20], self.profiles[rows].float())
        labelled += functional.cross_entropy(labels[:, 20:], self.structures[rows])
        return ranking + LABELS_WEIGHT * labelled, np.logaddexp(0, signs * lead).sum() / PAIRS_A_STEP

    def learn(self, steps: int, rate: float, inner_share: float, dropout: float) -> None:
        network = self.network
        groups = [network.outputs.parameters(), network.labels.parameters(), network.layers.parameters()]
        rates = rate, 10 * rate, rate * inner_share
        optimiser = torch.optim.Adam([{"params": some, "lr": own} for some, own in zip(groups, rates, strict=True)])
        network.layers.requires_grad_(inner_share > 0)
        losses = []
        for step in range(steps):
            for group, own in zip(optimiser.param_groups, rates, strict=True):
                group["lr"] = own * min((step + 1) / 20, 1.5 * (1 - step / steps), 1)
            objective, loss = self.loss(dropout)
            optimiser.zero_grad()
            objective.backward()
            optimiser.step()
            losses.append(loss)
            if step % 100 == 99:
                print(f"step {step + 1}: loss {np.mean(losses[-100:]):.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("examples")
    parser.add_argument("-o", "--output", required=True)
    args = parser.parse_args()
    torch.manual_seed(0)
    with open(args.examples, "rb") as file:
        learner = Learner(pickle.load(file))
    learner.start()
    for stage in STAGES:
        learner.learn(*stage)
    np.savez_compressed(args.output, **learner.network.stored())


if __name__ == "__main__":
    main()
