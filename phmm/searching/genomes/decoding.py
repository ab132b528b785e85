"""From windows to loci: posteriors find the envelopes, and each is scored alone, less what it owes to composition.

A nucleotide locus gives up what its matched bases would score without any model: under the GC content around it, or
under their own composition. Any locus gives up what it gains in microsatellites.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA
from phmm.core.hits import HitTables, ModelHits, Table
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.kernels.stripes import Spans
from phmm.searching.genomes.candidates import Candidates, under_headers
from phmm.searching.genomes.finder import Finder
from phmm.searching.genomes.loci import ends_of
from phmm.searching.genomes.surroundings import Surroundings, background_of
from phmm.searching.settings import Settings
from phmm.searching.unfiltered import score_fully

# How much less likely a locus's own composition is beforehand: 8 bits as for HMMER's second null (Eddy, 2011), and as
# much again for fitting three frequencies to a hundred bases or so.
_OWN_COMPOSITION_BITS = 16
_SURE = 0.5  # the posterior probability of a match
_IS_BASE = DNA.meanings & (DNA.meanings.sum(axis=1, keepdims=True) == 1)  # (codes, 4), with no ambiguous letter


class _Aligned(NamedTuple):
    """The aligned residues of all the loci, end to end."""

    loci: NDArray[np.int64]  # whose each is
    residues: NDArray[np.uint8]
    masked: NDArray[np.uint8]
    matches: NDArray[np.int32]


def decode(finder: Finder, candidates: Candidates, settings: Settings) -> HitTables:
    """Each locus as a target with one domain. The target's score is that of the open stretch, if it was translated."""
    excerpts, table = candidates.excerpts, candidates.table
    starts, stops = (excerpts.offsets[:-1] + table[edge] for edge in ("start", "stop"))
    windows = Sequences.from_codes(excerpts.residues[positions_in(starts, stops)], stops - starts)
    hits = score_fully(finder.query, windows, True, environments=False)  # these were fitted to real proteins
    if finder.mode is Mode.LOCAL and not finder.is_translated:
        _trim_unsure_ends(hits)
    domains, owners = hits.domains, hits.domains["target"].copy()
    targets, lengths = hits.targets[owners], domains["ali_to"] - domains["ali_from"] + 1
    in_windows, loci = positions_in(*hits.aligned_spans()), np.repeat(np.arange(len(owners)), lengths)
    masked = candidates.masked[in_windows + (starts - windows.offsets[:-1])[owners][loci]]
    aligned = _Aligned(loci, windows.residues[in_windows], masked, hits.matches[in_windows])

    edges = starts[owners] + domains["env_from"] - 1, starts[owners] + domains["env_to"]
    scored_lengths = targets["length"] if finder.is_translated else np.full(len(owners), finder.nominal_length)
    envelopes = Spans(excerpts.residues, *edges, np.ascontiguousarray(scored_lengths))
    repeats = finder.repeat_bits(envelopes, candidates.masked)
    if finder.is_translated:
        bits, bias = domains["bits"] + domains["bias"], np.maximum(domains["bias"], repeats) * settings.second_null
        whole = targets["bits"] + targets["bias"] - np.maximum(targets["bias"], repeats) * settings.second_null
        targets["bits"] = np.maximum(whole, bits - bias)
    else:
        bits = finder.forward_bits(envelopes)
        gc_content = Surroundings(candidates.masked, excerpts.offsets).gc_content(*edges, inside=False)
        bias = (repeats + _composition_bits(finder, aligned, gc_content)) * settings.second_null
        targets["bits"] = bits - bias
    domains["bits"], domains["bias"] = bits - bias, bias
    domains["log_p"] = finder.log_probability(scored_lengths, domains["bits"])
    targets["z"] = finder.z(scored_lengths, domains["bits"]) if settings.z_scores else np.nan

    table = table[owners]
    _place_in_records(domains, table, finder.bases_a_residue)
    domains["target"], targets["record"], targets["length"] = np.arange(len(owners)), table["record"], table["length"]
    kept = slice(None if settings.alignments else 0)
    sequences = under_headers(excerpts, owners, aligned.residues[kept], lengths * settings.alignments)
    found = HitTables(sequences, targets, domains, aligned.matches[kept], hits.confidence[in_windows][kept])
    lows, highs = ends_of(domains)
    return found.take(np.flatnonzero((lows < highs) & (lows <= table["core_to"]) & (highs >= table["core_from"])))


def _trim_unsure_ends(hits: ModelHits) -> None:
    """With four letters, a few bases beyond a gap often fit by chance. Drop an outer run of matches with none sure."""
    domains, (starts, stops) = hits.domains, hits.aligned_spans()
    places, firsts = positions_in(starts, stops), offsets_of(stops - starts)[:-1]
    nodes = hits.matches[places]
    opens_run = np.diff(nodes, prepend=0) != 1
    opens_run[firsts] = True
    surest = np.maximum.reduceat(hits.confidence[places] * (nodes > 0), np.flatnonzero(opens_run))
    is_kept = (surest[np.cumsum(opens_run) - 1] >= _SURE) & (nodes > 0)
    first = np.minimum.reduceat(np.where(is_kept, places, len(hits.matches)), firsts)
    last = np.maximum.reduceat(np.where(is_kept, places, -1), firsts)
    rows = np.flatnonzero(last >= 0)
    domains["ali_from"][rows] += (first - starts)[rows]
    domains["ali_to"][rows] -= (stops - 1 - last)[rows]
    domains["model_from"][rows], domains["model_to"][rows] = hits.matches[first[rows]], hits.matches[last[rows]]


def _composition_bits(finder: Finder, aligned: _Aligned, gc_content: NDArray[np.float64]) -> NDArray[np.float64]:
    """What each locus's other matched bases score for their composition."""
    places = (aligned.loci * len(_IS_BASE) + aligned.masked)[aligned.matches > 0]
    counts = np.bincount(places, minlength=len(gc_content) * len(_IS_BASE)).reshape(-1, len(_IS_BASE)) @ _IS_BASE
    own = np.maximum(counts, 1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    around, alone = (
        (counts * np.log2(each / finder.model.background)).sum(axis=1) for each in (background_of(gc_content), own)
    )
    return np.asarray(np.logaddexp2(np.maximum(around, 0), alone - _OWN_COMPOSITION_BITS))


def _place_in_records(domains: Table, windows: Table, bases_a_residue: int) -> None:
    """Turn coordinates in the windows into those of bases in the records."""
    origins, directions, has_hole = windows["origin"], windows["direction"], domains["hole_from"] > 0
    for first, last in ("ali_from", "ali_to"), ("env_from", "env_to"), ("hole_from", "hole_to"):
        domains[first] = origins + directions * (windows["start"] + domains[first] - 1) * bases_a_residue
        domains[last] = origins + directions * ((windows["start"] + domains[last]) * bases_a_residue - 1)
    domains["hole_from"] *= has_hole
    domains["hole_to"] *= has_hole
