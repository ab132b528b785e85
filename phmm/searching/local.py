"""The last stages of a local search: from Forward to domains, and scores corrected for composition.

Regions, envelopes and the second null model are those of HMMER 3 (Eddy, 2011). A model from a HMMER file is scored
as HMMER scores it, so that its curated cutoffs hold. phmm's own models give up more for composition, and their
matches are joined where they are pieces of one domain.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, Table, pooled
from phmm.kernels.ensembles import split_regions
from phmm.kernels.envelopes import Placed, score_envelopes
from phmm.kernels.local_tables import LocalTables
from phmm.kernels.regions import Regions, find_regions
from phmm.kernels.stripes import Spans
from phmm.profile import null_nats
from phmm.searching.pieces import continuations, holes
from phmm.searching.shelf import BIAS_SHARE, LN2, Shelf
from phmm.sequences import Sequences, offsets_of, positions_in

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_PRIOR_NATS = np.log(1 / 256)  # how likely the envelope's own null is, against the background


class Pairs(NamedTuple):
    """Models of a shelf, in order, each with a record of a block."""

    models: Integers
    records: Integers

    def take(self, chosen: NDArray[np.bool_] | Integers) -> "Pairs":
        return Pairs(self.models[chosen], self.records[chosen])


class Wanted(NamedTuple):
    alignments: bool = False
    second_null: bool = True
    whole_domains: bool = False  # join pieces for every model, not only for phmm's own
    overlaps: bool = False  # let a HMMER model's alignments overlap, as HMMER does; see the column `moved`


class _Envelopes(NamedTuple):
    targets: Integers
    starts: Integers
    stops: Integers
    composition: Floats  # nats under the second null; NaN until the envelope's own posteriors give them
    in_pieces: NDArray[np.bool_]
    moved: Integers  # as in the table of domains


class _Targets(NamedTuple):
    """The pairs that have domains."""

    shelf: Shelf
    models: Integers
    local: LocalTables
    slots: Integers
    spans: Spans
    second_null: bool
    placed: Placed = Placed(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.float32))  # by target


def score_locally(
    shelf: Shelf, block: Sequences, pairs: Pairs, least_bits: Floats, wanted: Wanted
) -> tuple[HitTables, NDArray[np.bool_]]:
    """The pairs whose uncorrected Forward score reaches their `least_bits`, as hits, and which those are.

    No record may be empty.
    """
    local, slots = shelf.local_tables(pairs.models)
    spans = Spans.of(block).take(pairs.records)
    null = null_nats(spans.lengths)
    nats, expected, regions = find_regions(local, slots, spans, least_bits * LN2 + null)
    is_kept = np.bincount(regions.pairs, minlength=len(slots)) > 0
    if not is_kept.any():
        return pooled([]), is_kept
    regions, pairs = regions._replace(pairs=(np.cumsum(is_kept) - 1)[regions.pairs]), pairs.take(is_kept)
    found = _Targets(shelf, pairs.models, local, slots[is_kept], spans.take(is_kept), wanted.second_null)

    targets = np.zeros(len(pairs.models), TARGET_COLUMNS)
    targets["model"], targets["record"] = pairs
    targets["length"], targets["expected"] = found.spans.lengths, expected[is_kept]
    envelopes, composition = _envelopes(found, regions, targets)
    is_hmmers = shelf.scored_as_hmmers[pairs.models[envelopes.targets]]
    # The sampled paths' second null is HMMER's. That of each envelope's own posteriors finds a little more.
    envelopes.composition[~is_hmmers] = np.nan
    composition *= shelf.scored_as_hmmers[pairs.models]
    sequences = kept_of(block, pairs.records, wanted.alignments)
    if wanted.overlaps and targets["overlaps"].any():
        sequences, envelopes = _with_copies(sequences, found.spans, envelopes, is_hmmers)
    aligned = np.zeros(len(sequences.residues), np.int32), np.zeros(len(sequences.residues), np.float32)
    found = found._replace(placed=Placed(sequences.offsets[:-1], *aligned))
    domains, envelope_nats, envelopes_composition = _domains(found, envelopes)
    is_own = np.isnan(envelopes.composition)
    composition += np.bincount(envelopes.targets[is_own], envelopes_composition[is_own], len(targets))
    _score_targets(found, targets, (nats - null)[is_kept], composition, domains, envelope_nats, envelopes_composition)

    goes_on = continuations(domains) & (wanted.whole_domains | ~is_hmmers)
    if goes_on.any():
        domains = _joined(found, envelopes._replace(composition=envelopes_composition), domains, goes_on)
    return HitTables(sequences, targets, domains, *aligned), is_kept


def kept_of(block: Sequences, records: Integers, with_residues: bool) -> Sequences:
    """What a hit keeps of its record."""
    if not with_residues:
        block = Sequences(block.residues[:0], np.zeros_like(block.offsets), block.headers, block.header_offsets)
    return block.take(records)


def _envelopes(found: _Targets, regions: Regions, targets: Table) -> tuple[_Envelopes, Floats]:
    """Also each target's nats under the second null in the regions that were split. Fills in the targets' counts."""
    count, crowded = len(targets), np.flatnonzero(regions.crowded)
    places, starts, stops = np.flatnonzero(~regions.crowded), regions.starts, regions.stops
    envelopes, composition = [places, starts[places], stops[places], np.full(len(places), np.nan)], np.zeros(count)
    if len(crowded):
        owners = regions.pairs[crowded]
        spans = Spans(found.spans.residues, starts[crowded], stops[crowded], found.spans.lengths[owners])
        split = split_regions(found.local, found.slots[owners], spans, float(targets["expected"][owners].max()))
        composition += np.bincount(owners, split.region_composition, count)
        # Where the paths agree on nothing anywhere in a target, its first region stands as it is.
        has_any = np.bincount(regions.pairs[np.append(places, crowded[split.regions])], minlength=count) > 0
        bare = np.searchsorted(owners, np.flatnonzero(~has_any))
        shared = crowded[split.regions], split.starts, split.stops, split.composition
        whole = crowded[bare], spans.starts[bare], spans.stops[bare], split.region_composition[bare]
        envelopes = [np.concatenate(parts) for parts in zip(envelopes, shared, whole, strict=True)]
        envelopes = [column[order] for order in [np.argsort(envelopes[0], kind="stable")] for column in envelopes]
        targets["clustered"] = np.bincount(owners, minlength=count)
    places, starts, stops, nats = envelopes
    owners = regions.pairs[places]
    targets["regions"], targets["envelopes"] = np.bincount(regions.pairs), np.bincount(owners)
    overlaps = (places[1:] == places[:-1]) & (starts[1:] < stops[:-1])
    targets["overlaps"] = np.bincount(owners[1:][overlaps], minlength=count)
    return _Envelopes(owners, starts, stops, nats, np.zeros(len(owners), np.bool_), np.zeros_like(owners)), composition


def _with_copies(
    sequences: Sequences, spans: Spans, envelopes: _Envelopes, may_overlap: NDArray[np.bool_]
) -> tuple[Sequences, _Envelopes]:
    """A residue has room for one match state, so an envelope that overlaps another gets a copy of its residues."""
    owners, starts, stops = envelopes.targets, envelopes.starts, envelopes.stops
    copied = 1 + np.flatnonzero(may_overlap[1:] & (owners[1:] == owners[:-1]) & (starts[1:] < stops[:-1]))
    order = np.argsort(np.append(np.arange(len(sequences)), owners[copied]), kind="stable")
    firsts, lasts = np.append(spans.starts, starts[copied])[order], np.append(spans.stops, stops[copied])[order]
    edges, moved = offsets_of(lasts - firsts), envelopes.moved.copy()
    offsets, is_copy = np.append(edges[:-1][order < len(sequences)], edges[-1]), order >= len(sequences)
    moved[copied] = edges[:-1][is_copy] - offsets[owners[copied]] - (starts[copied] - spans.starts[owners[copied]])
    if len(sequences.residues):
        sequences = dataclasses.replace(
            sequences, residues=spans.residues[positions_in(firsts, lasts)], offsets=offsets
        )
    return sequences, envelopes._replace(moved=moved)


def _domains(found: _Targets, envelopes: _Envelopes) -> tuple[Table, Floats, Floats]:
    """Also each envelope's Forward score and its score under the second null, in nats."""
    owners, origins = envelopes.targets, found.spans.starts[envelopes.targets]
    spans = Spans(found.spans.residues, envelopes.starts, envelopes.stops, found.spans.lengths[owners])
    placed = found.placed._replace(origins=found.placed.origins[owners] + envelopes.starts - origins + envelopes.moved)
    follows = (np.diff(owners, prepend=-1) == 0) & (envelopes.moved == 0)
    scored = score_envelopes(found.local, found.slots[owners], spans, follows, envelopes.in_pieces, placed)
    composition = np.where(np.isnan(envelopes.composition), scored.composition, envelopes.composition)

    domains = np.zeros(len(owners), DOMAIN_COLUMNS)
    domains["target"], domains["accuracy"], domains["moved"] = owners, scored.accuracy, envelopes.moved
    domains["env_from"], domains["env_to"] = envelopes.starts - origins + 1, envelopes.stops - origins
    domains["ali_from"], domains["ali_to"] = scored.starts - origins + 1, scored.stops - origins
    domains["model_from"], domains["model_to"] = scored.first_nodes, scored.last_nodes
    nats = scored.nats + _outside_nats(spans.lengths, envelopes.stops - envelopes.starts)
    _fill_scores(found, found.models[owners], domains, nats, _penalty(found, found.models[owners], composition))
    return domains, scored.nats, composition


def _score_targets(
    found: _Targets,
    targets: Table,
    nats: Floats,
    composition: Floats,
    domains: Table,
    envelope_nats: Floats,
    envelopes_composition: Floats,
) -> None:
    """A biased stretch elsewhere must not hide a good domain.

    So with a HMMER model, a sequence scores at least what its envelopes do together, of those that outscore their own
    composition. With phmm's own, it scores at least what its best domain does.
    """
    owners, count, bias = domains["target"], len(targets), _penalty(found, found.models, composition)
    is_sound = envelope_nats > envelopes_composition * found.second_null
    widths = domains["env_to"] - domains["env_from"] + 1
    inside, covered, summed_composition = (
        np.bincount(owners, column * is_sound, count) for column in (envelope_nats, widths, envelopes_composition)
    )
    summed = inside + _outside_nats(found.spans.lengths, covered)
    summed_bias, is_hmmers = (
        _penalty(found, found.models, summed_composition),
        found.shelf.scored_as_hmmers[found.models],
    )
    is_better = is_hmmers & (covered > 0) & (summed - summed_bias > nats - bias)
    nats, bias = np.where(is_better, summed, nats), np.where(is_better, summed_bias, bias)
    if not is_hmmers.all():
        best = np.maximum.reduceat(domains["bits"], np.searchsorted(owners, np.arange(count))) * LN2
        bias = np.where(is_hmmers, bias, np.maximum(np.fmin(bias, nats - best), 0))
    _fill_scores(found, found.models, targets, nats, bias)


def _joined(found: _Targets, envelopes: _Envelopes, pieces: Table, goes_on: NDArray[np.bool_]) -> Table:
    """The domains of the targets that have any in pieces are scored and aligned again."""
    firsts = np.flatnonzero(~goes_on)
    stops, composition = np.maximum.reduceat(envelopes.stops, firsts), np.add.reduceat(envelopes.composition, firsts)
    in_pieces = np.logical_or.reduceat(goes_on, firsts)
    wholes = _Envelopes(
        envelopes.targets[firsts], envelopes.starts[firsts], stops, composition, in_pieces, envelopes.moved[firsts]
    )
    domains, is_changed = pieces[firsts], np.bincount(wholes.targets, in_pieces)[wholes.targets] > 0
    domains[is_changed] = _domains(found, _Envelopes._make(column[is_changed] for column in wholes))[0]
    domains["hole_from"], domains["hole_to"] = holes(pieces, goes_on)
    return domains


def _outside_nats(lengths: Integers, covered: NDArray[Any]) -> Floats:
    """What the residues outside the envelopes cost in the flanks, less the null model's score for the sequence."""
    return np.asarray(-(lengths - covered) * np.log1p(3 / lengths) - null_nats(lengths))


def penalty(composition: NDArray[Any], share: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The nats that a score loses, given its nats under the second null and the least `share` of those to give up."""
    return np.asarray(np.maximum(np.logaddexp(0, composition + _PRIOR_NATS), share * composition))


def _penalty(found: _Targets, models: Integers, composition: NDArray[Any]) -> Floats:
    return penalty(composition, found.shelf.calibration[models, BIAS_SHARE]) * found.second_null


def _fill_scores(found: _Targets, models: Integers, table: Table, nats: Floats, bias: Floats) -> None:
    table["bias"], table["bits"] = bias / LN2, (nats - bias) / LN2
    table["log_p"] = found.shelf.log_probability(models, table["bits"])


def score_all(shelf: Shelf, sequences: Sequences, wanted: Wanted) -> HitTables:
    """Every sequence as a hit of the shelf's first model."""
    pairs = Pairs(np.zeros(len(sequences), np.int64), np.arange(len(sequences)))
    return score_locally(shelf, sequences, pairs, np.full(len(sequences), -np.inf), wanted)[0]
