"""The z-score of Haussler et al. (1993, section 4): a score against those of unrelated sequences of its length.

A model has one curve of their mean and deviation, which owes nothing to the database, so z is the same in every search.
For local protein scores the curve is foretold, and otherwise it is measured on decoys. Only where every sequence is
scored can the database itself have a say.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.searching.curves import FEWEST_UNRELATED, WINDOW, NullCurve
from phmm.searching.query import DECOY_WINDOW, RELATED, Query
from phmm.searching.settings import Settings
from phmm.searching.statistics import LEAST_LOCAL_Z, mean_and_deviation
from phmm.searching.unfiltered import score_fully
from phmm.support.parallel import Workers

_RELATED_EVALUE = 0.01
# In the logarithm of the deviation: how far a database may pull it from the model's curve, and the error that is borne
# before it may pull further. So z stays within a tenth of a usual search's, unless it would then be plainly off.
_PULL, _BORNE = 0.06, 0.12
# Remote relatives widen the tail, so the further pull needs the scores up to this z to call for it. Their deviation is
# this share of the whole, over Pfam's models.
_BULK, _BULK_SHARE = 4.0, 0.92
_LOCAL_WINDOW = 0.25  # of the sequences


def fill_in_z(hits: HitTables, models: Sequence[Model], settings: Settings, workers: Workers) -> None:
    """For the models whose hits have none yet, and with `everything` for all."""
    targets = hits.targets
    rows = np.flatnonzero(np.isnan(targets["z"]) | settings.everything)
    rows = rows[np.argsort(targets["model"][rows], kind="stable")]

    def work(own: NDArray[np.int64]) -> None:
        scored, query = targets[own], Query(models[targets["model"][own[0]]], settings.mode)
        curve = (settings.everything and _database_curve(query, scored)) or null_curve(query)
        targets["z"][own] = z_on(curve, query.mode, scored)

    if len(rows):
        list(workers.map(work, np.split(rows, np.flatnonzero(np.diff(targets["model"][rows])) + 1)))


def z_on(curve: NullCurve, mode: Mode, scored: Table) -> NDArray[np.float64]:
    z = curve.z(scored["length"], scored["bits"])
    return np.maximum(z, LEAST_LOCAL_Z) if mode is Mode.LOCAL else z


def null_curve(query: Query) -> NullCurve:
    """The curve of a model's usual searches."""

    def measured() -> NullCurve:
        scored = score_fully(query, query.decoys, False).targets
        scored = scored[scored["log_p"] > np.log(RELATED)]
        return query.curve(scored["length"], scored["bits"], DECOY_WINDOW)

    if query.mode is not Mode.LOCAL or np.isnan(foretold := query.shelf.curves[0]).any():
        return query.remembered("corrected", measured)
    lengths = np.unique(np.geomspace(10, 3000, 200).astype(np.int64))
    return _through(lengths, *mean_and_deviation(foretold, lengths))


def _database_curve(query: Query, scored: Table) -> NullCurve | None:
    """If the database has enough unrelated sequences."""
    is_significant = np.exp(scored["log_p"]) * len(scored) <= _RELATED_EVALUE
    unrelated = scored[~(is_significant | scored["related"])]
    if len(unrelated) < FEWEST_UNRELATED:
        return None
    if query.mode is not Mode.LOCAL:
        return query.curve(unrelated["length"], unrelated["bits"], WINDOW)
    usual, lengths = null_curve(query), unrelated["length"]
    knots = np.unique(np.quantile(lengths, np.linspace(0, 1, 200), method="lower"))
    window = max(WINDOW, round(_LOCAL_WINDOW * len(lengths)))
    z = z_on(usual, query.mode, unrelated)
    shift, spread = NullCurve.fit(lengths, z, True, window, np.inf).at(knots)
    bulk_spread = NullCurve.fit(lengths[z < _BULK], z[z < _BULK], True, window, np.inf).at(knots)[1] / _BULK_SHARE
    error = np.log(spread)
    sure_error = np.minimum(np.abs(error), np.sign(error) * np.log(bulk_spread))
    pull = np.sign(error) * np.maximum(np.minimum(np.abs(error), _PULL), sure_error - _BORNE)
    mean, deviation = usual.at(knots)
    return _through(knots, mean + shift * deviation, deviation * np.exp(pull))


def _through(lengths: NDArray[np.int64], means: NDArray[np.float64], deviations: NDArray[np.float64]) -> NullCurve:
    return NullCurve(True, np.log(lengths), means, np.zeros(len(means)), deviations)
