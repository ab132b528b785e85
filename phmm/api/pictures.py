"""`write_logo` draws a model. It needs the extra `plot`."""

from typing import TYPE_CHECKING

from phmm.api.inputs import (
    ModelsLike,
    as_model,
)
from phmm.core.ranges import ColumnRanges, checked_range
from phmm.errors import OptionError
from phmm.formats.compression import split_extension
from phmm.formats.streams import Target, choose_format, open_output, path_of
from phmm.support.extras import require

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


def picture_format(target: Target, explicit: str | None) -> str:
    """The format that was asked for, or else that of the extension. A stream, or a file without one, gets SVG."""
    require("plot")
    extension = split_extension(path_of(target) or "")[0].suffix
    return choose_format(target, explicit or extension or None, _FORMATS, "a picture") or "svg"


def write_picture(figure: "Figure", target: Target, format: str) -> None:
    from phmm.report.figures import rendered

    with open_output(target) as file:
        file.write(rendered(figure, format))
