"""z-scores that rest on measured scores: those of decoys, or under `everything` those of the database itself."""

import numpy as np
from numpy.typing import NDArray

from phmm.hits import HitTables, Table
from phmm.model import Model
from phmm.searching.curves import FEWEST_UNRELATED, WINDOW, NullCurve
from phmm.searching.query import DECOY_WINDOW, RELATED, Query
from phmm.searching.scoring import score_fully
from phmm.searching.settings import Settings
from phmm.support.parallel import Workers

_RELATED_EVALUE = 0.01


def fill_in_z(hits: HitTables, models: list[Model], settings: Settings, workers: Workers) -> None:
    """For the models whose hits have none yet, and with `everything` for all."""
    targets = hits.targets
    rows = np.flatnonzero(np.isnan(targets["z"]) | settings.everything)
    rows = rows[np.argsort(targets["model"][rows], kind="stable")]

    def work(own: NDArray[np.int64]) -> None:
        scored, query = targets[own], Query(models[targets["model"][own[0]]], settings.mode)
        curve = (settings.everything and _database_curve(query, scored)) or null_curve(query)
        targets["z"][own] = curve.z(scored["length"], scored["bits"])

    if len(rows):
        list(workers.map(work, np.split(rows, np.flatnonzero(np.diff(targets["model"][rows])) + 1)))


def null_curve(query: Query) -> NullCurve:
    """The curve of a model's usual searches. It owes nothing to the database."""

    def measured() -> NullCurve:
        scored = score_fully(query, query.decoys, False).targets
        scored = scored[scored["log_p"] > np.log(RELATED)]
        return query.curve(scored["length"], scored["bits"], DECOY_WINDOW)

    return query.remembered("corrected", measured)


def _database_curve(query: Query, scored: Table) -> NullCurve | None:
    """If the database has enough unrelated sequences."""
    is_significant = np.exp(scored["log_p"]) * len(scored) <= _RELATED_EVALUE
    unrelated = scored[~(is_significant | scored["related"])]
    return query.curve(unrelated["length"], unrelated["bits"], WINDOW) if len(unrelated) >= FEWEST_UNRELATED else None
