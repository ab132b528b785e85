"""From a pair's regions to its domains, and to scores corrected for composition.

Regions, envelopes and the second null model are those of HMMER 3 (Eddy, 2011). A model from a HMMER file is scored
as HMMER scores it, so that its curated cutoffs hold. phmm's own models give up more for composition, and their
matches are joined where they are pieces of one domain.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.profile import null_nats
from phmm.kernels.local import envelopes
from phmm.kernels.local.clusters import FIRST, LAST
from phmm.kernels.local.ensembles import Ensemble, split_region
from phmm.kernels.local.envelopes import Envelope, score_envelope
from phmm.kernels.local.matrix import Workspace
from phmm.kernels.local.regions import IS_CROWDED, START, STOP, Regions
from phmm.kernels.local.tables import LocalTables
from phmm.searching.pieces import join_pieces
from phmm.searching.sifting import Pairs
from phmm.searching.statistics import BIAS_SHARE, LN2, are_hmmers, log_probability, penalty
from phmm.simd.jit import helper, kernel

Floats = NDArray[np.float64]
Table = NDArray[Any]
FULL = -1
# In a long run of one residue, most of Forward's hits lie in no domain's alignment, and only the sampled paths can
# charge for them. Ordinary proteins have at most so many hits beyond twice their domains.
_STRAY_HITS = 3
_DOMAINS, _RESIDUES, _HEADERS = range(3)
# Of each domain, beside its row: its envelope's Forward score and its score under the second null, in nats.
NOTES = np.dtype([("nats", np.float64), ("composition", np.float64), ("in_pieces", np.bool_)])


class Wanted(NamedTuple):
    alignments: bool = False
    second_null: bool = True
    whole_domains: bool = False  # join pieces for every model, not only for phmm's own
    overlaps: bool = False  # let a HMMER model's alignments overlap, as HMMER does; see the column `moved`


class Block(NamedTuple):
    """What a hit keeps of its record, beside the residues."""

    headers: NDArray[np.uint8]
    header_offsets: NDArray[np.int64]


class Tables(NamedTuple):
    """Those of `HitTables`, with room to spare. The three by residue are empty unless alignments are wanted."""

    targets: Table
    domains: Table
    residues: NDArray[np.uint8]
    matches: NDArray[np.int32]
    confidence: NDArray[np.float32]
    headers: NDArray[np.uint8]
    edges: NDArray[np.int64]  # (3, targets + 1): where each one's domains, residues and header start


class Work(NamedTuple):
    room: Workspace
    matrices: envelopes.Matrices
    ensemble: Ensemble
    notes: Table


class Sizes(NamedTuple):
    """What the tables may have to hold in all, and then the most that one piece of work may."""

    targets: int
    domains: int
    residues: int
    crowded_residues: int
    header_bytes: int
    envelope: int
    crowded_region: int
    hits: int


def sizes_for(calibration: Floats, block: Block, pairs: Pairs, regions: Regions, wanted: Wanted) -> Sizes:
    _measure(calibration, block, pairs, regions, wanted, sizes := np.empty(len(Sizes._fields), np.int64))
    return Sizes._make(sizes.tolist())


@kernel
def _measure(
    calibration: Floats, block: Block, pairs: Pairs, regions: Regions, wanted: Wanted, sizes: NDArray[np.int64]
) -> None:
    targets = domains = residues = crowded_residues = header_bytes = envelope = crowded_region = hits = 0
    for pair, record in enumerate(pairs.records):
        own = regions.table[regions.firsts[pair] : regions.stops[pair]]
        if not len(own):
            continue
        targets, residues = targets + 1, residues + pairs.spans.lengths[pair]
        header_bytes += block.header_offsets[record + 1] - block.header_offsets[record]
        if wanted.whole_domains or not are_hmmers(calibration[pairs.models[pair]]):
            envelope = max(envelope, own[-1, STOP] - own[0, START])
        for region in own:
            width = region[STOP] - region[START]
            domains, envelope = domains + 1, max(envelope, width)
            if region[IS_CROWDED]:
                expected = int(regions.hits[pair]) + 1
                crowded_residues, crowded_region = crowded_residues + width, max(crowded_region, width)
                # Each envelope needs the hits of a quarter of the paths.
                domains, hits = domains + min(4 * width, 8 * expected + 32), max(hits, expected)
    found = targets, domains, residues, crowded_residues, header_bytes, envelope, crowded_region, hits
    for field, size in enumerate(found):
        sizes[field] = size


@kernel
def find_domains(
    local: LocalTables,
    calibration: Floats,
    block: Block,
    pairs: Pairs,
    regions: Regions,
    wanted: Wanted,
    work: Work,
    tables: Tables,
) -> int:
    """Fill in the tables with the pairs that reach their bars. Returns how many do, or FULL if residues lack room."""
    count = 0
    for pair, model in enumerate(pairs.models):
        if regions.firsts[pair] == regions.stops[pair]:
            continue
        codes, own = pairs.spans.residues[pairs.spans.starts[pair] : pairs.spans.stops[pair]], calibration[model]
        target, domains = tables.targets[count], tables.domains[tables.edges[_DOMAINS, count] :]
        target["model"], target["record"], target["length"] = model, pairs.records[pair], len(codes)
        target["expected"], found = regions.hits[pair], regions.table[regions.firsts[pair] : regions.stops[pair]]

        sampled = _find_envelopes(local, model, 200 if are_hmmers(own) else 48, codes, found, work, target, domains)
        domains, first = domains[: target["envelopes"]], tables.edges[_RESIDUES, count]
        stop = first + _give_copies(domains, len(codes), wanted.overlaps and are_hmmers(own)) * wanted.alignments
        if stop > len(tables.residues):
            return FULL
        matches, confidence = tables.matches[first:stop], tables.confidence[first:stop]
        _keep_residues(codes, domains, tables.residues[first:stop], matches, confidence)

        for index in range(len(domains)):
            # The sampled paths' second null is HMMER's. That of each envelope's own posteriors finds a little more.
            work.notes[index]["composition"] = work.notes[index]["composition"] if are_hmmers(own) else np.nan
        composition, stays = sampled * are_hmmers(own), False
        for is_joined in range(2):
            composition += _score_domains(local, model, own, codes, wanted, work, domains, matches, confidence)
            if is_joined:
                break
            if target["expected"] > 2 * len(domains) + _STRAY_HITS:
                composition = max(composition, sampled)
            _score_target(own, regions.nats[pair], composition, wanted, domains, work.notes, target)
            bar, bits = pairs.bars[pair], target["bits"]
            stays = bits >= bar["least"] and (bits >= bar["clear"] or bits + target["bias"] >= bar["weak"])
            if not stays or (are_hmmers(own) and not wanted.whole_domains):
                break
            domains = domains[: join_pieces(domains, work.notes)]
            if len(domains) == target["envelopes"]:
                break
        if stays:
            _keep(block, count, domains, stop, tables)
            count += 1
    return count


@helper
def _find_envelopes(
    local: LocalTables,
    model: int,
    paths: int,
    codes: NDArray[np.uint8],
    regions: NDArray[np.int64],
    work: Work,
    target: Any,
    domains: Table,
) -> float:
    """Begin a domain for each envelope, and fill in the target's counts.

    Returns the nats under the second null of the regions that were split. Other envelopes have NaN for theirs.
    """
    count, clustered, overlaps, composition, first_composition = 0, 0, 0, 0.0, 0.0
    for region in regions:
        start, stop = region[START], region[STOP]
        if not region[IS_CROWDED]:
            count = _begin_domain(domains, work.notes, count, start, stop, np.nan)
            continue
        shared, summed = work.ensemble.matrices.hits, work.ensemble.composition
        for index in range(split_region(local, model, codes[start:stop], len(codes), paths, work.room, work.ensemble)):
            first, after = shared[index, FIRST], shared[index, LAST] + 1
            nats = summed[after] - summed[first]
            count = _begin_domain(domains, work.notes, count, start + first, start + after, nats)
            overlaps += index > 0 and first <= shared[index - 1, LAST]
        composition += summed[stop - start]
        first_composition, clustered = first_composition if clustered else composition, clustered + 1
    if not count:  # the paths agree on nothing anywhere, so the first region stands as it is
        count = _begin_domain(domains, work.notes, count, regions[0, START], regions[0, STOP], first_composition)
    target["regions"], target["clustered"] = len(regions), clustered
    target["overlaps"], target["envelopes"] = overlaps, count
    return composition


@helper
def _begin_domain(domains: Table, notes: Table, count: int, start: int, stop: int, composition: float) -> int:
    domain, note = domains[count], notes[count]
    domain["env_from"], domain["env_to"], domain["hole_from"], domain["hole_to"] = start + 1, stop, 0, 0
    note["composition"], note["in_pieces"] = composition, False
    return count + 1


@helper
def _give_copies(domains: Table, length: int, may_overlap: bool) -> int:
    """A residue has room for one match state, so an envelope that overlaps another gets a copy of its residues.

    Returns how many residues the target then has.
    """
    for index, domain in enumerate(domains):
        domain["moved"] = 0
        if may_overlap and index and domain["env_from"] <= domains[index - 1]["env_to"]:
            domain["moved"] = length - (domain["env_from"] - 1)
            length += domain["env_to"] - (domain["env_from"] - 1)
    return length


@helper
def _keep_residues(
    codes: NDArray[np.uint8],
    domains: Table,
    residues: NDArray[np.uint8],
    matches: NDArray[np.int32],
    confidence: NDArray[np.float32],
) -> None:
    if len(residues):
        for i in range(len(residues)):
            matches[i], confidence[i] = 0, 0
        for i, code in enumerate(codes):
            residues[i] = code
        for domain in domains:
            for i in range(domain["env_from"] - 1, domain["env_to"]):
                residues[i + domain["moved"]] = codes[i]


@helper
def _score_domains(
    local: LocalTables,
    model: int,
    calibration: Floats,
    codes: NDArray[np.uint8],
    wanted: Wanted,
    work: Work,
    domains: Table,
    matches: NDArray[np.int32],
    confidence: NDArray[np.float32],
) -> float:
    """Score and align each. Returns the nats under the second null of those that had NaN for it."""
    composition, aligned_to = 0.0, 0
    for index, domain in enumerate(domains):
        start, stop, moved, note = domain["env_from"] - 1, domain["env_to"], domain["moved"], work.notes[index]
        taken = 0 if moved else min(max(aligned_to - start, 0), stop - start - 1)
        envelope = Envelope(codes[start:stop], len(codes), taken, note["in_pieces"])
        place = slice(start + moved, stop + moved)
        scored = score_envelope(local, model, envelope, work.room, work.matrices, matches[place], confidence[place])
        note["nats"], aligned_to = scored.nats, start + scored.stop
        if math.isnan(note["composition"]):
            note["composition"], composition = scored.composition, composition + scored.composition
        domain["ali_from"], domain["ali_to"], domain["accuracy"] = start + scored.start + 1, aligned_to, scored.accuracy
        domain["model_from"], domain["model_to"] = scored.first_node, scored.last_node
        bias = penalty(note["composition"], calibration[BIAS_SHARE]) * wanted.second_null
        _fill_scores(calibration, scored.nats + _outside_nats(len(codes), stop - start), bias, domain)
    return composition


@helper
def _score_target(
    calibration: Floats, forward: float, composition: float, wanted: Wanted, domains: Table, notes: Table, target: Any
) -> None:
    """A biased stretch elsewhere must not hide a good domain.

    So with a HMMER model, a sequence scores at least what its envelopes do together, of those that outscore their own
    composition. With phmm's own, it scores at least what its best domain does.
    """
    nats, share = forward - null_nats(target["length"]), calibration[BIAS_SHARE]
    bias, inside, covered, summed, best = penalty(composition, share) * wanted.second_null, 0.0, 0, 0.0, -np.inf
    for index, domain in enumerate(domains):
        note, best = notes[index], max(best, domain["bits"] * LN2)
        if note["nats"] > note["composition"] * wanted.second_null:
            inside, summed = inside + note["nats"], summed + note["composition"]
            covered += domain["env_to"] - domain["env_from"] + 1
    together = inside + _outside_nats(target["length"], covered)
    their_bias = penalty(summed, share) * wanted.second_null
    if not are_hmmers(calibration):
        bias = max(np.fmin(bias, nats - best), 0)
    elif covered and together - their_bias > nats - bias:
        nats, bias = together, their_bias
    _fill_scores(calibration, nats, bias, target)


@helper
def _outside_nats(length: int, covered: int) -> float:
    """What the residues outside the envelopes cost in the flanks, less the null model's score for the sequence."""
    return float(-(length - covered) * math.log1p(3 / length) - null_nats(length))


@helper
def _fill_scores(calibration: Floats, nats: float, bias: float, row: Any) -> None:
    row["bias"], row["bits"] = bias / LN2, (nats - bias) / LN2
    row["log_p"] = log_probability(calibration, row["bits"])


@helper
def _keep(block: Block, row: int, domains: Table, residues_stop: int, tables: Tables) -> None:
    record, edges = tables.targets[row]["record"], tables.edges
    header = block.headers[block.header_offsets[record] : block.header_offsets[record + 1]]
    for i, letter in enumerate(header):
        tables.headers[edges[_HEADERS, row] + i] = letter
    for domain in domains:
        domain["target"] = row
    edges[_DOMAINS, row + 1], edges[_RESIDUES, row + 1] = edges[_DOMAINS, row] + len(domains), residues_stop
    edges[_HEADERS, row + 1] = edges[_HEADERS, row] + len(header)
