"""The page of a comparison: each query's matches drawn along it, and for each match the two logos aligned."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.core.matches import Match, ModelAlignment
from phmm.core.model import Model
from phmm.report.colours import residue_colours
from phmm.report.templates import rendered_page

_LETTERS_PER_COLUMN = 5
_LEAST_BITS = 0.03  # a lower letter could not be seen


def matches_page(queries: Sequence[tuple[Model, int, Sequence[tuple[Match, ModelAlignment]]]], targets: int) -> str:
    """Each query comes with the number of its matches, and with those to draw."""
    places: dict[Model, int] = {}  # among the logos

    def place_of(model: Model) -> int:
        return places.setdefault(model, len(places))

    def drawn(match: Match, pair: ModelAlignment) -> dict[str, Any]:
        columns = {"queryColumns": pair.query_columns.tolist(), "targetColumns": pair.target_columns.tolist()}
        return match._asdict() | columns | {"tenths": pair.tenths, "logo": place_of(pair.target.model)}

    shown = [
        {
            "name": model.name,
            "length": len(model),
            "count": count,
            "logo": place_of(model) if matches else None,
            "matches": [drawn(*each) for each in matches],
        }
        for model, count, matches in queries
    ]
    data = {"queries": shown, "logos": list(map(_logo, places)), "colours": residue_colours(PROTEIN)}
    return rendered_page("matches.html", data=data, targets=targets)


def _logo(model: Model) -> list[list[str | int]]:
    """For each column its letters, lowest first, and then their heights in hundredths of a bit.

    The residues above the background share the column's relative entropy, by their probabilities.
    """
    favoured = np.where(model.match > model.background, model.match, 0)
    heights = favoured / np.maximum(favoured.sum(axis=1, keepdims=True), 1e-12) * model.information[:, None]
    stacks: list[list[str | int]] = []
    for column, order in zip(heights.tolist(), heights.argsort(axis=1)[:, -_LETTERS_PER_COLUMN:].tolist(), strict=True):
        seen = [residue for residue in order if column[residue] >= _LEAST_BITS]
        stacks.append(["".join(PROTEIN.residues[each] for each in seen), *(round(100 * column[each]) for each in seen)])
    return stacks
