"""A `Profile` is a model set up for scoring in one mode: local, glocal or global.

Its emissions are odds against the background, for every residue code. The mode decides where a hit may enter and exit
the model, and whether the sequence may have unaligned flanks.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import STOP
from phmm.core.model import DELETE, MATCH, Model

_TINY = 1e-30


class Mode(StrEnum):
    LOCAL = "local"  # any part of the model, anywhere in the sequence
    GLOCAL = "glocal"  # the whole model, anywhere in the sequence: the "free insertions" of Haussler et al. (1993)
    GLOBAL = "global"  # the whole model against the whole sequence


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """The weights that the kernels multiply along a path.

    Unless the mode is global, background states flank the model: N before it, C after it and, if
    there may be several hits, J between them. Their loops follow the target's length (Eddy, 2008).
    """

    mode: Mode
    several_hits: bool
    match_odds: NDArray[np.float64]  # (codes, M)
    insert_odds: NDArray[np.float64] | None  # (codes, M + 1); None scores insertions as background
    transitions: NDArray[np.float64]  # (M + 1, 3, 3), as Model.transitions
    entry: NDArray[np.float64]  # (M,), from the begin state straight to each match state
    exit: float  # from any match state straight to the end

    def __len__(self) -> int:
        return len(self.entry)

    @classmethod
    def of(cls, model: Model, mode: Mode, *, several_hits: bool = False, whole: float = 0.0) -> Self:
        """In local mode, `whole` is the probability that a hit reaches a given end of the model."""
        match_odds = emission_odds(model, model.match)
        transitions = model.transitions.copy()
        if mode is Mode.GLOBAL:
            insert_odds = emission_odds(model, model.insert)
            return cls(mode, False, match_odds, insert_odds, transitions, np.zeros(len(model)), 0.0)
        if mode is Mode.GLOCAL:
            whole = 1.0
        occupancy = model.occupancy + _TINY
        # The flanks take over from the first and last insert states.
        transitions[0] = transitions[-1] = 0
        transitions[0, MATCH, [MATCH, DELETE]] = whole * model.occupancy[0], whole * max(0, 1 - model.occupancy[0])
        transitions[-1, [MATCH, DELETE], MATCH] = whole
        # Entry times exit makes every stretch of columns as likely as its first is occupied (Eddy, 2008).
        share = occupancy / occupancy.sum()
        mean_remaining = float(share @ np.arange(len(model), 0, -1))
        entry = (1 - whole) * share
        return cls(mode, several_hits, match_odds, None, transitions, entry, (1 - whole) / mean_remaining)


def emission_odds(model: Model, emissions: NDArray[np.float64]) -> NDArray[np.float64]:
    """(codes, states): each state's odds against the background.

    An ambiguous letter gets the background-weighted mean of its residues' log odds, which for X is never
    positive. A stop, or a letter foreign to the alphabet, scores as the state's worst residue.
    """
    plain = (emissions / model.background).T
    odds: NDArray[np.float64] = np.exp(model.alphabet.shares(model.background) @ np.log(np.maximum(plain, _TINY)))
    odds[STOP] = odds[~model.alphabet.allowed] = np.maximum(plain.min(axis=0), _TINY)
    odds[model.alphabet.codes] = plain
    return odds


def null_nats(lengths: Any) -> Any:
    """The log probability that a background state, whose mean run is the sequence's length, stops there."""
    return -lengths * np.log1p(1 / np.maximum(lengths, 1)) - np.log1p(lengths)
