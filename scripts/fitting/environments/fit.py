"""Fit the two networks of phmm/estimating/environments.py. This needs PyTorch.

    python scripts/fitting/environments/fit.py families.pickle examples0.pickle examples1.pickle \\
        -o phmm/estimating/environments.npz

Each network first learns to predict the secondary structure and the deep profile of PDB chains, from the chains
themselves and from their relatives. Then they learn
together, by logistic loss on a hit's whole score, to tell true hits from false ones; the gradient of Forward is its
posteriors. A tenth of the families are held out, and reported on.
"""

import argparse
import pickle
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from labels import labels_of, pieces_of_chains, pieces_of_relatives
from paths import forward, posteriors
from torch.nn import functional

from phmm.core.sequences import offsets_of, positions_in
from phmm.estimating.environments import SPACINGS, residue_features
from phmm.kernels.cell_odds import GAP_TRANSITIONS, GAPS, MOST_GAP_NATS
from phmm.kernels.convolution import BLANK, rows_for
from phmm.kernels.stripes import Spans

WIDTH, FIRST_TAPS, VECTOR, STRUCTURES = 64, {"residues": 9, "columns": 5}, 32, b"BCEGHIST"
MODELS_A_STEP, TRUE_PER_MODEL = 24, 2
# One false hit is drawn from each range of ranks, and stands for this share of the range.
RANKS, FALSE_SHARE = ((0, 2), (2, 8), (8, 24)), 0.4
LABELS_WEIGHT = 0.5  # of the first task, while the second is learned
# A stage's task, and its steps, rate, share of that rate for the inner layers, and dropout. There are few remote
# families, so networks that learn longer or more freely only learn them by heart. For the same reason, the result is
# the mean of the weights after the last two stages.
STAGES = (
    ("residue_labels", 10_000, 4e-3, 1, 0),
    ("column_labels", 3000, 4e-3, 1, 0.25),
    ("ranking", 1500, 1.5e-3, 0, 0),
    ("ranking", 1500, 1e-3, 0.4, 0.1),
)
CHAINS_FAVOURED = 2  # their relatives are the most remote
TRUST = 0.8  # a factor on the fitted scores, which are too sure of unseen families
LN2 = np.log(2)
GAP_UNITS = MOST_GAP_NATS / MOST_GAP_NATS.max()  # nats, for an output of 1
HAS_BFLOAT = torch.cpu._is_avx512_bf16_supported()
MASK = torch.bfloat16 if HAS_BFLOAT else torch.float32


class Network(torch.nn.Module):
    """As `kernels/convolution.py`, with further outputs for the first task."""

    def __init__(self, side: str, features: int) -> None:
        super().__init__()
        width, first, *middle, _ = WIDTH, *SPACINGS
        shapes = [(features, FIRST_TAPS[side], first), *((width, 3, spacing) for spacing in middle)]
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv2d(size, width, (1, taps), dilation=(1, spacing), padding=(0, taps // 2 * spacing))
            for size, taps, spacing in shapes
        )
        self.vectors, self.labels = torch.nn.Linear(width, VECTOR), torch.nn.Linear(width, 20 + len(STRUCTURES))
        self.dropout = 0.0
        self.vectors.weight.data *= 0.0 if side == "columns" else 0.5
        self.vectors.bias.data *= side != "columns"
        self.vectors.weight.data[-GAPS:] = self.vectors.bias.data[-GAPS:] = 0

    def forward(self, features: np.ndarray, lengths: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        rows = torch.from_numpy(rows_for(lengths))
        height = -(-(int(rows[-1]) + BLANK) // 1024) * 1024  # few sizes, since each is compiled anew
        inputs, is_used = torch.zeros(height, features.shape[1]), torch.zeros(height, 1, dtype=MASK)
        inputs[rows], is_used[rows] = torch.from_numpy(features).float(), 1
        active, is_used, stream = inputs[None, None].permute(0, 3, 1, 2), is_used[None, None].permute(0, 3, 1, 2), 0
        with torch.autocast("cpu", enabled=HAS_BFLOAT):
            for layer in self.layers:
                stream = (stream + layer(active)) * is_used
                active = functional.dropout(stream.relu(), self.dropout, torch.is_grad_enabled())
        stream = stream[0, :, 0].T[rows].float()
        return self.vectors(stream), self.labels(stream)

    def stored(self, side: str) -> Iterator[tuple[str, np.ndarray]]:
        for at, layer in enumerate([*self.layers, self.vectors]):
            weights, units = layer.weight.detach().numpy(), np.ones(len(layer.bias))
            if layer is self.vectors:
                units = np.append(units[:-GAPS], GAP_UNITS) * (TRUST if side == "columns" else 1)
            yield f"{side}.{at}.weights", weights.reshape(*weights.shape[:2], -1).T * units
            yield f"{side}.{at}.bias", layer.bias.detach().numpy() * units


class Hit(NamedTuple):
    example: int  # in its batch
    bits: float  # above the model's middling false hit
    start: int
    stop: int
    record: int
    weight: float  # negative for a false one


class Learner:
    def __init__(self, sources: dict, examples: dict, seed: int) -> None:
        self.sources, self.rng = sources, np.random.default_rng(seed)
        self.labelled = {name: [e for e in examples[name] if e["family"] % 10] for name in ("chains", "relatives")}
        self.train, self.test = (
            {
                name: [e for e in some if "true" in e and (e["family"] % 10 == 0) == held]
                for name, some in examples.items()
            }
            for held in (False, True)
        )
        self.residues, self.columns = (
            Network("residues", 21),
            Network("columns", examples["chains"][0]["features"].shape[1]),
        )
        self.bars = torch.nn.Parameter(torch.full((len(sources),), 3.0))  # nats, for each source
        chains = sources["chains"]
        self.structures = torch.from_numpy(np.searchsorted(np.frombuffer(STRUCTURES, np.uint8), chains["dssp"]))
        self.profiles = torch.from_numpy(chains["profiles"])
        self.labels = {"chains": np.arange(len(chains["dssp"])), "relatives": labels_of(sources["relatives"])}
        self.pieces = {"chains": pieces_of_chains(chains), "relatives": pieces_of_relatives(sources["relatives"])}

    def label_loss(self, labels: torch.Tensor, places: np.ndarray) -> torch.Tensor:
        """`places` are among the chains' residues, or -1."""
        labels, at = labels[torch.from_numpy(places >= 0)], torch.from_numpy(places[places >= 0]).long()
        by_profile = functional.cross_entropy(labels[:, :20], self.profiles[at].float())
        return by_profile + functional.cross_entropy(labels[:, 20:], self.structures[at])

    def of_windows(self, name: str, starts: np.ndarray, stops: np.ndarray, records: np.ndarray) -> tuple:
        pool = self.sources[name]["pool"]
        spans = Spans(pool.residues, starts, stops, pool.lengths[records])
        vectors, labels = self.residues(residue_features(spans, pool.offsets[records]), stops - starts)
        if name not in self.labels:
            return vectors, 0
        return vectors, self.label_loss(labels, self.labels[name][positions_in(starts, stops)])

    def of_models(self, batch: list[dict]) -> tuple:
        lengths = np.array([len(example["features"]) for example in batch])
        vectors, labels = self.columns(np.concatenate([example["features"] for example in batch]), lengths)
        if "labels" not in batch[0]:
            return vectors, 0
        return vectors, self.label_loss(labels, np.concatenate([example["labels"] for example in batch]))

    def residue_labels(self) -> float:
        pieces, chances = self.pieces[name := self.rng.choice(list(self.labels))]
        (loss := self.of_windows(name, *self.rng.choice(pieces, 40, p=chances).T.copy())[1]).backward()
        return loss.item()

    def column_labels(self) -> float:
        examples = self.labelled[self.rng.choice(list(self.labels))]
        (loss := self.of_models([examples[at] for at in self.rng.integers(len(examples), size=32)])[1]).backward()
        return loss.item()

    def ranking(self) -> float:
        sizes = np.array(
            [len(some) ** 0.5 * CHAINS_FAVOURED ** (name == "chains") for name, some in self.train.items()]
        )
        name = self.rng.choice(list(self.train), p=sizes / sizes.sum())
        batch, hits = [self.train[name][at] for at in self.rng.integers(len(self.train[name]), size=MODELS_A_STEP)], []
        for at, example in enumerate(batch):
            true = self.rng.permutation(example["true"])[:TRUE_PER_MODEL]
            hits += [hit_of(at, example, row, 1 / len(true) ** 0.5) for row in true]
            hits += [
                hit_of(at, example, example["false"][self.rng.integers(a, b)], (a - b) * FALSE_SHARE) for a, b in RANKS
            ]
        return self.judged(name, batch, hits, True)[1] / len(batch)

    def judged(self, name: str, batch: list[dict], hits: list[Hit], learns: bool) -> tuple[np.ndarray, float]:
        """The hits' scores with their environments, in bits, and their loss."""
        _, _, starts, stops, records, _ = map(np.array, zip(*hits, strict=True))
        pool, source = self.sources[name]["pool"], list(self.sources).index(name)
        (columns, by_columns), (residues, by_residues) = (
            self.of_models(batch),
            self.of_windows(name, starts, stops, records),
        )
        u, v, bar = columns.detach().numpy(), residues.detach().numpy(), self.bars[source].item()
        nodes, rows = offsets_of([len(example["features"]) for example in batch]), offsets_of(stops - starts)
        by_u, by_v, by_bar = np.zeros_like(u), np.zeros_like(v), np.zeros(len(self.bars), np.float32)
        tables = [(np.ascontiguousarray(e["scores"].T, np.float32), np.ascontiguousarray(e["moves"].T)) for e in batch]
        scores, loss, varied_ways = [], 0.0, [ways.copy() for _, ways in tables]
        for at, ways in enumerate(varied_ways):
            ways[list(GAP_TRANSITIONS), 1:] *= gap_factors(u[slice(*nodes[at:][:2])]).T
        for at, hit in enumerate(hits):
            own, window, (letters, ways) = slice(*nodes[hit.example :][:2]), slice(*rows[at:][:2]), tables[hit.example]
            # A matched residue also saves its share of the flanks' cost.
            plain = letters[pool.residues[hit.start : hit.stop]] + np.float32(np.log1p(3 / pool.lengths[hit.record]))
            known = batch[hit.example].setdefault("plain", {})
            if hit.start not in known:
                known[hit.start] = np.log(forward(plain, ways, np.ones((len(plain), GAPS), np.float32))[0])
            gaps = varied_ways[hit.example], gap_factors(v[window])
            total, *filled = forward(plain + v[window, :-GAPS] @ u[own, :-GAPS].T, *gaps)
            scores.append(hit.bits + (np.log(total) - known[hit.start]) / LN2)
            margin = np.sign(hit.weight) * (scores[-1] * LN2 - bar)
            loss += abs(hit.weight) * np.logaddexp(0, -margin)
            slope = np.float32(-hit.weight * np.exp(-np.logaddexp(0, margin)) / len(batch))
            if learns and abs(slope) > 1e-4:
                chances, by_residue, by_node = posteriors(total, *filled, *gaps)
                by_u[own] += slope * np.hstack([chances.T @ v[window, :-GAPS], by_node * GAP_UNITS])
                by_v[window] += slope * np.hstack([chances @ u[own, :-GAPS], by_residue * GAP_UNITS])
                by_bar[source] -= slope
        if learns:
            parts = (columns, by_u), (residues, by_v), (self.bars, by_bar)
            surrogate = sum((values * torch.from_numpy(slopes)).sum() for values, slopes in parts)
            (surrogate + LABELS_WEIGHT * (by_columns + by_residues)).backward()
        return np.array(scores), loss

    @torch.no_grad()
    def report(self) -> str:
        """The share of held-out true hits that outscore all of their model's false ones, without and with."""
        said = []
        for name, examples in self.test.items():
            shares = []
            for example in examples[:: len(examples) // 150 + 1]:
                hits = [hit_of(0, example, row, 1) for row in (*example["true"], *example["false"])]
                both, true = (
                    ([hit.bits for hit in hits], self.judged(name, [example], hits, False)[0]),
                    len(example["true"]),
                )
                shares.append([np.mean(np.greater(scores[:true], max(scores[true:]))) for scores in both])
            said.append("{} {:.3f} to {:.3f}".format(name, *np.mean(shares, axis=0)))
        return ", ".join(said)


def gap_factors(vectors: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(vectors[:, -GAPS:] * GAP_UNITS, -MOST_GAP_NATS, MOST_GAP_NATS))


def hit_of(at: int, example: dict, row: np.ndarray, weight: float) -> Hit:
    return Hit(at, row[0] - example["false"][len(example["false"]) // 2, 0], *map(int, row[1:]), weight)


def learn(learner: Learner, task: str, steps: int, rate: float, trunk_share: float, dropout: float) -> None:
    """The layers before the vectors learn at `trunk_share` of the rate."""
    networks = learner.residues, learner.columns
    learner.residues.dropout = learner.columns.dropout = dropout
    heads = [each for network in networks for each in network.vectors.parameters()]
    trunks = [each for network in networks for each in (*network.layers.parameters(), *network.labels.parameters())]
    for each in trunks:
        each.requires_grad_(trunk_share > 0)
    parameters, rates, losses = heads + trunks, [rate, rate * trunk_share + 1e-12, 10 * rate], []
    groups = [{"params": heads}, {"params": trunks}, {"params": [learner.bars], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, rate, (0.9, 0.98), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rates, steps, pct_start=0.05, cycle_momentum=False)
    for step in range(1, steps + 1):
        optimiser.zero_grad()
        losses.append(getattr(learner, task)())
        torch.nn.utils.clip_grad_norm_(parameters, 2.0)
        optimiser.step()
        schedule.step()
        if step % (part := steps // 2) == 0:
            report = learner.report() if task == "ranking" else ""
            print(f"{task} {step}: {np.mean(losses[-part:]):.3f} {report}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families")
    parser.add_argument("examples", nargs="+")
    parser.add_argument("-o", "--output", required=True)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    loaded = []
    for path in args.families, *args.examples:
        with open(path, "rb") as file:
            loaded.append(pickle.load(file))
    sources, *parts = loaded
    learner = Learner(sources, {name: [each for part in parts for each in part.get(name, [])] for name in sources}, 0)
    stored = []
    for stage in STAGES:
        learn(learner, *stage)
        stored.append(dict([*learner.residues.stored("residues"), *learner.columns.stored("columns")]))
    np.savez(args.output, **{name: np.float16((stored[-2][name] + last) / 2) for name, last in stored[-1].items()})


if __name__ == "__main__":
    main()
