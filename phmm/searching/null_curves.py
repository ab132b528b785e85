"""This file finds the null curves that must be measured, and the z-scores that rest on them.

Most hits get their z from a predicted curve, in the last stage (statistics/zscores.py). That leaves glocal and global
scores, nucleotides and unusual models, whose curves are measured on decoys. Where every sequence is scored, the
database's own unrelated sequences have a say too.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import RELATED_P
from phmm.searching.library.models import block_of
from phmm.searching.settings import Settings
from phmm.searching.stages.environments import add_environments
from phmm.searching.stages.modes import in_mode
from phmm.statistics.curves import DECOY_WINDOW, FEWEST_UNRELATED, WINDOW, NullCurve, remembered
from phmm.statistics.zscores import LEAST_LOCAL_Z, mean_and_deviation
from phmm.support.parallel import Workers

_RELATED_EVALUE = 0.01
# In the logarithm of the deviation: how far a database may pull it from the model's curve, and the error that is borne
# before it may pull further. So z stays within a tenth of a usual search's, unless it would then be plainly off.
_PULL, _BORNE = 0.06, 0.12
# Remote relatives widen the tail, so the further pull needs the scores up to this z to call for it. Their deviation is
# this share of the whole, over Pfam's models.
_BULK, _BULK_SHARE = 4.0, 0.92
_LOCAL_WINDOW = 0.25  # of the sequences


def measure_z(hits: HitTables, models: Sequence[Model], settings: Settings, workers: Workers) -> None:
    """For the models whose hits have none yet, and with `everything` for all."""
    targets = hits.targets
    rows = np.flatnonzero(np.isnan(targets["z"]) | settings.everything)
    rows = rows[np.argsort(targets["model"][rows], kind="stable")]

    def fill_in(own: NDArray[np.int64]) -> None:
        scored, model = targets[own], models[targets["model"][own[0]]]
        curve = _database_curve(model, settings.mode, scored) if settings.everything else None
        targets["z"][own] = z_on(curve or null_curve(model, settings.mode), settings.mode, scored)

    if len(rows):
        by_model = np.split(rows, np.flatnonzero(np.diff(targets["model"][rows])) + 1)
        list(workers.map(fill_in, by_model))


def z_on(curve: NullCurve, mode: Mode, scored: Table) -> NDArray[np.float64]:
    z = curve.z(scored["length"], scored["bits"])
    return np.maximum(z, LEAST_LOCAL_Z) if mode is Mode.LOCAL else z


def scores_of(model: Model, mode: Mode, sequences: Sequences) -> Table:
    """A row of TARGET_COLUMNS for each sequence, with no filter or threshold. None may be empty."""
    profiles, count = block_of([model]), len(sequences)
    hits = in_mode(profiles, mode).every_hit(np.zeros(count, np.int64), np.arange(count), sequences, False)
    if mode is Mode.LOCAL:
        add_environments(profiles, profiles.scoring, hits, Spans.of(sequences).take(hits.targets["record"]))
    return hits.targets


def null_curve(model: Model, mode: Mode) -> NullCurve:
    """The curve of a model's usual searches."""
    profiles = block_of([model])

    def measure() -> NullCurve:
        scored = scores_of(model, mode, profiles.unrelated_decoys(0))
        scored = scored[scored["log_p"] > np.log(RELATED_P)]
        return NullCurve.of_mode(mode, scored["length"], scored["bits"], DECOY_WINDOW)

    predicted = profiles.curves[0]
    if mode is not Mode.LOCAL or np.isnan(predicted).any():
        return remembered(model, ("corrected", mode), measure)
    lengths = np.unique(np.geomspace(10, 3000, 200).astype(np.int64))
    return NullCurve.through(lengths, *mean_and_deviation(predicted, lengths))


def _database_curve(model: Model, mode: Mode, scored: Table) -> NullCurve | None:
    """If the database has enough unrelated sequences."""
    is_significant = np.exp(scored["log_p"]) * len(scored) <= _RELATED_EVALUE
    unrelated = scored[~(is_significant | scored["related"])]
    lengths = unrelated["length"]
    if len(unrelated) < FEWEST_UNRELATED:
        return None
    if mode is not Mode.LOCAL:
        return NullCurve.of_mode(mode, lengths, unrelated["bits"], WINDOW)

    # A local curve is the usual one, moved to fit the z-scores that it gives these sequences.
    usual = null_curve(model, mode)
    z = z_on(usual, mode, unrelated)
    knots = np.unique(np.quantile(lengths, np.linspace(0, 1, 200), method="lower"))
    window = max(WINDOW, round(_LOCAL_WINDOW * len(lengths)))
    shift, spread = NullCurve.of_mode(mode, lengths, z, window).at(knots)
    _, bulk_spread = NullCurve.of_mode(mode, lengths[z < _BULK], z[z < _BULK], window).at(knots)
    error = np.log(spread)
    sure_error = np.minimum(np.abs(error), np.sign(error) * np.log(bulk_spread / _BULK_SHARE))
    pull = np.sign(error) * np.maximum(np.minimum(np.abs(error), _PULL), sure_error - _BORNE)
    mean, deviation = usual.at(knots)
    return NullCurve.through(knots, mean + shift * deviation, deviation * np.exp(pull))
