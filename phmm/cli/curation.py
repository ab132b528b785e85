"""These are the changes that `phmm convert` can make to a model, or to a Stockholm alignment, as it writes it."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import phmm
from phmm.cli.search_options import Paths
from phmm.errors import InputError, OptionError
from phmm.support.warnings import warn

if TYPE_CHECKING:
    from phmm.core.alignment import Alignment
    from phmm.core.model import Model

Family = TypeVar("Family", "Model", "Alignment")
Bits = tuple[float, float]  # for sequences, and for domains


class Curation(NamedTuple):
    labels: dict[str, str]  # new values of name, accession and description
    cutoffs: dict[str, Bits | None]  # None takes one away
    database: Paths  # to suggest cutoffs from
    plot: str | None

    @classmethod
    def of(
        cls, labels: dict[str, str | None], cutoffs: dict[str, str | None], database: Paths, plot: str | None
    ) -> "Curation":
        """From the options as typed, which are None if they were not given."""
        given = {field: text for field, text in labels.items() if text is not None}
        for field, text in given.items():
            is_one_word = text.split() == [text]
            if (field == "name" or (field == "accession" and text)) and not is_one_word:
                raise OptionError(f"a family's {field} must be one word, not {text!r}")
        if plot and not database:
            raise OptionError("--plot draws the scores that --suggest-cutoffs finds; add that option")
        return cls(
            given, {name: _bits(name, text) for name, text in cutoffs.items() if text is not None}, database, plot
        )

    @property
    def is_given(self) -> bool:
        return bool(self.labels or self.cutoffs or self.database)

    def of_models(self, models: "list[Model]", format: str, threads: int | None, skip_bad: bool) -> "list[Model]":
        """For a file of this format."""
        if not self.database:
            return self.applied(models)
        models = self._replace(cutoffs={}).applied(models)
        search: dict[str, Any] = {"threads": threads, "skip_bad": skip_bad}
        suggested = phmm.suggest_cutoffs(
            models[0], self.database, format=format, gathering=self.cutoffs.get("GA"), plot=self.plot, **search
        )
        return self.applied([suggested])

    def applied(self, families: list[Family]) -> list[Family]:
        """With the labels and the cutoffs that were given."""
        if len(families) > 1 and (self.labels or self.database):
            first = families[0].name
            raise InputError(
                f"the input holds {len(families):,} families; choose the one to curate, as in --name {first}"
            )
        return [self._applied(family) for family in families]

    def _applied(self, family: Family) -> Family:
        cutoffs = {name: bits for name, bits in {**family.cutoffs, **self.cutoffs}.items() if bits}
        in_order = [cutoffs[name][0] for name in ("NC", "GA", "TC") if name in cutoffs]
        if self.cutoffs and in_order != sorted(in_order):
            warn(f"the cutoffs of {family.name} are not in the order NC, GA, TC; set the others too, or take them away")
        return dataclasses.replace(
            family,
            name=self.labels.get("name", family.name),
            accession=self.labels.get("accession", family.accession),
            description=self.labels.get("description", family.description),
            cutoffs=cutoffs,
        )


def _bits(name: str, text: str) -> Bits | None:
    if text.lower() == "none":
        return None
    try:
        scores = [float(word) for word in text.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        scores = []
    if len(scores) not in (1, 2) or not all(map(math.isfinite, scores)):
        raise OptionError(f"--{name.lower()} takes a score such as 25.5, two such as 25,20, or none; not {text!r}")
    return scores[0], scores[-1]
