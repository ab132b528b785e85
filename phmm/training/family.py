"""From a family's unaligned sequences to its model and its alignment, by any recipe."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.consistency import align_family
from phmm.aligning.representatives import choose_representatives
from phmm.aligning.to_profile import accurate_paths, aligning_model, alignment_profile, forward_nats, likeliest_paths
from phmm.aligning.tracks import LONGEST_TRACK
from phmm.estimating.building import search_model
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import Estimator
from phmm.model import Model
from phmm.paths import Paths
from phmm.profile import Mode, Profile
from phmm.sequences import Sequences
from phmm.support.parallel import Progress, Workers
from phmm.training.recipe import Method, Recipe
from phmm.training.strangers import find_strangers
from phmm.training.trainer import Trainer

_SCORED = 100  # sequences, for the curve of a method that does not score them all


class Trained(NamedTuple):
    model: Model
    paths: Paths  # these may have more nodes than the model
    modelled: NDArray[np.bool_]  # per node
    curve: list[float]  # the mean log odds of a sequence at each iteration, in nats
    is_stranger: NDArray[np.bool_]


def train_family(
    sequences: Sequences,
    recipe: Recipe,
    estimator: Estimator,
    start: Model | None,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> Trained:
    """No sequence may be empty. Iteration starts from the family's alignment, unless it is given another start."""
    rngs, is_stranger = np.random.default_rng(seed).spawn(recipe.restarts), np.zeros(len(sequences), np.bool_)
    starts = [start] * recipe.restarts
    if not (start or recipe.flat_start or recipe.length) and np.median(sequences.lengths) <= LONGEST_TRACK:
        representatives = choose_representatives(sequences, estimator.alphabet, rngs[0], workers)
        first, paths = align_family(sequences, representatives, estimator, workers, progress)
        is_stranger = find_strangers(paths, representatives, estimator, workers)
        modelled, counted = modelled_part(paths, np.flatnonzero(~is_stranger), estimator.alphabet)
        starts[0] = second = aligning_model(counted, estimator)  # later restarts each begin from one sequence
        if recipe.method is Method.CONSISTENCY:
            sample = counted.sequences.take(rngs[0].permutation(len(counted.sequences))[:_SCORED])
            profiles = (Profile.of(model, Mode.LOCAL, several_hits=True) for model in (first, second))
            curve = [float(forward_nats(profile, sample, workers).mean()) for profile in profiles]
            return Trained(_final(counted, recipe, estimator, is_stranger), paths, modelled, curve, is_stranger)

    limits = {}
    if recipe.method is Method.CONSISTENCY:  # too long to compare in pairs, or to iterate over for long
        recipe, limits = dataclasses.replace(recipe, method=Method.VITERBI), {"most_iterations": 1, "most_surgeries": 1}
    members = sequences.take(~is_stranger) if is_stranger.any() else sequences
    trainers = (Trainer(members, recipe, estimator, rng, workers, progress, **limits) for rng in rngs)
    best = max(map(Trainer.run, trainers, starts), key=lambda run: run.nats)
    if recipe.tempered or recipe.effective_count:
        model = _final(best.paths, recipe, estimator, is_stranger)
    else:
        model = dataclasses.replace(best.model, sequence_count=len(members), effective_count=len(members))
    paths = best.paths
    if is_stranger.any():
        align = likeliest_paths if recipe.method is Method.VITERBI else accurate_paths
        _, paths = align(alignment_profile(best.model, recipe.mode), sequences, workers)
    return Trained(model, paths, np.ones(paths.nodes, np.bool_), best.curve, is_stranger)


def _final(paths: Paths, recipe: Recipe, estimator: Estimator, is_stranger: NDArray[np.bool_]) -> Model:
    model = search_model(paths, estimator, "", recipe.weights, recipe.effective_count)
    return dataclasses.replace(model, sequence_count=int(np.count_nonzero(~is_stranger)))
