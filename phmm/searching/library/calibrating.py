"""A model is calibrated by scoring decoys with it. statistics/calibration.py fits the distributions to those scores."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Calibration, Model
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import HMMER, PHMM, Scoring
from phmm.statistics.calibration import FILTER_DECOY_LENGTH, FILTER_DECOYS, gumbel_location, slope_of, tail_origin
from phmm.statistics.decoys import PIECE_LENGTH, PIECES, background_decoys, decoys_for
from phmm.support.parallel import SERIAL, Workers

_MOST_PARTS = 4  # of the decoys, for threads; each lays the model out anew


def calibrated(model: Model, environments: bool = False, workers: Workers = SERIAL) -> Model:
    """The model with a calibration for phmm's own scoring, unless it has one already.

    The scores for `environments` were fitted to leave chance scores as they are, so they need no decoys.
    """
    if model.calibration:
        return model
    weight = PHMM.environment_weight if environments else 0.0
    return dataclasses.replace(model, calibration=measured(model, PHMM, workers)._replace(environment=weight))


def calibrated_for_hmmer(model: Model) -> Model:
    """The model with a calibration for HMMER's scoring."""
    if model.calibration and model.calibration.is_hmmers:
        return model
    return dataclasses.replace(model, calibration=measured(model, HMMER))


def measured(model: Model, scoring: Scoring = PHMM, workers: Workers = SERIAL) -> Calibration:
    """A calibration for one of the presets, without environments."""
    slope = slope_of(model)
    unplaced = Calibration(slope, 0, 0, 0, scoring.name, scoring.whole_hits, scoring.least_bias_share)
    profiles = ProfileBlock.of([model], [unplaced])
    random = Spans.of(background_decoys(model, np.full(FILTER_DECOYS, FILTER_DECOY_LENGTH)))
    decoys = Spans.of(decoys_for(model, np.full(PIECES, PIECE_LENGTH)))
    parts = min(workers.threads, _MOST_PARTS)

    def scored(part: int) -> tuple[NDArray[np.float64], ...]:
        few = random.take(np.arange(part, FILTER_DECOYS, parts))
        many = decoys.take(np.arange(part, PIECES, parts))
        return (
            profiles.ungapped_bits(few)[0],
            profiles.gapped_bits(np.zeros_like(few.starts), few),
            profiles.forward_bits(np.zeros_like(many.starts), many),
        )

    ungapped, gapped, forward = map(np.concatenate, zip(*workers.map(scored, range(parts)), strict=True))
    return unplaced._replace(
        ungapped=gumbel_location(ungapped, slope),
        viterbi=gumbel_location(gapped, slope),
        forward=tail_origin(forward, slope),
    )
