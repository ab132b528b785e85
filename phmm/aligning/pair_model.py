"""Holds the constants of the pair HMM, for proteins and for nucleotides, and the substitution odds that it uses.

For proteins, the odds are what the default prior expects in a column after seeing one residue. For nucleotides they
follow from the rates of identities and transitions in Rfam's seed alignments.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import priors
from phmm.aligning.pairs import Gaps
from phmm.aligning.seeds import SubstitutionScores
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.estimating.estimation import standard_background


class PairModel(NamedTuple):
    gaps: Gaps
    match_to_match: float  # a factor on each match's odds, which pays for the gaps that could have followed it
    overhang: float  # the weight of an alignment that leaves out the end of a profile
    overhang_extend: float  # a factor for each residue left out
    long_overhang: float  # the least that those factors come to
    end_zone: int  # residues; nearer to an end than this, a gap costs more
    softness: float  # the power of the substitution odds between two sequences
    smoothing: float  # the share of a residue that is spread over its substitutes when it meets a profile
    sharpness: float  # the power of a profile's odds


# Chosen by accuracy on balifam: on whole sequences, and with their ends cut off or lengthened. The huge gaps and
# `end_zone` were chosen on simulated families; likelier huge gaps let one repeat straddle two tandem copies.
_PROTEIN = PairModel(
    Gaps(
        short_open=0.015,
        short_extend=0.5,
        long_open=0.0025,
        long_extend=0.9,
        huge_open=1e-5,
        huge_extend=0.998,
        unrelated=1e-6,
        unrelated_if_truncated=1.0,
        local_end=0.1,
        least_peak=0.2,
    ),
    match_to_match=0.88,
    overhang=0.05,
    overhang_extend=0.95,
    long_overhang=0.01,
    end_zone=2,
    softness=0.95,
    smoothing=0.8,
    sharpness=1.15,
)
# scripts/fitting/nucleotides.py gives `_BASES` and the extension of short gaps, from Rfam's seeds. The other
# constants started from its figures and were moved by accuracy on the same seeds, which likes gaps cheaper.
_NUCLEIC = _PROTEIN._replace(
    gaps=_PROTEIN.gaps._replace(short_open=0.02, short_extend=0.433, long_open=0.003, long_extend=0.88, least_peak=0.1),
    match_to_match=0.9,
    overhang=0.01,
    end_zone=8,
    softness=1.0,
    sharpness=1.0,
)
_BASES = 0.597, 0.176  # the probabilities that a base's partner is the same, and a transition away


def pair_model(alphabet: Alphabet) -> PairModel:
    return _PROTEIN if alphabet is PROTEIN else _NUCLEIC


@cache
def substitutions(alphabet: Alphabet) -> NDArray[np.float64]:
    """(residues, residues): the odds that two residues share a column, against chance."""
    background = standard_background(alphabet)
    alone = np.eye(len(alphabet))
    if alphabet is PROTEIN:
        joint = priors.load("default", background).estimate(alone) * background[:, None]
    else:
        joint = np.select([alone > 0, np.roll(alone, 2, 0) > 0], _BASES, (1 - sum(_BASES)) / 2) * background
    joint = (joint + joint.T) / 2
    return np.asarray(joint / np.outer(joint.sum(axis=0), joint.sum(axis=0)))


def meanings(alphabet: Alphabet) -> NDArray[np.float64]:
    """(codes, residues): the probability of each residue. A stop is as unknown as X."""
    background = standard_background(alphabet)
    return np.where(alphabet.meanings.any(axis=1, keepdims=True), alphabet.shares(background), background)


@cache
def substitution_scores(alphabet: Alphabet) -> SubstitutionScores:
    bits = np.log2(meanings(alphabet) @ substitutions(alphabet) @ meanings(alphabet).T)
    letters = np.where(alphabet.meanings.sum(axis=1) == 1, alphabet.meanings.argmax(axis=1), -1)
    return SubstitutionScores(bits.astype(np.float32), letters, len(alphabet))
