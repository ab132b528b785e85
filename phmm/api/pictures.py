"""`write_logo` draws a model. It needs the extra `plot`."""

from typing import TYPE_CHECKING

from phmm.api.inputs import (
    ModelsLike,
    as_model,
)
from phmm.errors import OptionError
from phmm.formats.compression import split_extension
from phmm.formats.streams import Target, choose_format, open_output, path_of
from phmm.support.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {name: name for name in ("svg", "png", "pdf")}
_MOST_COLUMNS, _WRAPS = 5000, range(10, 501)


def write_logo(
    model: ModelsLike,
    target: Target,
    *,
    columns: tuple[int, int] | None = None,
    wrap: int = 60,
    format: str | None = None,
) -> None:
    """Draw a model's logo, with its insert and delete rates, as SVG, PNG or PDF.

    `columns` are the first and the last to draw, counted from 1. A row holds at most `wrap` of them.

    >>> import io, phmm
    >>> picture = io.BytesIO()
    >>> phmm.write_logo(phmm.build(["HEAGAWGHEE", "HDAGSWGHKE"]), picture, format="png")
    >>> picture.getvalue()[1:4]
    b'PNG'
    """
    format, chosen = picture_format(target, format), as_model(model)
    first, last = columns or (1, len(chosen))
    if not 1 <= first <= last <= len(chosen):
        raise OptionError(f"model {chosen.name} has the columns 1-{len(chosen)}, and not {first}-{last}")
    if last - first >= _MOST_COLUMNS:
        raise OptionError(f"a logo holds at most {_MOST_COLUMNS:,} columns; choose some, as in --columns 1-500")
    if wrap not in _WRAPS:
        raise OptionError(f"wrap must be between {_WRAPS[0]} and {_WRAPS[-1]} columns, not {wrap}")
    from phmm.report.logo import logo

    write_picture(logo(chosen, range(first, last + 1), wrap), target, format)


def picture_format(target: Target, explicit: str | None) -> str:
    """The format that was asked for, or else that of the extension. A stream, or a file without one, gets SVG."""
    require("plot")
    extension = split_extension(path_of(target) or "")[0].suffix
    return choose_format(target, explicit or extension or None, _FORMATS, "a picture") or "svg"


def write_picture(figure: "Figure", target: Target, format: str) -> None:
    from phmm.report.figures import rendered

    with open_output(target) as file:
        file.write(rendered(figure, format))
