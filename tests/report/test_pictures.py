import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import phmm
import priors
from phmm.api.pictures import logo
from phmm.core.sampling import random_walks
from phmm.report.logo import insert_rates, letter_heights
from phmm.report.mixture import mixture_map
from tests.examples import DNA, GLOBIN


def pixels(model, **options):
    file = io.BytesIO()
    phmm.write_logo(model, file, format="png", **options)
    return imread(io.BytesIO(file.getvalue()))[..., :3]


@pytest.mark.parametrize(("path", "start"), [("x.svg", b"<?xml"), ("x.png", b"\x89PNG"), ("x.PDF", b"%PDF")])
@pytest.mark.parametrize(
    "line",
    ["logo model.phmm --columns 11-30 -o", "prior show blocks9 --plot", f"variants model.phmm {GLOBIN[:60]} --plot"],
)
def test_the_extension_sets_the_format_and_the_bytes_repeat(run, line, path, start):
    run(f"{line} {path}")
    run(f"{line} again{path}")
    assert Path(path).read_bytes().startswith(start)
    assert Path(path).read_bytes() == Path(f"again{path}").read_bytes()


def test_an_unknown_extension_is_refused(run):
    assert "svg, png, pdf" in run("logo model.phmm -o x.jpg", 2).err


def test_a_stack_is_as_tall_as_its_information_and_led_by_its_residue():
    model = phmm.build([GLOBIN])
    heights = letter_heights(model)
    assert heights.sum(axis=1) == pytest.approx(model.information)
    assert (
        np.mean(
            [
                model.alphabet.residues[best] == letter
                for best, letter in zip(heights.argmax(axis=1), GLOBIN, strict=True)
            ]
        )
        > 0.9
    )


def test_insert_rates_are_those_of_random_walks(folder):
    [model] = phmm.read_models("model.phmm")
    walks = random_walks(model, 4000, np.random.default_rng(0))
    seen = np.bincount(walks.places[walks.runs()[0]], minlength=2 * len(model) + 1)[2::2] / 4000
    assert insert_rates(model) == pytest.approx(seen, abs=0.03)
    assert seen.max() > 0.06


def test_letters_are_drawn_in_their_columns_and_colours():
    picture = pixels(phmm.build(["A" * 15 + "C" * 15] * 4, alphabet="dna"))
    green, blue = (
        np.nonzero((abs(picture * 255 - colour) < 2).all(axis=2))[1] for colour in ((0, 158, 115), (0, 114, 178))
    )
    assert min(len(green), len(blue)) > 1000
    assert green.max() < blue.min()


def test_a_long_model_is_wrapped():
    model = phmm.build([GLOBIN])
    one, three = pixels(model, columns=(1, 50), wrap=50), pixels(model, wrap=50)
    assert three.shape[1] == one.shape[1]
    assert 2.4 < three.shape[0] / one.shape[0] < 3


@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_as_text():
    file = io.BytesIO()
    phmm.write_logo(phmm.build(DNA, name="--><script>$\\x$ & 珠蛋白"), file)
    assert not [node for node in ElementTree.fromstring(file.getvalue()).iter() if "script" in node.tag]


def test_the_map_shows_each_component_beside_its_weight():
    mixture = priors.load("blocks9")
    odds, weights, *_ = mixture_map(mixture, priors.AMINO_ACIDS, "blocks9").axes
    cells, bars = odds.images[0].get_array(), np.array([bar.get_width() for bar in weights.patches])
    tryptophan = cells[:, [label.get_text() for label in odds.get_xticklabels()].index("W")]
    expected = np.log2(mixture.alphas / mixture.concentrations[:, None] / priors.AMINO_BACKGROUND)[:, 18]
    assert tryptophan[np.argsort(bars)].tolist() == pytest.approx(expected[np.argsort(mixture.weights)].tolist())
    assert odds.get_yticklabels()[bars.argmax()].get_text() == "1"


def test_only_a_mixture_has_a_map(run):
    assert "not a mixture" in run("prior show add-one --plot x.svg", 1).err


@pytest.mark.parametrize(
    "line",
    [
        "logo model.phmm -o",
        "prior show blocks9 --plot",
        "report model.phmm db.fa -o",
        f"variants model.phmm {GLOBIN[:60]} --plot",
    ],
)
def test_a_setting_that_asks_for_latex_is_passed_over(run, monkeypatch, line):
    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", True)
    monkeypatch.setattr("matplotlib.texmanager.TexManager.make_dvi", lambda *_: pytest.fail("LaTeX was run"))
    run(f"{line} x.svg")
    assert "svg" in Path("x.svg").read_text()
    assert matplotlib.rcParams["text.usetex"]


def test_a_logo_is_a_figure_that_a_notebook_shows(folder):
    figure = logo("model.phmm", column_range=(11, 30))
    phmm.write_logo("model.phmm", "x.png", column_range=(11, 30))
    assert isinstance(figure, Figure)
    assert figure._repr_png_() == Path("x.png").read_bytes()


def test_the_heat_map_shows_each_score_at_its_position_and_residue(folder):
    found = phmm.variants("model.phmm", "P" * 30 + GLOBIN)
    scores = found.table()
    first, second, _ = found.figure((11, 130)).axes
    assert (first.get_xlim(), second.get_xlim()) == ((10.5, 70.5), (70.5, 130.5))
    assert first.images[0].get_array().mask[:, :10].all()
    letters = [label.get_text() for label in second.get_yticklabels()]
    for letter, cells in zip(letters, second.images[0].get_array().filled(np.nan), strict=True):
        assert np.array_equal(cells, scores[letter][70:130], equal_nan=True)
    assert "".join(letters[row] for row in second.lines[0].get_ydata()) == GLOBIN[40:100]
