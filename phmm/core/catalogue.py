"""The catalogue of a search says which file each model and each target came from, and which clan each model is in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phmm.core.hits import Table

CATALOGUE_COLUMNS = "source", "model_source", "clan"


class Catalogue(NamedTuple):
    """An input that is no file has an empty name."""

    files: Sequence[str] = ("",)  # of the database
    file_starts: Sequence[int] = (0,)  # the number of records before each
    model_files: Sequence[str] = ("",)  # each model's, or just the one that has them all
    clans: Sequence[str] = ()  # each model's, if they were given
    has_many_files: bool = False  # the database was given as a folder or a list

    @property
    def varying_columns(self) -> list[str]:
        """Those that can differ between hits."""
        can_differ = self.has_many_files, len(self.model_files) > 1, bool(self.clans)
        return [name for name, varies in zip(CATALOGUE_COLUMNS, can_differ, strict=True) if varies]

    def sources(self, records: Table | Sequence[int]) -> list[str]:
        places = np.searchsorted(self.file_starts, records, "right") - 1
        return [self.files[place] for place in places.tolist()]

    def columns(self, targets: Table) -> list[list[str]]:
        """CATALOGUE_COLUMNS, for some rows of a table of targets."""
        models = targets["model"].tolist()
        has_one_file = len(self.model_files) == 1
        model_files = [self.model_files[0 if has_one_file else model] for model in models]
        clans = [self.clans[model] if self.clans else "" for model in models]
        return [self.sources(targets["record"]), model_files, clans]


NO_CATALOGUE = Catalogue()
