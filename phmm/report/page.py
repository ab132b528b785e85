"""One self-contained HTML page about a model and its search."""

import base64
import contextlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from phmm.core.details import detailed_domains
from phmm.core.hits import Domain, Hit, ModelHits
from phmm.core.loci import LocusHits
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.report import plots
from phmm.report.colours import residue_colours
from phmm.report.figures import rendered
from phmm.report.logo import logo
from phmm.report.templates import rendered_page
from phmm.searching.survey import Survey

_MOST_HITS, _MOST_LOGO_COLUMNS, _MOST_ALIGNED_CELLS = 1000, 1000, 15_000  # so that the page stays light
_SURE = 0.95  # the confidence that alignments mark with *


class Row(NamedTuple):
    hit: Hit
    included: bool
    domains: list[tuple[Domain, bool]]  # and whether each is significant


class Run(NamedTuple):
    """Neighbouring match columns of one colour, and the residues inserted after the last of them."""

    letters: str
    colour: str
    inserted: str


class Searched(NamedTuple):
    database: str
    records: int
    residues: int
    mode: str


def page(hits: ModelHits, survey: Survey | None, searched: Searched) -> str:
    """A search for loci has no survey, and lists each locus."""
    model, shown = hits.model, _best(hits)
    logo_columns = range(1, min(len(model), _MOST_LOGO_COLUMNS) + 1)
    curve, paths = _curve_of(model), shown.domain_paths()
    figures = {"logo": logo(model, logo_columns, 60)}
    if survey:
        figures["scores"] = plots.scores_by_length(survey)
        figures["z"], figures["simulated"] = (plots.z_histogram(survey, simulated) for simulated in (False, True))
    elif len(shown):
        figures["places"] = plots.loci_by_place(shown)
    if curve:
        figures["training"] = plots.training_curve(curve)
    if len(paths.sequences):
        figures["quality"] = plots.alignment_quality(paths)
    colours = residue_colours(model.alphabet)
    classes = {colour: letter for letter, colour in colours.items()}
    count = min(len(paths.sequences), max(_MOST_ALIGNED_CELLS // len(model), 5))
    aligned = paths.take(np.linspace(0, len(paths.sequences) - 1, count).astype(np.int64))
    return rendered_page(
        "page.html",
        model=model,
        survey=survey,
        searched=searched,
        images={name: _data_url(figure) for name, figure in figures.items()},
        logo_columns=len(logo_columns),
        hits=hits,
        significant=int(hits.targets["included"].sum()),
        significant_domains=int(hits.domains["included"].sum()),
        family_size=len(paths.sequences),
        sure_share=_sure_share(paths),
        rows=[] if hits.finds_loci else _rows(shown),
        loci=sorted(detailed_domains(shown), key=lambda locus: -locus.bits) if hits.finds_loci else [],
        classes=classes,
        ruler="".join(f"{column:>10}" for column in range(10, len(model) + 1, 10)),
        alignment=list(_aligned_rows(aligned, {letter: classes[colour] for letter, colour in colours.items()})),
    )


def _best(hits: ModelHits) -> ModelHits:
    if isinstance(hits, LocusHits):
        ranks = np.argsort(np.argsort(-hits.domains["bits"], kind="stable"))
        return hits.with_domains(ranks < _MOST_HITS)
    return hits.take(np.arange(min(len(hits), _MOST_HITS)))


def _curve_of(model: Model) -> list[float]:
    """Only an iterative method has one worth drawing."""
    if model.provenance.get("method") != "consistency":
        with contextlib.suppress(ValueError):
            return [float(bits) for bits in model.provenance.get("curve", "").split()]
    return []


def _sure_share(paths: Paths) -> float:
    assert paths.confidence is not None
    return float(np.count_nonzero(paths.confidence >= _SURE) / max(len(paths.confidence), 1))


def _data_url(figure: Figure) -> str:
    """As an image, a drawing shares no identifiers with the page and can run nothing."""
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()


def _rows(hits: ModelHits) -> list[Row]:
    domains = defaultdict(list)
    for reported, domain in zip(hits.domains[hits.domains["reported"]], hits.domain_rows(), strict=True):
        domains[reported["target"]].append((domain, reported["included"]))
    return [Row(hit, hits.targets["included"][row], domains[row]) for row, hit in enumerate(hits.hit_rows())]


def _aligned_rows(paths: Paths, classes: dict[str, str]) -> Iterator[tuple[str, list[Run]]]:
    for index in range(len(paths.sequences)):
        matched, inserted = ["-"] * paths.nodes, [""] * paths.nodes
        places = paths.places[slice(*paths.sequences.offsets[index : index + 2])].tolist()
        for place, letter in zip(places, paths.sequences.letters(index), strict=True):
            if place % 2:
                matched[place // 2] = letter
            else:
                inserted[max(place // 2 - 1, 0)] += letter
        cells = zip(matched, inserted, strict=True)
        runs = []
        for (colour, after), group in groupby(cells, lambda cell: (classes.get(cell[0], ""), cell[1])):
            letters = [letter for letter, _ in group]
            runs += [Run(run, colour, after) for run in (letters if after else ["".join(letters)])]
        yield paths.sequences.name(index), runs
