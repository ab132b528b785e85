"""These are the two bias corrections that only loci in DNA have, beside those of bias.py.

Any locus gives up what it gains in microsatellites. A nucleotide locus also gives up what its matched bases would score
without any model: under the G+C content around it, or under their own composition.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA, STOP
from phmm.core.hits import HitTables, Table
from phmm.core.profile import Mode
from phmm.core.sequences import offsets_of, positions_in
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.stages.pairs import runs_of
from phmm.searching.targets.surroundings import background_of
from phmm.statistics.evalues import LN2

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]
_MISSING = np.uint8(STOP)  # a code that no locus needs, lent to residues that score nothing in any state
_IS_BASE = DNA.meanings & (DNA.meanings.sum(axis=1, keepdims=True) == 1)  # (codes, 4), with no ambiguous letter


def microsatellite_bits(
    profiles: ProfileBlock, mode: Mode, models: Integers, envelopes: Spans, masked: Codes
) -> Floats:
    """What each envelope's Forward score loses if the residues that differ in `masked` count as missing."""
    places = positions_in(envelopes.starts, envelopes.stops)
    offsets = offsets_of(envelopes.stops - envelopes.starts)
    given = Spans(envelopes.residues[places], offsets[:-1], offsets[1:], envelopes.lengths)
    is_repeat = masked[places] != given.residues
    chosen = np.flatnonzero(np.logical_or.reduceat(is_repeat, offsets[:-1]))
    without = given._replace(residues=np.where(is_repeat, _MISSING, given.residues))
    bits = np.zeros(len(models))
    for place, some in runs_of(models[chosen]):
        from phmm.kernels.general.scorer import Scorer  # many genomes have no locus in a repeat

        rows, usual = chosen[some], profiles.general_scorer(place, mode)
        odds = usual.profile.match_odds.copy()
        odds[_MISSING] = 1
        blind = Scorer(replace(usual.profile, match_odds=odds))
        bits[rows] = np.maximum(usual.forward(given.take(rows)) - blind.forward(without.take(rows)), 0) / LN2
    return bits


def composition_bits(
    profiles: ProfileBlock, scoring: Table, loci: HitTables, masked: Codes, gc_content: Floats
) -> Floats:
    """What each locus's other matched bases score for their composition."""
    bases = masked[positions_in(loci.domains["ali_from"] - 1, loci.domains["ali_to"])]
    places = (loci.sequences.owners.astype(np.int64) * len(_IS_BASE) + bases)[loci.matches > 0]
    counts = np.bincount(places, minlength=len(loci) * len(_IS_BASE)).reshape(-1, len(_IS_BASE)) @ _IS_BASE
    own = np.maximum(counts, 1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    backgrounds = np.array([model.background for model in profiles.models])[loci.targets["model"]]
    around, alone = ((counts * np.log2(each / backgrounds)).sum(axis=1) for each in (background_of(gc_content), own))
    return np.asarray(np.logaddexp2(np.maximum(around, 0), alone - scoring["own_composition_bits"]))
