"""This rescores the weak local hits of phmm's own protein models, by how well their environments fit.

Forward runs twice over a window around each domain, with and without the scores of estimating/environments.py, and
the difference is added to the domain's score. The window has space for the columns that the alignment left out, since
the environments may show that a weak match goes on.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.sequences import positions_in
from phmm.estimating.environments import of_residues
from phmm.kernels.cell_odds import CellVectors, gains
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.statistics.evalues import LN2
from phmm.support.parallel import batches

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_SLACK, _FARTHEST = 12, 100  # residues beyond an alignment: more than the columns left out, and at most
_FURTHER_DOMAIN = np.exp(2) / 3  # the odds that a domain adds to a sequence that has another, over its odds alone
_BATCH_RESIDUES = 4000


def add_environments(profiles: ProfileBlock, scoring: Table, hits: HitTables, spans: Spans) -> None:
    """Change the scores of local hits in place. `spans` has each target's residues."""
    targets, domains = hits.targets, hits.domains
    models = targets["model"]
    lead = targets["bits"] - profiles.forward_thresholds(scoring["rescored_from_p"])[models]
    from_nearer_end = np.minimum(lead, scoring["rescored_range_bits"][models] - lead)
    most_change = np.minimum(from_nearer_end, scoring["most_rescored_bits"][models])
    is_rescored = (most_change > 0) & (scoring["environment_weight"][models] > 0)
    chosen = np.flatnonzero(is_rescored[domains["target"]])
    if not len(chosen):
        return

    owners = domains["target"][chosen]
    their_models = models[owners]
    windows = windows_of(domains[chosen], profiles.lengths[their_models], spans.take(owners))
    nats = scoring["environment_weight"][their_models] * _gains(profiles, their_models, windows, spans.starts[owners])
    nats -= scoring["rescoring_cost_nats"][their_models]

    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    rows = owners[firsts]
    target_nats = _sequence_gains(domains["bits"][chosen], nats, firsts)
    domains["bits"][chosen] += np.clip(nats / LN2, -most_change[owners], most_change[owners])
    targets["bits"][rows] += np.clip(target_nats / LN2, -most_change[rows], most_change[rows])
    domains["log_p"][chosen] = profiles.log_p(their_models, domains["bits"][chosen])
    targets["log_p"][rows] = profiles.log_p(models[rows], targets["bits"][rows])


def _sequence_gains(bits: Floats, gained_nats: Floats, firsts: Integers) -> Floats:
    """The nats that each sequence gains, from its domains' scores and gains. Its domains start at one of `firsts`.

    A sequence's odds are about those of every choice of one or more of its domains: prod(1 + odds) - 1.
    """
    log_odds = np.maximum(bits * LN2 + np.log(_FURTHER_DOMAIN), -20)
    before = np.add.reduceat(np.logaddexp(0, log_odds), firsts)
    after = np.add.reduceat(np.logaddexp(0, log_odds + gained_nats), firsts)
    return np.asarray(after - before + np.log(np.expm1(-np.maximum(after, 1e-300)) / np.expm1(-before)))


def _gains(profiles: ProfileBlock, models: Integers, windows: Spans, origins: Integers) -> Floats:
    """The nats by which environments raise each window's Forward score."""
    tables = profiles.local_tables(models)
    used = np.flatnonzero(np.bincount(models))
    columns = profiles.environments[positions_in(profiles.packed.starts[used], profiles.packed.starts[used + 1])]
    widths = windows.stops - windows.starts
    filled = np.flatnonzero(widths)
    nats = np.zeros(len(models))
    for some in batches(widths[filled], _BATCH_RESIDUES):
        rows = filled[some]
        part = windows.take(rows)
        nats[rows] = gains(tables, models[rows], part, CellVectors(of_residues(part, origins[rows]), columns))
    return np.where(np.isfinite(nats), nats, 0)


def windows_of(domains: Table, nodes: Integers, targets: Spans) -> Spans:
    """`nodes` and `targets` have a row for each domain. Neighbours share out what lies between them."""
    starts = domains["ali_from"] - 1 - np.minimum(domains["model_from"] - 1 + _SLACK, _FARTHEST)
    stops = domains["ali_to"] + np.minimum(nodes - domains["model_to"] + _SLACK, _FARTHEST)
    later = 1 + np.flatnonzero(np.diff(domains["target"]) == 0)
    middles = (domains["ali_to"][later - 1] + domains["ali_from"][later]) // 2
    starts[later] = np.maximum(starts[later], middles)
    stops[later - 1] = np.minimum(stops[later - 1], middles)
    starts = np.maximum(starts, 0)
    stops = np.maximum(np.minimum(stops, targets.lengths), starts)
    return Spans(targets.residues, targets.starts + starts, targets.starts + stops, targets.lengths)
