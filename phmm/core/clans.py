"""A clan is a group of related families, whose models often find the same domain (Finn et al., 2006)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from phmm.core.cutoffs import look_up
from phmm.core.model import Model
from phmm.support.warnings import warn


class Clans(NamedTuple):
    by_family: Mapping[str, str]  # by a model's accession or name; empty for one that is in no clan
    nested: frozenset[frozenset[str]] = frozenset()  # pairs of names, where Pfam lets one family lie in the other

    def of(self, models: Sequence[Model]) -> list[str]:
        """Each model's clan, or an empty string."""
        found = [look_up(self.by_family, model) for model in models]
        if all(clan is None for clan in found):
            warn(f"the clans name none of the models, such as {models[0].name}, so no two models compete")
        return [clan or "" for clan in found]
