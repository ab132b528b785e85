"""The last stage for phmm's own protein models: each weak hit gains or loses by how well its environments fit.

Forward runs twice over a window around each domain, with and without the scores of `estimating/environments.py`, and
the difference is added to the domain's score. The window has room for the columns that the alignment left out, since
the environments may show that a weak match goes on.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.sequences import positions_in
from phmm.estimating.environments import of_residues
from phmm.kernels.cell_odds import CellVectors, gains
from phmm.kernels.stripes import Spans
from phmm.searching.shelf import Shelf
from phmm.searching.statistics import ENVIRONMENT, LEAD_FROM, LN2, MOST_CHANGE
from phmm.support.parallel import batches

_SLACK, _FARTHEST = 12, 100  # residues beyond an alignment: more than the columns left out, and at most
_FURTHER_DOMAIN = np.exp(2) / 3  # the odds that a domain adds to a sequence that has another, over its odds alone
_CLEAR_LEAD = 50  # bits; the bound falls to nothing here, since clear hits need no help and would take most of the time
_TOLL = 1.5  # nats a domain, so that as many false hits pass an E-value as it promises; fitting leaves a constant free
_BATCH_RESIDUES = 4000


def add_environments(shelf: Shelf, hits: HitTables, spans: Spans) -> None:
    """Change the scores of local hits in place. `spans` has each target's residues."""
    targets, domains = hits.targets, hits.domains
    models = targets["model"]
    lead = targets["bits"] - shelf.forward_threshold(LEAD_FROM)[models]
    bounds = np.minimum(np.minimum(lead, _CLEAR_LEAD - lead), MOST_CHANGE)
    chosen = np.flatnonzero(((bounds > 0) & shelf.has_environments[models])[domains["target"]])
    if not len(chosen):
        return
    owners = domains["target"][chosen]
    windows = windows_of(domains[chosen], shelf.lengths[models[owners]], spans.take(owners))
    nats = shelf.calibration[models[owners], ENVIRONMENT] * _gains(shelf, models[owners], windows, spans.starts[owners])
    nats -= _TOLL

    # A sequence's odds are about those of every choice of one or more of its domains.
    firsts, odds = np.flatnonzero(np.diff(owners, prepend=-1)), domains["bits"][chosen] * LN2 + np.log(_FURTHER_DOMAIN)
    odds = np.maximum(odds, -20)
    before, after = (np.add.reduceat(np.logaddexp(0, each), firsts) for each in (odds, odds + nats))
    summed = after - before + np.log(np.expm1(-np.maximum(after, 1e-300)) / np.expm1(-before))
    for table, rows, gain, most in (domains, chosen, nats, owners), (targets, owners[firsts], summed, owners[firsts]):
        table["bits"][rows] += np.clip(gain / LN2, -bounds[most], bounds[most])
    domains["log_p"][chosen] = shelf.log_probability(models[owners], domains["bits"][chosen])
    targets["log_p"][owners] = shelf.log_probability(models[owners], targets["bits"][owners])


def _gains(shelf: Shelf, models: NDArray[np.int64], windows: Spans, origins: NDArray[np.int64]) -> NDArray[np.float64]:
    local, used, nats = shelf.local_tables(models), np.flatnonzero(np.bincount(models)), np.zeros(len(models))
    columns = shelf.environments[positions_in(shelf.packed.starts[used], shelf.packed.starts[used + 1])]
    filled = np.flatnonzero(windows.stops > windows.starts)
    for some in batches((windows.stops - windows.starts)[filled], _BATCH_RESIDUES):
        part = windows.take(rows := filled[some])
        nats[rows] = gains(local, models[rows], part, CellVectors(of_residues(part, origins[rows]), columns))
    return np.where(np.isfinite(nats), nats, 0)


def windows_of(domains: Table, nodes: NDArray[np.int64], targets: Spans) -> Spans:
    """`nodes` and `targets` have a row for each domain. Neighbours share out what lies between them."""
    starts = domains["ali_from"] - 1 - np.minimum(domains["model_from"] - 1 + _SLACK, _FARTHEST)
    stops = domains["ali_to"] + np.minimum(nodes - domains["model_to"] + _SLACK, _FARTHEST)
    later = 1 + np.flatnonzero(np.diff(domains["target"]) == 0)
    middles = (domains["ali_to"][later - 1] + domains["ali_from"][later]) // 2
    starts[later], stops[later - 1] = np.maximum(starts[later], middles), np.minimum(stops[later - 1], middles)
    starts, stops = np.maximum(starts, 0), np.minimum(stops, targets.lengths)
    return Spans(targets.residues, targets.starts + starts, targets.starts + np.maximum(stops, starts), targets.lengths)
