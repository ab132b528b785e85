"""The network's kernel against plain matrix products, and odds by cell against the general recursions."""

import dataclasses

import numpy as np
import pytest

from phmm.kernels.cell_odds import CellVectors, gains
from phmm.kernels.convolution import Layer, outputs_of, rows_for
from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.profile import Mode, Profile
from tests.kernels.test_local import WHOLE, prepared
from tests.reference.random_models import consensus, noise, packed, random_model


def plainly(layers, features):
    def convolved(layer, values):
        reach = len(layer.weights) // 2 * layer.spacing
        padded = np.pad(values, ((reach, reach), (0, 0)))
        return layer.bias + sum(padded[at * layer.spacing :][: len(values)] @ w for at, w in enumerate(layer.weights))

    stream = convolved(layers[0], features)
    for layer in layers[1:-1]:
        stream = stream + convolved(layer, np.maximum(stream, 0))
    return convolved(layers[-1], stream)


def test_sequences_in_one_batch_do_not_see_each_other():
    rng, lengths = np.random.default_rng(0), np.array([1, 7, 8, 30, 2])
    shapes = [((9, 5, 16), 1), ((3, 16, 16), 8), ((3, 16, 16), 2), ((1, 16, 32), 1)]
    layers = [Layer(rng.random(s, np.float32) - 0.5, rng.random(s[2], np.float32), spacing) for s, spacing in shapes]
    features = rng.random((lengths.sum(), 5), np.float32)
    together, parts = outputs_of(layers, features, rows_for(lengths)), np.split(features, lengths.cumsum()[:-1])
    assert together == pytest.approx(np.vstack([plainly(layers, part) for part in parts]), abs=1e-3)
    assert (together == np.vstack([outputs_of(layers, part, rows_for(np.array([len(part)]))) for part in parts])).all()


@pytest.mark.parametrize("nodes", [3, 16, 29])
def test_vectors_add_their_products_to_the_match_scores(nodes):
    rng = np.random.default_rng(nodes)
    model = random_model(rng, nodes, gap_weight=0.2)
    spans = Spans.of(packed([np.concatenate([noise(rng, 6), consensus(model)]), noise(rng, 1), noise(rng, 43)]))
    vectors = CellVectors(*(rng.random((count, 32), np.float32) - 0.5 for count in (len(spans.residues), nodes)))
    profile = Profile.of(model, Mode.LOCAL, several_hits=True, whole=WHOLE)
    odds = profile.match_odds[spans.residues] * np.exp(vectors.residues @ vectors.nodes.T)
    own_codes = spans._replace(residues=np.arange(len(odds), dtype=np.uint8))
    wanted, cells = Scorer(dataclasses.replace(profile, match_odds=odds)).posteriors(own_codes)

    nats, posteriors = Scorer(profile).posteriors(spans, vectors=vectors)
    assert nats == pytest.approx(wanted, abs=1e-2)
    assert posteriors.matched == pytest.approx(cells.matched, abs=1e-2)
    found = gains(prepared([model]), np.zeros(3, np.int64), spans, vectors)
    assert found == pytest.approx(wanted - Scorer(profile).forward(spans), abs=1e-2)
