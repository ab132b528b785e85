"""Makes a model from the frequencies in an HH-suite file, as `build` would have from the alignment behind them."""

import dataclasses

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.estimating.building import model_of_counts
from phmm.estimating.counts import Counts, no_counts
from phmm.estimating.estimation import Estimator, normalised
from phmm.formats.models.hhm import Frequencies

_LONGEST_INSERTION = 200  # residues, on average


def model_of_frequencies(given: Frequencies, estimator: Estimator) -> Model:
    """Emissions that have their pseudocounts already get no more."""
    depth = given.depth or round(float(given.diversities.mean()) ** 2.5)  # about so many make such a diversity
    model = model_of_counts(_counts_of(given), max(depth, 1), estimator, given.name)
    match = normalised(given.match + 1e-5 * estimator.background) if given.has_pseudocounts else model.match
    return dataclasses.replace(model, match=match, description=given.description)


def _counts_of(given: Frequencies) -> Counts:
    """Of total weight 1. How often each state is used follows from the transitions."""
    nodes = len(given.match)
    counts = no_counts(nodes)
    _, to_insert, to_delete, _, inserts_on, recovers, _ = given.transitions.T
    matched = np.ones(nodes + 1)
    for node in range(nodes):
        matched[node + 1] = matched[node] * (1 - to_delete[node]) + (1 - matched[node]) * recovers[node]
    counts.match[:, PROTEIN.codes] = given.match * matched[1:, None]
    counts.transitions[:, MATCH] = given.transitions[:, :3] * matched[:, None]
    counts.transitions[:, DELETE, [MATCH, DELETE]] = given.transitions[:, 5:] * (1 - matched[:, None])
    insertions = matched * to_insert
    counts.transitions[:, INSERT, MATCH] = insertions
    counts.transitions[:, INSERT, INSERT] = insertions * inserts_on / np.maximum(1 - inserts_on, 1 / _LONGEST_INSERTION)
    return counts
