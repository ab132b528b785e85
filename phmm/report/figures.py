"""What all pictures share: their look, and how they become files. The same picture always gives the same bytes."""

import io
import warnings

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, FAINT, BLUE, ORANGE, GREEN = "#222222", "#999999", "#0072b2", "#d55e00", "#009e73"
_DOTS_AN_INCH, _MOST_DOTS = 130, 30_000
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}

# Decorates whatever makes a figure. A user's settings may ask for LaTeX, which may be missing and chokes on names.
without_latex = matplotlib.rc_context({"text.usetex": False})


class NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been used. This one shows itself."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def even_rows(numbers: range, most: int) -> list[range]:
    """Rows of at most so many numbers. They are about equally full, and hold a multiple of ten if they can."""
    row_count = -(-len(numbers) // most)
    step = min(most, -(-len(numbers) // (10 * row_count)) * 10)
    return [numbers[first : first + step] for first in range(0, len(numbers), step)]


def chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.3), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


@without_latex
def rendered(figure: Figure, format: str) -> bytes:
    file, resolution = io.BytesIO(), min(_DOTS_AN_INCH, _MOST_DOTS / figure.get_figheight())
    with matplotlib.rc_context({"svg.hashsalt": "phmm"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script is drawn as boxes
        figure.savefig(file, format=format, dpi=resolution, metadata=_UNDATED[format])
    return file.getvalue()
