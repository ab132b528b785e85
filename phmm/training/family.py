"""Takes a family from unaligned sequences to its model and its alignment, by any recipe.

DNA and RNA are first put on one strand. Unless the recipe has a start of its own, the family is then aligned
(`aligning/family.py`), strangers are set aside and the match columns are chosen. The default method estimates its model
from that alignment. The others go on by expectation maximisation (`trainer.py`), and keep the best of their restarts.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.contigs import matched_stretches, refuse_genomes
from phmm.aligning.family import align_family
from phmm.aligning.representatives import choose_representatives
from phmm.aligning.strands import against_each_other, against_model
from phmm.aligning.to_profile import aligning_model, forward_nats
from phmm.core.alphabet import PROTEIN
from phmm.core.complements import turned
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.building import Weighting, search_model
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import Progress, Workers
from phmm.training.recipe import Method, Recipe
from phmm.training.strangers import find_strangers
from phmm.training.trainer import Trainer, decode

_SCORED = 100  # sequences, for the curve of a method that does not score them all
_SCORED_CELLS, _SCORED_RESIDUES = 1e7, 1000  # fewer if they are long, and each by its first residues


class Settings(NamedTuple):
    """Everything that decides what `train_family` makes of some sequences."""

    recipe: Recipe
    estimator: Estimator
    seed: int
    turn_strands: bool = True
    start: Model | None = None  # of iteration; by default it starts from the family's alignment


class Trained(NamedTuple):
    model: Model
    paths: Paths  # these may have more nodes than the model
    modelled: NDArray[np.bool_]  # per node
    curve: list[float]  # the mean log odds of a sequence at each iteration, in nats
    is_stranger: NDArray[np.bool_]
    is_turned: NDArray[np.bool_]  # the paths' sequences are the reverse complements of these


def train_family(sequences: Sequences, settings: Settings, workers: Workers, progress: Progress) -> Trained:
    """No sequence may be empty."""
    recipe, estimator = settings.recipe, settings.estimator
    rngs = np.random.default_rng(settings.seed).spawn(recipe.restarts)
    starts: list[Model | Paths | None] = [settings.start] * recipe.restarts
    aligns_first = not (settings.start or recipe.flat_start or recipe.length)
    may_turn = settings.turn_strands and estimator.alphabet is not PROTEIN
    is_stranger = np.zeros(len(sequences), np.bool_)
    is_turned = np.zeros(len(sequences), np.bool_)

    if not (settings.start or recipe.length):
        refuse_genomes(sequences, estimator.alphabet, workers)
    if aligns_first or (may_turn and not settings.start):
        stretches = matched_stretches(sequences, estimator.alphabet, may_turn, rngs[0], workers)
        representatives = choose_representatives(
            stretches.of(sequences), estimator.alphabet, may_turn, rngs[0], workers
        )
    if may_turn:
        if settings.start:
            is_turned = against_model(settings.start, sequences, workers)
        else:
            is_turned, representatives = against_each_other(representatives)
            stretches = stretches.turned(is_turned)
        sequences = turned(sequences, is_turned)

    if aligns_first:
        first, paths = align_family(stretches.of(sequences), representatives, estimator, workers, progress)
        paths = stretches.without_margins(paths)
        is_stranger = find_strangers(paths, representatives, estimator, workers)
        modelled, counted = modelled_part(paths, np.flatnonzero(~is_stranger), estimator.alphabet)
        starts[0] = counted  # later restarts each begin from one sequence
        if recipe.method is Method.CONSISTENCY:
            curve = _scores((first, aligning_model(counted, estimator)), counted.sequences, rngs[0], workers)
            paths, modelled = _without_lone_nodes(paths, modelled)
            paths = stretches.with_flanks(paths, sequences)
            model = _final(counted, recipe, estimator, is_stranger)
            return Trained(model, paths, modelled, curve, is_stranger, is_turned)

    members = sequences.take(~is_stranger) if is_stranger.any() else sequences
    trainers = (Trainer(members, recipe, estimator, rng, workers, progress) for rng in rngs)
    best = max(map(Trainer.run, trainers, starts), key=lambda run: run.nats)
    if recipe.tempered or recipe.effective_count:
        model = _final(best.paths, recipe, estimator, is_stranger)
    else:
        model = dataclasses.replace(best.model, sequence_count=len(members), effective_count=len(members))
    paths = best.paths
    if is_stranger.any():
        _, paths = decode(best.model, sequences, recipe, workers)
    return Trained(model, paths, np.ones(paths.nodes, np.bool_), best.curve, is_stranger, is_turned)


def _scores(models: tuple[Model, ...], sequences: Sequences, rng: np.random.Generator, workers: Workers) -> list[float]:
    """Each model's mean log odds of a sequence, from a sample."""
    order = rng.permutation(len(sequences))[:_SCORED]
    heads = np.minimum(sequences.lengths[order], _SCORED_RESIDUES)
    count = int(np.searchsorted(heads.cumsum() * len(models[0]), _SCORED_CELLS)) + 1
    order, heads = order[:count], heads[:count]
    starts = sequences.offsets[order]
    scales = sequences.lengths[order] / heads
    sample = Sequences.from_codes(sequences.residues[positions_in(starts, starts + heads)], heads)
    profiles = (Profile.of(model, Mode.LOCAL, several_hits=True) for model in models)
    return [float(np.mean(forward_nats(profile, sample, workers) * scales)) for profile in profiles]


def _without_lone_nodes(paths: Paths, modelled: NDArray[np.bool_]) -> tuple[Paths, NDArray[np.bool_]]:
    """What only one representative has is an insertion like any other, unless the model has it."""
    kept = modelled | (np.bincount(paths.matches, minlength=paths.nodes + 1)[1:] > 1)
    narrow = paths.restricted(kept)
    return Paths.from_matches(paths.sequences, narrow.nodes, narrow.matches, paths.confidence), modelled[kept]


def _final(paths: Paths, recipe: Recipe, estimator: Estimator, is_stranger: NDArray[np.bool_]) -> Model:
    model = search_model(paths, estimator, "", Weighting(recipe.weights, recipe.effective_count))
    return dataclasses.replace(model, sequence_count=int(np.count_nonzero(~is_stranger)))
