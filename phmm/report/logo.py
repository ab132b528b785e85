"""A model's sequence logo, with its insert and delete rates.

Everything is drawn in inches on one pair of axes, because a pair for each row would be slow for a long model.
"""

import functools
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.formats.names import one_line
from phmm.report.colours import residue_colours
from phmm.report.figures import FAINT, INK, ORANGE, NotebookFigure, even_rows, without_latex

_COLUMN, _LETTERS, _RATES, _SPACE = 0.19, 1.15, 0.3, 0.32  # inches: a column's width, and the three bands of a row
_LEFT, _RIGHT, _TOP = 0.7, 0.15, 0.45
_LEAST_WIDTH, _LEAST_LETTER = 4.5, 0.012


def insert_rates(model: Model) -> NDArray[np.float64]:
    """For each column, the probability that a walk through the model inserts residues after it."""
    inserting, occupancy = model.transitions[1:, :, INSERT], model.occupancy
    return np.asarray(occupancy * inserting[:, MATCH] + (1 - occupancy) * inserting[:, DELETE])


def letter_heights(model: Model) -> NDArray[np.float64]:
    """(columns, residues) in bits: the residues above background share the column's relative entropy by probability."""
    favoured = np.where(model.match > model.background, model.match, 0)
    return np.asarray(favoured * (model.information / np.maximum(favoured.sum(axis=1), 1e-12))[:, None])


@without_latex
def logo(model: Model, columns: range, wrap: int) -> Figure:
    """`columns` count from 1. Rows hold at most `wrap` of them, and are about equally full."""
    rows = even_rows(columns, wrap)
    row_height = _LETTERS + _RATES + _SPACE
    width, height = max(_LEFT + _COLUMN * len(rows[0]) + _RIGHT, _LEAST_WIDTH), _TOP + row_height * len(rows)
    figure = NotebookFigure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()

    drawing = _Drawing(axes, model, columns)
    drawing.heading(width, height - _TOP / 2)
    for number, row in enumerate(rows):
        drawing.row(row, height - _TOP - row_height * number - _LETTERS)
    drawing.finish()
    return figure


class _Drawing:
    def __init__(self, axes: Axes, model: Model, columns: range) -> None:
        self._axes, self._model, self._colours = axes, model, residue_colours(model.alphabet)
        self._heights, self._deletes, self._inserts = letter_heights(model), 1 - model.occupancy, insert_rates(model)
        tallest = self._heights[columns.start - 1 : columns.stop - 1].sum(axis=1).max()
        self._most_bits = max(1, int(np.ceil(tallest - 1e-6)))
        self._shapes: dict[str, list[Path]] = defaultdict(list)  # by colour
        self._lines: list[list[tuple[float, float]]] = []

    def heading(self, width: float, y: float) -> None:
        name, room = one_line(self._model.name), int((width - _LEFT - 2) * 8)
        self._text(_LEFT, y, name if len(name) <= room else name[: room - 1] + "…", size=11, weight="bold")
        for x, label, colour in ((width - 1.65, "delete", FAINT), (width - 0.8, "insert", ORANGE)):
            self._place(Path.unit_rectangle(), colour, x, y - 0.04, 0.1, 0.1)
            self._text(x + 0.15, y, label)

    def row(self, columns: range, floor: float) -> None:
        """Letters stand on the floor, and the rates hang from it."""
        self._scales(floor, _LEFT + _COLUMN * len(columns))
        for place, column in enumerate(columns):
            x = _LEFT + _COLUMN * place
            self._stack(self._heights[column - 1] * _LETTERS / self._most_bits, x, floor)
            self._place(Path.unit_rectangle(), FAINT, x, floor, _COLUMN, -_RATES * self._deletes[column - 1])
            drop = -_RATES * self._inserts[column - 1]
            self._place(Path.unit_rectangle(), ORANGE, x + 0.85 * _COLUMN, floor, 0.3 * _COLUMN, drop)
            if not place or (column % 10 == 0 and place > 2):
                self._text(x + _COLUMN / 2, floor - _RATES - 0.08, str(column), ha="center")

    def _scales(self, floor: float, right: float) -> None:
        x = _LEFT - 0.05
        self._lines += [[(x, floor - _RATES), (x, floor + _LETTERS)], [(x, floor), (right, floor)]]
        ticks = [(floor + _LETTERS * bits / self._most_bits, bits) for bits in range(self._most_bits + 1)]
        for y, label in (*ticks[:: 1 + self._most_bits // 7], (floor - _RATES, 1)):
            self._lines.append([(x - 0.04, y), (x, y)])
            self._text(x - 0.07, y, str(label), ha="right")
        self._text(x - 0.35, floor + _LETTERS / 2, "bits", rotation=90, ha="center")
        self._text(x - 0.35, floor - _RATES / 2, "rate", rotation=90, ha="center")

    def _stack(self, inches: NDArray[np.float64], x: float, y: float) -> None:
        for residue in np.argsort(inches, kind="stable"):
            if inches[residue] >= _LEAST_LETTER:
                letter = self._model.alphabet.residues[residue]
                self._place(_glyph(letter), self._colours[letter], x, y, _COLUMN, inches[residue] - 0.004)
            y += inches[residue]

    def _place(self, shape: Path, colour: str, x: float, y: float, width: float, height: float) -> None:
        self._shapes[colour].append(Path(np.multiply(shape.vertices, [width, height]) + np.array([x, y]), shape.codes))

    def _text(self, x: float, y: float, text: str, size: float = 8, **style: Any) -> None:
        self._axes.text(x, y, text, size=size, color=INK, va="center", parse_math=False, **style)

    def finish(self) -> None:
        for colour, shapes in self._shapes.items():
            compound = [Path.make_compound_path(*shapes[first : first + 500]) for first in range(0, len(shapes), 500)]
            layer = 2 if colour == ORANGE else 1
            self._axes.add_collection(PathCollection(compound, facecolors=colour, linewidths=0, zorder=layer), False)
        self._axes.add_collection(LineCollection(self._lines, colors=INK, linewidths=0.5, zorder=3), False)


@functools.cache
def _glyph(letter: str) -> Path:
    """A letter that fills the unit square, but for a margin. The font is monospaced, so that I is no plain bar."""
    path = TextPath((0, 0), letter, 100, FontProperties(family="DejaVu Sans Mono", weight="bold"))
    left, bottom, width, height = path.get_extents().bounds
    return path.transformed(Affine2D().translate(-left, -bottom).scale(0.92 / width, 1 / height).translate(0.04, 0))
