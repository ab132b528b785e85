"""This kernel takes local pairs from their regions to their domains, and corrects their scores for composition.

The method is that of HMMER 3 (Eddy, 2011). A multidomain region, which may hold several domains, is split by sampled
paths, and any other region is one envelope. Each envelope is then scored and aligned alone, and gives the second null
model. The model's `Scoring` says whether domains may overlap, whether pieces are joined, and how bias is corrected.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.profile import null_nats
from phmm.kernels.local.clusters import FIRST, LAST
from phmm.kernels.local.ensembles import Ensemble, split_region
from phmm.kernels.local.envelopes import Envelope, Matrices, score_envelope
from phmm.kernels.local.matrix import Workspace
from phmm.kernels.local.regions import IS_MULTIDOMAIN, START, STOP, Regions
from phmm.kernels.local.tables import LocalTables
from phmm.kernels.stripes import Spans
from phmm.searching.stages.bias import bias_correction
from phmm.searching.stages.pieces import join_pieces
from phmm.simd.jit import helper, kernel
from phmm.statistics.evalues import LN2, log_p_of

Table = NDArray[Any]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]
FULL = -1
# In a long run of one residue, most of Forward's hits lie in no domain's alignment, and only the sampled paths can
# correct for them. Ordinary proteins have at most so many hits beyond twice their domains.
_STRAY_HITS = 3
_DOMAINS, _RESIDUES, _HEADERS = range(3)
ENVELOPE_COLUMNS = np.dtype(
    [
        ("nats", np.float64),  # its Forward score
        ("composition", np.float64),  # its nats under the second null; NaN until that is known
        ("in_pieces", np.bool_),
    ]
)


class Job(NamedTuple):
    """Pairs, as in `Pairs`, with their regions."""

    calibration: Table  # by model
    scoring: Table
    models: Integers  # by pair
    targets: Integers
    spans: Spans
    needed: Table
    regions: Regions
    headers: Codes  # by target, as in `Sequences`
    header_offsets: Integers
    alignments: bool


class Output(NamedTuple):
    """The arrays of `HitTables`, with space to spare. The three by residue are empty unless alignments are wanted."""

    targets: Table
    domains: Table
    residues: Codes
    matches: NDArray[np.int32]
    confidence: NDArray[np.float32]
    headers: Codes
    edges: Integers  # (3, targets + 1): where each one's domains, residues and header start


class Work(NamedTuple):
    workspace: Workspace
    matrices: Matrices
    ensemble: Ensemble
    envelopes: Table  # of ENVELOPE_COLUMNS: a row beside each domain of the target in hand


class Sizes(NamedTuple):
    """What the output may have to hold in all, and then the most that one piece of work may."""

    targets: int
    domains: int
    residues: int
    multidomain_residues: int
    header_bytes: int
    longest_envelope: int
    longest_multidomain_region: int
    most_hits: int


def sizes_for(job: Job) -> Sizes:
    sizes = np.empty(len(Sizes._fields), np.int64)
    _measure(job, sizes)
    return Sizes._make(sizes.tolist())


@kernel
def _measure(job: Job, sizes: Integers) -> None:
    targets = domains = residues = multidomain_residues = header_bytes = 0
    longest_envelope = longest_multidomain = most_hits = 0
    for pair, target in enumerate(job.targets):
        regions = job.regions.table[job.regions.firsts[pair] : job.regions.stops[pair]]
        if not len(regions):
            continue
        targets += 1
        residues += job.spans.lengths[pair]
        header_bytes += job.header_offsets[target + 1] - job.header_offsets[target]
        if job.scoring[job.models[pair]]["joins_pieces"]:
            longest_envelope = max(longest_envelope, regions[-1, STOP] - regions[0, START])
        for region in regions:
            width = region[STOP] - region[START]
            domains += 1
            longest_envelope = max(longest_envelope, width)
            if region[IS_MULTIDOMAIN]:
                expected = int(job.regions.hits[pair]) + 1
                domains += min(4 * width, 8 * expected + 32)  # each envelope needs the hits of a quarter of the paths
                multidomain_residues += width
                longest_multidomain = max(longest_multidomain, width)
                most_hits = max(most_hits, expected)
    found = (
        targets,
        domains,
        residues,
        multidomain_residues,
        header_bytes,
        longest_envelope,
        longest_multidomain,
        most_hits,
    )
    for field, size in enumerate(found):
        sizes[field] = size


@kernel
def find_domains(local: LocalTables, job: Job, work: Work, output: Output) -> int:
    """Write out the pairs that reach the scores they need. Returns how many do, or FULL if the residues do not fit."""
    count = 0
    for pair, model in enumerate(job.models):
        regions = job.regions.table[job.regions.firsts[pair] : job.regions.stops[pair]]
        if not len(regions):
            continue
        codes = job.spans.residues[job.spans.starts[pair] : job.spans.stops[pair]]
        scoring = job.scoring[model]
        target = output.targets[count]
        target["model"] = model
        target["record"] = job.targets[pair]
        target["length"] = len(codes)
        target["expected"] = job.regions.hits[pair]

        # 1. Envelopes.
        domains = output.domains[output.edges[_DOMAINS, count] :]
        sampled = _find_envelopes(local, model, scoring["sampled_paths"], codes, regions, work, target, domains)
        domains = domains[: target["envelopes"]]
        composition = sampled if scoring["samples_second_null"] else 0.0
        if not scoring["samples_second_null"]:
            for index in range(len(domains)):
                work.envelopes[index]["composition"] = np.nan

        # 2. Space for their alignments.
        first = output.edges[_RESIDUES, count]
        stop = first + _give_copies(domains, len(codes), scoring["domains_may_overlap"]) * job.alignments
        if stop > len(output.residues):
            return FULL
        matches, confidence = output.matches[first:stop], output.confidence[first:stop]
        _copy_residues(codes, domains, output.residues[first:stop], matches, confidence)

        # 3. Scores, and scores again if pieces are then joined. As a loop, the scoring code is compiled only once.
        passes = False
        for are_joined in range(2):
            composition += _score_domains(local, job, model, codes, work, domains, matches, confidence)
            if are_joined:
                break
            if target["expected"] > 2 * len(domains) + _STRAY_HITS:
                composition = max(composition, sampled)
            _score_target(job, pair, composition, domains, work.envelopes, target)
            passes = _reaches(target, job.needed[pair])
            if not passes or not scoring["joins_pieces"]:
                break
            domains = domains[: join_pieces(domains, work.envelopes)]
            if len(domains) == target["envelopes"]:
                break
        if passes:
            _keep(job, count, domains, stop, output)
            count += 1
    return count


@helper
def _find_envelopes(
    local: LocalTables, model: int, paths: int, codes: Codes, regions: Integers, work: Work, target: Any, domains: Table
) -> float:
    """Begin a domain for each envelope, and fill in the target's counts.

    Returns the nats under the second null of the regions that were split.
    """
    count = clustered = overlaps = 0
    composition = first_composition = 0.0
    shared, summed = work.ensemble.matrices.hits, work.ensemble.composition
    for region in regions:
        start, stop = region[START], region[STOP]
        if not region[IS_MULTIDOMAIN]:
            count = _begin_domain(domains, work.envelopes, count, start, stop, np.nan)
            continue
        envelopes = split_region(local, model, codes[start:stop], len(codes), paths, work.workspace, work.ensemble)
        for index in range(envelopes):
            first, after = shared[index, FIRST], shared[index, LAST] + 1
            nats = summed[after] - summed[first]
            count = _begin_domain(domains, work.envelopes, count, start + first, start + after, nats)
            overlaps += index > 0 and first <= shared[index - 1, LAST]
        composition += summed[stop - start]
        if not clustered:
            first_composition = composition
        clustered += 1
    if not count:  # the paths agree on nothing anywhere, so the first region stands as it is
        count = _begin_domain(domains, work.envelopes, count, regions[0, START], regions[0, STOP], first_composition)
    target["regions"] = len(regions)
    target["clustered"] = clustered
    target["overlaps"] = overlaps
    target["envelopes"] = count
    return composition


@helper
def _begin_domain(domains: Table, envelopes: Table, count: int, start: int, stop: int, composition: float) -> int:
    domain, envelope = domains[count], envelopes[count]
    domain["env_from"], domain["env_to"] = start + 1, stop
    domain["hole_from"] = domain["hole_to"] = 0
    envelope["composition"] = composition
    envelope["in_pieces"] = False
    return count + 1


@helper
def _give_copies(domains: Table, length: int, may_overlap: bool) -> int:
    """A residue can hold one match state, so an envelope that overlaps another gets a copy of its residues.

    Returns how many residues the target then has.
    """
    for index, domain in enumerate(domains):
        domain["moved"] = 0
        if may_overlap and index and domain["env_from"] <= domains[index - 1]["env_to"]:
            domain["moved"] = length - (domain["env_from"] - 1)
            length += domain["env_to"] - (domain["env_from"] - 1)
    return length


@helper
def _copy_residues(
    codes: Codes, domains: Table, residues: Codes, matches: NDArray[np.int32], confidence: NDArray[np.float32]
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
    job: Job,
    model: int,
    codes: Codes,
    work: Work,
    domains: Table,
    matches: NDArray[np.int32],
    confidence: NDArray[np.float32],
) -> float:
    """Score and align each. Returns the nats under the second null of those for which that was not yet known."""
    composition, aligned_to = 0.0, 0
    for index, domain in enumerate(domains):
        start, stop = domain["env_from"] - 1, domain["env_to"]
        known = work.envelopes[index]
        taken = 0 if domain["moved"] else min(max(aligned_to - start, 0), stop - start - 1)
        envelope = Envelope(codes[start:stop], len(codes), taken, known["in_pieces"])
        place = slice(start + domain["moved"], stop + domain["moved"])
        scored = score_envelope(
            local, model, envelope, work.workspace, work.matrices, matches[place], confidence[place]
        )
        known["nats"] = scored.nats
        if math.isnan(known["composition"]):
            known["composition"] = scored.composition
            composition += scored.composition
        aligned_to = start + scored.stop
        domain["ali_from"], domain["ali_to"] = start + scored.start + 1, aligned_to
        domain["model_from"], domain["model_to"] = scored.first_node, scored.last_node
        domain["accuracy"] = scored.accuracy
        bias = bias_correction(job.scoring[model], known["composition"])
        _fill_scores(job.calibration[model], scored.nats + _outside_nats(len(codes), stop - start), bias, domain)
    return composition


@helper
def _score_target(job: Job, pair: int, composition: float, domains: Table, envelopes: Table, target: Any) -> None:
    """A biased stretch elsewhere must not hide a good domain, so the domains set a floor under the target's score."""
    scoring = job.scoring[job.models[pair]]
    nats = job.regions.nats[pair] - null_nats(target["length"])
    bias = bias_correction(scoring, composition)
    if scoring["sums_domains"]:
        inside = their_composition = 0.0
        covered = 0
        for index, domain in enumerate(domains):
            envelope = envelopes[index]
            if envelope["nats"] > envelope["composition"] * scoring["second_null"]:
                inside += envelope["nats"]
                their_composition += envelope["composition"]
                covered += domain["env_to"] - domain["env_from"] + 1
        together = inside + _outside_nats(target["length"], covered)
        their_bias = bias_correction(scoring, their_composition)
        if covered and together - their_bias > nats - bias:
            nats, bias = together, their_bias
    else:
        best = -np.inf
        for domain in domains:
            best = max(best, domain["bits"] * LN2)
        bias = max(np.fmin(bias, nats - best), 0)
    _fill_scores(job.calibration[job.models[pair]], nats, bias, target)


@helper
def _reaches(target: Any, needed: Any) -> bool:
    is_clear = target["bits"] >= needed["clear"]
    passes_forward = target["bits"] + target["bias"] >= needed["uncorrected"]
    return bool(target["bits"] >= needed["corrected"] and (is_clear or passes_forward))


@helper
def _outside_nats(length: int, covered: int) -> float:
    """What the residues outside the envelopes cost in the flanks, less the null model's score for the sequence."""
    return float(-(length - covered) * math.log1p(3 / length) - null_nats(length))


@helper
def _fill_scores(calibration: Any, nats: float, bias: float, row: Any) -> None:
    row["bias"] = bias / LN2
    row["bits"] = (nats - bias) / LN2
    row["log_p"] = log_p_of(calibration, row["bits"])


@helper
def _keep(job: Job, row: int, domains: Table, residues_stop: int, output: Output) -> None:
    target, edges = output.targets[row]["record"], output.edges
    header = job.headers[job.header_offsets[target] : job.header_offsets[target + 1]]
    for i, letter in enumerate(header):
        output.headers[edges[_HEADERS, row] + i] = letter
    for domain in domains:
        domain["target"] = row
    edges[_DOMAINS, row + 1] = edges[_DOMAINS, row] + len(domains)
    edges[_RESIDUES, row + 1] = residues_stop
    edges[_HEADERS, row + 1] = edges[_HEADERS, row] + len(header)
