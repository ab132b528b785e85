"""`write_logo` and `write_report` draw a model and its search. They need the extra `plot`."""

import os
from typing import TYPE_CHECKING

from phmm.api.databases import Database
from phmm.api.inputs import (
    ModelsLike,
    SequencesLike,
    as_choice,
    as_model,
    as_source,
    check_seed,
    title_of,
)
from phmm.api.searching import dispatch_on
from phmm.core.profile import Mode
from phmm.core.ranges import ColumnRanges, checked_range
from phmm.core.thresholds import Threshold, Thresholds
from phmm.errors import OptionError
from phmm.formats.compression import split_extension
from phmm.formats.streams import Target, check_outputs, choose_format, open_output, path_of
from phmm.searching import engine
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.targets.records import Records
from phmm.support.extras import require
from phmm.support.parallel import Progress, no_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {name: name for name in ("svg", "png", "pdf")}
_MOST_COLUMNS, _WRAPS = 5000, range(10, 501)


def logo(model: ModelsLike, *, column_range: ColumnRanges | None = None, wrap: int = 60) -> "Figure":
    """A model's logo, with its insert and delete rates, as a matplotlib figure.

    `column_range` is the first and the last column to draw, counted from 1. A row holds at most `wrap` of them.

    >>> import phmm
    >>> figure = phmm.logo(phmm.build(["HEAGAWGHEE", "HDAGSWGHKE"]), column_range=(2, 8))
    >>> _ = figure.suptitle("A motif")
    """
    require("plot")
    chosen = as_model(model)
    first, last = checked_range(column_range or (1, len(chosen)), len(chosen), f"model {chosen.name}")
    if last - first >= _MOST_COLUMNS:
        raise OptionError(f"a logo holds at most {_MOST_COLUMNS:,} columns; choose some, as in --column-range 1-500")
    if wrap not in _WRAPS:
        raise OptionError(f"wrap must be between {_WRAPS[0]} and {_WRAPS[-1]} columns, not {wrap}")
    from phmm.report.logo import logo as drawn

    return drawn(chosen, range(first, last + 1), wrap)


def write_logo(
    model: ModelsLike,
    target: Target,
    *,
    columns: ColumnRanges | None = None,
    wrap: int = 60,
    format: str | None = None,
    column_range: ColumnRanges | None = None,
) -> None:
    """Write a model's `logo` as SVG, PNG or PDF. `columns` is the older name of `column_range`.

    >>> import io, phmm
    >>> picture = io.BytesIO()
    >>> phmm.write_logo(phmm.build(["HEAGAWGHEE", "HDAGSWGHKE"]), picture, format="png")
    >>> picture.getvalue()[1:4]
    b'PNG'
    """
    if columns is not None and column_range is not None:
        raise OptionError("--columns is the older name of --column-range; give only one")
    format = picture_format(target, format)
    write_picture(logo(model, column_range=column_range or columns, wrap=wrap), target, format)


def write_report(
    model: ModelsLike,
    database: SequencesLike,
    target: Target,
    *,
    mode: str = "local",
    evalue: float | None = None,
    include_evalue: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    alphabet: str | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
    strand: str = "both",
    translate: bool = False,
    genetic_code: int | None = None,
    skip_lower_case: bool = False,
) -> None:
    """Search with one model, and write a self-contained HTML page of the model, the scores and the hits.

    The options are those of `search`.
    """
    require("plot")
    from phmm.report.page import page
    from phmm.searching.survey import Survey, survey

    check_outputs([target], [as_source(model), as_source(database)])
    check_seed(seed)
    thresholds = Thresholds(report=Threshold(evalue), include=Threshold(include_evalue))
    settings = Settings(as_choice(Mode, mode), thresholds, alignments=True)
    chosen = as_model(model)
    given = Database(database, alphabet, skip_bad, strand, translate, genetic_code, skip_lower_case=skip_lower_case)
    targets = given.targets(chosen.alphabet, settings)
    found: Survey | engine.Outcome
    with dispatch_on(threads) as dispatch:
        if isinstance(targets, Records):
            found = survey(chosen, targets, settings, seed, dispatch, progress)
        else:  # loci have no scores of whole sequences to draw
            found = engine.search(Library.of([chosen]), targets, settings, dispatch, progress)
    with open_output(target, "HTML") as file:
        file.write(page(found, os.path.basename(title_of(database)), mode).encode(errors="replace"))


def picture_format(target: Target, explicit: str | None) -> str:
    """The format that was asked for, or else that of the extension. A stream, or a file without one, gets SVG."""
    require("plot")
    extension = split_extension(path_of(target) or "")[0].suffix
    return choose_format(target, explicit or extension or None, _FORMATS, "a picture") or "svg"


def write_picture(figure: "Figure", target: Target, format: str) -> None:
    from phmm.report.figures import rendered

    with open_output(target) as file:
        file.write(rendered(figure, format))
