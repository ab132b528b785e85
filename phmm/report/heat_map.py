"""A heat map of the scores of a sequence's substitutions: a column for each position, and a row for each residue."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, PROTEIN
from phmm.core.model import Model
from phmm.core.pairwise import shown_letters
from phmm.core.sequences import Record
from phmm.formats.names import one_line
from phmm.report.figures import INK, NotebookFigure, even_rows, without_latex
from priors.describe import SIMILARITY_ORDER

_CELL, _ABOVE, _BELOW = 0.115, 0.22, 0.3  # inches: a cell's side, and the room for a row's residues and positions
_LEFT, _RIGHT, _TOP, _BAR = 0.4, 0.2, 0.75, 2.0
_LEAST_WIDTH, _WRAP = 6.0, 80
_UNSCORED = "#cccccc"
_OUTLIERS = 0.01  # the share of the scores that may lie beyond the colour scale


@without_latex
def heat_map(model: Model, record: Record, scores: NDArray[np.float64], positions: range) -> Figure:
    """`scores` has a row for each of the record's residues, and `positions` count from 1."""
    letters = SIMILARITY_ORDER if model.alphabet is PROTEIN else model.alphabet.residues
    cells = scores[:, [model.alphabet.residues.index(letter) for letter in letters]].T
    limit = math.ceil(max(np.nanquantile(abs(cells), 1 - _OUTLIERS), 1))
    sequence = shown_letters(model.alphabet)[CODE_OF_LETTER[list(record.sequence.encode())]].tobytes().decode()
    rows = even_rows(positions, _WRAP)
    row_height = _ABOVE + _CELL * len(letters) + _BELOW
    width, height = max(_LEFT + _CELL * len(rows[0]) + _RIGHT, _LEAST_WIDTH), _TOP + row_height * len(rows)
    figure = NotebookFigure(figsize=(width, height))

    def axes_at(left: float, top: float, across: float, down: float) -> Axes:
        return figure.add_axes((left / width, 1 - (top + down) / height, across / width, down / height))

    for number, row in enumerate(rows):
        axes = axes_at(_LEFT, _TOP + row_height * number + _ABOVE, _CELL * len(row), _CELL * len(letters))
        image = _draw_row(axes, cells, row, sequence, letters, limit)
    bar = figure.colorbar(
        image, axes_at(width - _RIGHT - _BAR, 0.28, _BAR, 0.1), orientation="horizontal", extend="both"
    )
    bar.ax.set_title("change in score (bits); grey: not aligned", size=7, pad=3)
    bar.ax.tick_params(labelsize=7, length=2)
    room = int((width - _LEFT - _BAR - 0.5) * 9)  # characters
    for top, text, style in (0.25, record.name, "bold"), (0.45, f"scored by {model.name}", "normal"):
        shown = one_line(text) if len(text) <= room else one_line(text)[: room - 1] + "…"
        figure.text(_LEFT / width, 1 - top / height, shown, size=10, weight=style, color=INK, parse_math=False)
    return figure


def _draw_row(axes: Axes, cells: NDArray[np.float64], row: range, sequence: str, letters: str, limit: int) -> AxesImage:
    image = axes.imshow(
        cells[:, row.start - 1 : row.stop - 1],
        cmap=colormaps["RdBu"].with_extremes(bad=_UNSCORED),
        vmin=-limit,
        vmax=limit,
        extent=(row.start - 0.5, row.stop - 0.5, len(letters) - 0.5, -0.5),
        aspect="auto",
        interpolation="none",
    )
    residues = {position: sequence[position - 1] for position in row}
    own = {position: letters.index(residue) for position, residue in residues.items() if residue in letters}
    axes.plot(list(own), list(own.values()), ".", color=INK, markersize=2.5, scalex=False, scaley=False)
    for position, residue in residues.items():
        axes.text(position, -0.8, residue, size=7, color=INK, ha="center", family="monospace")
    axes.set_yticks(range(len(letters)), list(letters), family="monospace")
    axes.set_xticks(
        [position for position in row if position == row.start or (position % 10 == 0 and position > row.start + 2)]
    )
    axes.tick_params(labelsize=7, length=2, pad=2)
    axes.tick_params(axis="y", length=0)
    axes.spines[:].set_linewidth(0.5)
    return image
