"""Fit the network of phmm/estimating/context.py.

    python scripts/fitting/context.py train.sto.gz --test test.sto.gz -o phmm/estimating/context.npz

An example is a model made from a few neighbouring rows of an alignment, and the counts of the rows that are
far from all of those. The network learns to predict the far rows. Refit it whenever the default priors change.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import phmm
from phmm.api.building import estimator_for
from phmm.core.alphabet import PROTEIN
from phmm.core.paths import Paths
from phmm.core.sequences import positions_in
from phmm.estimating.building import weighted_counts
from phmm.estimating.columns import occupied_columns
from phmm.estimating.context import REACH, Network, features, layers, plain_model, shifted
from phmm.estimating.estimation import standard_background

ESTIMATOR = estimator_for(PROTEIN, standard_background(PROTEIN), "default", "default")
FAR = 0.33  # identity
DEPTHS = 1, 2, 3, 5, 10, 30, 100
MOST_ROWS, FEWEST_COLUMNS, MOST_WEIGHT = 150, 20, 6
EMBEDDED, HIDDEN = 16, 96
EXAMPLES_A_STEP, RATE, DECAY = 6, 2e-3, 0.2


class Example(NamedTuple):
    features: np.ndarray
    match: np.ndarray
    transitions: np.ndarray
    far_residues: np.ndarray
    far_moves: np.ndarray


def rows_of(alignment: phmm.Alignment, rows: np.ndarray) -> phmm.Alignment:
    offsets = alignment.sequences.offsets
    columns = alignment.columns[positions_in(offsets[rows], offsets[rows + 1])]
    return phmm.Alignment(alignment.sequences.take(rows), columns, alignment.width)


def identities(alignment: phmm.Alignment) -> np.ndarray:
    grid = np.zeros((len(alignment), alignment.width), np.uint8)
    grid[alignment.sequences.owners, alignment.columns] = alignment.sequences.residues + 1
    shared = (grid[:, None] > 0) & (grid[None] > 0)
    return ((grid[:, None] == grid[None]) & shared).sum(axis=2) / np.maximum(shared.sum(axis=2), 1)


def examples_of(alignment: phmm.Alignment, count: int, rng: np.random.Generator) -> Iterator[Example]:
    alignment = rows_of(alignment, np.sort(rng.permutation(len(alignment))[:MOST_ROWS]))
    identity = identities(alignment)
    for _ in range(count):
        centre, *near = np.argsort(-rng.choice(identity))[: max(1, int(len(alignment) * rng.uniform(0.15, 0.7)))]
        seen = np.array([centre, *rng.permutation(near)[: rng.choice(DEPTHS) - 1]])
        far = np.flatnonzero(identity[:, seen].max(axis=1) < FAR)
        is_match = occupied_columns(rows_of(alignment, seen), PROTEIN)
        if len(far) and is_match.sum() >= FEWEST_COLUMNS:
            given, hidden = (
                weighted_counts(Paths.through(rows_of(alignment, r), is_match), PROTEIN) for r in (seen, far)
            )
            model, hidden = plain_model(given, len(seen), ESTIMATOR), hidden.scaled(min(len(far), MOST_WEIGHT) ** 0.5)
            parts = features(model, ESTIMATOR.residue_counts(given.match)), model.match, model.transitions[1:-1]
            targets = ESTIMATOR.residue_counts(hidden.match), hidden.transitions[1:-1]
            yield Example._make(part.astype(np.float32) for part in (*parts, *targets))


def predictions(example: Example, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return shifted(example.match, shifts[:, :20]), shifted(example.transitions, shifts[:-1, 20:].reshape(-1, 3, 3))


def gradients(network: Network, example: Example) -> Network:
    """Of the far rows' negative log likelihood."""
    windows, own, hidden, shifts = layers(network, example.features)
    match, transitions = predictions(example, shifts)
    by_shift = np.zeros_like(shifts)
    by_shift[:, :20] = match * example.far_residues.sum(axis=1, keepdims=True) - example.far_residues
    by_shift[:-1, 20:] = (transitions * example.far_moves.sum(axis=2, keepdims=True) - example.far_moves).reshape(-1, 9)
    by_hidden = (by_shift @ network.output.T) * (hidden > 0)
    by_window = np.split((by_hidden @ network.window.T) * (windows > 0), 2 * REACH + 1, axis=1)
    by_embedded = np.zeros((len(shifts) + 2 * REACH, EMBEDDED), np.float32)
    for offset, part in enumerate(by_window):
        by_embedded[offset : offset + len(shifts)] += part
    by_embedding = example.features.T @ by_embedded[REACH:-REACH]
    return Network(by_embedding, windows.T @ by_hidden, own.T @ by_hidden, hidden.T @ by_shift)


def bits_per_residue(network: Network, examples: list[Example]) -> str:
    gain = cost = residues = 0.0
    for example in examples:
        match, transitions = predictions(example, layers(network, example.features)[-1])
        gain += (example.far_residues * np.log2(match / ESTIMATOR.background)).sum()
        cost -= (example.far_moves * np.log2(transitions)).sum()
        residues += example.far_residues.sum()
    return f"emissions gain {gain / residues:.4f} bits a residue, transitions cost {cost / residues:.4f}"


def fit(train: list[Example], test: list[Example], epochs: int, rng: np.random.Generator) -> Network:
    """AdamW, from a network that shifts nothing."""
    size = train[0].features.shape[1]
    shapes = (size, EMBEDDED), ((2 * REACH + 1) * EMBEDDED, HIDDEN), (2 * size, HIDDEN), (HIDDEN, 29)
    scaled = zip(shapes, (1, 0.5, 0.7, 0), strict=True)
    network = Network._make(np.float32(rng.normal(size=shape) * gain / shape[0] ** 0.5) for shape, gain in scaled)
    means, squares = ([np.zeros_like(weights) for weights in network] for _ in range(2))
    print("without context:", bits_per_residue(network, test))
    step, steps_an_epoch = 0, len(train) // EXAMPLES_A_STEP
    for epoch in range(epochs):
        for batch in np.array_split(rng.permutation(len(train)), steps_an_epoch):
            step += 1
            rate = RATE * min(step / 50, 1) * (1 - step / (epochs * steps_an_epoch))
            slopes = map(sum, zip(*(gradients(network, train[index]) for index in batch), strict=True))
            for weights, slope, mean, square in zip(network, slopes, means, squares, strict=True):
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                weights -= rate * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + DECAY * weights)
        print(f"epoch {epoch + 1}:", bits_per_residue(network, test), flush=True)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("train", help="alignments to fit")
    parser.add_argument("--test", required=True, help="alignments to report on")
    parser.add_argument("-o", "--output", required=True)
    parser.add_argument("--examples", type=int, default=14, help="drawn from each training alignment")
    parser.add_argument("--epochs", type=int, default=5)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    train, test = (
        [example for alignment in phmm.read_alignments(path) for example in examples_of(alignment, count, rng)]
        for path, count in ((arguments.train, arguments.examples), (arguments.test, 4))
    )
    network = fit(train, test, arguments.epochs, rng)
    np.savez_compressed(arguments.output, **{name: np.float16(part) for name, part in network._asdict().items()})


if __name__ == "__main__":
    main()
