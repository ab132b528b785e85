"""A cutoff is the least score of a model's hits, set by a curator. It is in the model's file, or in a table."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from phmm.core.model import Model
from phmm.errors import OptionError
from phmm.support.warnings import Tally, warn

Value = TypeVar("Value")
_MOST_BELOW_BEST_DOMAIN = 10.0  # bits; a sequence can score a little less than its best domain, by its other bias


class Cutoff(NamedTuple):
    """In bits."""

    sequence: float
    domain: float = math.nan  # NaN if there is none
    best_domain: float = -math.inf  # a sequence is reported only if one of its domains reaches this

    @classmethod
    def for_domains(cls, bits: float) -> "Cutoff":
        """One that judges a sequence by its best domain. Its score for the sequence only spares work."""
        return cls(bits - _MOST_BELOW_BEST_DOMAIN, bits, bits)


BLANK = Cutoff(math.inf, math.inf)  # a table lists the model, but gives it no cutoff
CutoffTable = Mapping[str, Cutoff]  # by a model's name or accession


def look_up(table: Mapping[str, Value], model: Model) -> Value | None:
    """By the model's accession, with its version or without, and else by its name."""
    keys = model.accession, model.accession.partition(".")[0], model.name
    return next((table[key] for key in keys if key and key in table), None)


def cutoff_for(model: Model, kind: str, table: CutoffTable) -> Cutoff:
    """From the table if that lists the model, and else its own of that `kind`: GA, TC or NC."""
    if table and (listed := look_up(table, model)):
        return listed
    if kind in model.cutoffs:
        return Cutoff(*model.cutoffs[kind])
    if table:
        raise OptionError(f"the table of cutoffs lacks model {model.name}; add a row for it, with - if it has none")
    raise OptionError(f"model {model.name} has no {kind} cutoffs; use an E-value or score threshold")


def warn_of_gaps_in(table: CutoffTable, models: Sequence[Model]) -> None:
    """Of the models that it lacks, and of those that it leaves blank."""
    listed = [(model.name, look_up(table, model)) for model in models]
    if lacking := [name for name, cutoff in listed if cutoff is None]:
        warn(Tally("the table has no row, and so their own cutoffs are used, for", len(lacking), "model", lacking[0]))
    if blank := [name for name, cutoff in listed if cutoff == BLANK]:
        warn(Tally("the table gives no cutoff, and so nothing is reported, for", len(blank), "model", blank[0]))


def table_of(given: Mapping[str, float | tuple[float, float] | Cutoff]) -> CutoffTable:
    """From a caller's bits for a sequence, or for a sequence and a domain."""
    if not given:
        raise OptionError("the table of cutoffs is empty")
    return {name: bits if isinstance(bits, Cutoff) else _checked(name, bits) for name, bits in given.items()}


def _checked(name: str, bits: float | tuple[float, float]) -> Cutoff:
    scores = np.atleast_1d(bits)
    if scores.dtype.kind not in "iuf" or scores.shape not in ((1,), (2,)) or not np.isfinite(scores).all():
        raise OptionError(f"a cutoff is one or two finite scores, but that of {name} is {bits!r}")
    return Cutoff(*scores.tolist())
