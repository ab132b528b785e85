"""Finds the members of a DNA or RNA family that are given on the other strand, so that they can be turned.

With a model, a sequence is turned if its reverse complement scores clearly better. Without one, every sequence has been
scored on both strands against the representatives. Those are first oriented against each other, and each sequence then
takes the strand on which it agrees with them. To turn a sequence is to take its reverse complement.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.representatives import Representatives
from phmm.aligning.to_profile import forward_nats
from phmm.core.complements import turned
from phmm.core.model import Model
from phmm.core.profile import Mode, Profile, null_nats
from phmm.core.sequences import Sequences
from phmm.support.parallel import Workers

_CLEAR_BITS = 10  # by which the other strand must score better; a hairpin scores much the same on both
_DECISIVE_BITS = 40  # no one pair counts for more


def against_each_other(representatives: Representatives) -> tuple[NDArray[np.bool_], Representatives]:
    """Which sequences to turn, and the representatives' scores once they are. In each related group, most stay."""
    margins = np.clip(representatives.strand_margins, -_DECISIVE_BITS, _DECISIVE_BITS).astype(np.float64)
    margins *= representatives.related
    sides, groups = _sides(margins.T @ margins)
    pulls = margins @ sides / np.maximum(representatives.related.sum(axis=1), 1)
    is_turned = np.zeros(len(pulls), np.bool_)
    group_of = groups[np.abs(margins).argmax(axis=1)]
    for group in np.unique(groups):
        members = np.flatnonzero((group_of == group) & (np.abs(pulls) > _CLEAR_BITS))
        own = np.sign(pulls[members])
        majority = np.sign(own.sum() + own[:1] / 2)  # in a tie, the first member's side
        is_turned[members] = own != majority
    is_crossed = is_turned[:, None] != is_turned[representatives.chosen]
    lost = np.minimum(np.where(is_crossed, -representatives.strand_margins, representatives.strand_margins), 0)
    return is_turned, dataclasses.replace(representatives, bits=representatives.bits + lost)


def _sides(links: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """A side, 1 or -1, and a group for each representative. The one most strongly linked to those done is next."""
    sides = np.zeros(len(links))
    groups = np.zeros(len(links), np.int64)
    group = 0
    for _ in range(len(links)):
        pulls = links @ sides
        chosen = np.where(sides == 0, np.abs(pulls), -1).argmax()
        group += pulls[chosen] == 0
        sides[chosen] = -1 if pulls[chosen] < 0 else 1
        groups[chosen] = group
    return sides, groups


def against_model(model: Model, sequences: Sequences, workers: Workers) -> NDArray[np.bool_]:
    """Which sequences to turn: those that the model clearly finds, and clearly better so."""
    profile = Profile.of(model, Mode.LOCAL)
    other_strand = turned(sequences, np.ones(len(sequences), np.bool_))
    given, other = (forward_nats(profile, side, workers) for side in (sequences, other_strand))
    return np.asarray(other > np.maximum(given, null_nats(sequences.lengths)) + _CLEAR_BITS * np.log(2))
