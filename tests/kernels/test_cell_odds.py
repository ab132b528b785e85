"""The network's kernel against plain matrix products, and odds by cell against the general recursions."""

import dataclasses

import numpy as np
import pytest

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.profile import Mode, Profile
from phmm.kernels.cell_odds import GAPS, CellVectors, gains
from phmm.kernels.convolution import Layer, outputs_of, rows_for
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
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
    rng, lengths = np.random.default_rng(0), np.array([1, 7, 8, 60, 2])
    shapes = [((9, 5, 32), 1), ((3, 32, 32), 8), ((3, 32, 32), 2), ((1, 32, 64), 1)]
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
    odds = profile.match_odds[spans.residues] * np.exp(vectors.residues[:, :-GAPS] @ vectors.nodes[:, :-GAPS].T)
    own_codes = spans._replace(residues=np.arange(len(odds), dtype=np.uint8))
    wanted, cells = Scorer(dataclasses.replace(profile, match_odds=odds)).posteriors(own_codes)

    nats, posteriors = Scorer(profile).posteriors(spans, vectors=vectors)
    assert nats == pytest.approx(wanted, abs=1e-2)
    assert posteriors.matched == pytest.approx(cells.matched, abs=1e-2)
    vectors.residues[:, -GAPS:] = vectors.nodes[:, -GAPS:] = 0
    found = gains(prepared([model]), np.zeros(3, np.int64), spans, vectors)
    assert found == pytest.approx(wanted - Scorer(profile).forward(spans), abs=1e-2)


@pytest.mark.parametrize("nodes", [5, 16, 29])
def test_the_last_dimensions_weigh_the_moves_of_a_gap_after_a_residue_and_a_node(nodes):
    rng = np.random.default_rng(nodes)
    model = random_model(rng, nodes, gap_weight=0.4)
    moves = model.transitions.copy()
    moves[:, INSERT, DELETE] = moves[:, DELETE, INSERT] = 0
    model = dataclasses.replace(model, transitions=moves / moves.sum(axis=2, keepdims=True).clip(1e-30))
    best = consensus(model)
    codes = np.concatenate([best[:2], noise(rng, 3), best[2 : nodes // 2], best[nodes // 2 + 2 :]])
    vectors = CellVectors(np.zeros((len(codes), 32), np.float32), np.zeros((nodes, 32), np.float32))
    for each in vectors:
        each[:, -GAPS:] = rng.random((len(each), GAPS)) * (2, 2, 0.5)
    profile, leave = Profile.of(model, Mode.LOCAL, several_hits=True, whole=WHOLE), 3 / (len(codes) + 3)
    t = profile.transitions[1:]
    entry, deleted = profile.entry.copy(), profile.transitions[0, MATCH, DELETE]
    entry[0] += profile.transitions[0, MATCH, MATCH]
    entry[1:] += deleted * np.cumprod([1, *t[:-2, DELETE, DELETE]]) * t[:-1, DELETE, MATCH]
    runs_out = np.cumprod([1, *t[-2:0:-1, DELETE, DELETE]])[::-1]
    leaving = profile.exit + WHOLE * np.append(t[:-1, MATCH, DELETE] * runs_out, 1)

    def nats(weight):
        (onward, insert), flank, again, after = np.zeros((2, nodes)), 1.0, 0.0, 0.0
        for code, own in zip(codes, vectors.residues, strict=True):
            opens, closes, extends = np.exp(weight * (vectors.nodes[:, -GAPS:] + own[-GAPS:])).T
            match, delete = (
                (np.append(0, onward[:-1]) + (flank + again) * leave * entry) * profile.match_odds[code],
                [0],
            )
            for k in range(nodes - 1):
                delete.append(match[k] * t[k, MATCH, DELETE] * opens[k] + delete[k] * t[k, DELETE, DELETE])
            onward = match * t[:, MATCH, MATCH] + insert * t[:, INSERT, MATCH] * closes + delete * t[:, DELETE, MATCH]
            insert = match * t[:, MATCH, INSERT] + insert * t[:, INSERT, INSERT] * extends
            flank, again = flank * (1 - leave), again * (1 - leave) + match @ leaving / 2
            after = after * (1 - leave) + match @ leaving / 2
        return np.log(after)

    found = gains(prepared([model]), np.zeros(1, np.int64), Spans.of(packed([codes])), vectors)
    assert nats(1) - nats(0) > 0.2
    assert found[0] == pytest.approx(nats(1) - nats(0), abs=1e-3)
