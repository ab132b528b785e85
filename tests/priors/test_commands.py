import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import priors
from phmm.cli.commands.prior import app
from phmm.errors import PhmmError
from priors.evaluation import gain

ROWS = ["ACDEFGHIK-LMNPQ", "ACDEYGHVKWLMNPQ", "SCEEFG-IR-LLNPE", "ACDDFGHLK-IMSPQ", "GCNEWG-IKWLMNAQ"]


def run(*arguments, code=0, **options):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False, **options)
    assert result.exit_code == code, result.output
    return [line.split("\t") for line in result.stdout.splitlines()]


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """One alignment, and the counts of its half-occupied columns as a table."""
    monkeypatch.chdir(tmp_path)
    Path("family.afa").write_text("".join(f">s{number}\n{row}\n" for number, row in enumerate(ROWS)))
    kept = [column for column in zip(*ROWS, strict=True) if column.count("-") < 3]
    counts = np.array([[column.count(letter) for letter in priors.AMINO_ACIDS] for column in kept])
    np.savetxt("counts.tsv", counts, fmt="%d", delimiter="\t", header="\t".join(priors.AMINO_ACIDS), comments="")
    return counts


def test_listed_parameters_can_be_typed_back():
    header, *rows = run("list")
    assert header == ["name", "parameters", "description"]
    for name, parameters, _ in rows:
        assert run("estimate", f"{name}:{parameters}", "--counts", "I=2") == run("estimate", name, "--counts", "I=2")
        assert len(run("show", name)) > 3


def test_estimate_prints_residues_and_posteriors():
    table = dict(run("estimate", "blocks9", "--counts", "i=1, I=2"))
    assert list(table) == ["residue", *priors.AMINO_ACIDS]
    assert (table["residue"], round(float(table["I"]), 6)) == ("probability", 0.736501)
    assert round(float(dict(run("estimate", "blocks9", "--counts", "I=3", "--posteriors"))["6"]), 4) == 0.4656
    assert dict(run("estimate", "add-one", "--alphabet", "rna", "--counts", "U=4"))["U"] == "0.625"


def test_show_writes_a_mixture_that_shows_the_same(inputs):
    run("show", "blocks9", "-o", "copy.mix")
    assert "NumDistr= 9" in Path("copy.mix").read_text()
    assert run("show", "copy.mix") == run("show", "blocks9")


def test_evaluate_treats_alignments_tables_and_pipes_alike(inputs):
    options = ["-p", "blocks9", "-p", "add-one", "--sizes", "0,2-3"]
    header, mixture, offset = table = run("evaluate", "family.afa", *options)
    assert header == ["prior", "gain", "cost_0", "cost_2", "cost_3", "excess_0", "excess_2", "excess_3"]
    assert float(mixture[1]) == pytest.approx(gain(priors.load("blocks9"), inputs), abs=1e-4)
    assert offset[:3] == ["add-one", "NA", f"{np.log2(20):.4f}"]
    assert run("evaluate", "counts.tsv", *options) == table
    assert run("evaluate", "-", *options, input=Path("counts.tsv").read_text()) == table


@pytest.mark.parametrize(
    "options",
    [
        "--components 2 --weighted",
        "--start blocks9",
        "--method cost",
        "--method dp --iterations 12 --checkpoint saved --curve curve.tsv",
        "--method cost --start add-one --sizes 1",
        "--method cost --components 2 --sizes 1",
    ],
)
def test_each_fit_writes_a_prior_that_beats_add_one(inputs, options):
    run("fit", "family.afa", "--iterations", 20, "-o", "fitted", *options.split())
    _, fitted, baseline = run("evaluate", "family.afa", "-p", "fitted", "-p", "add-one", "--sizes", "1")
    assert float(fitted[2]) < float(baseline[2]) - 0.5
    if "dp" in options:
        assert Path("curve.tsv").read_text().startswith("components\tdelta\n1\t")
        assert Path("saved").exists()


def test_transitions_are_fitted_from_alignments(inputs):
    run("fit", "family.afa", "--transitions", "--components", 1, "-o", "gaps.json")
    assert priors.load_transitions("gaps.json").estimate(np.zeros((1, 3, 3)))[0, 0, 0] > 0.85
    assert len(run("show", "gaps.json", "--transitions")) == 4


@pytest.mark.parametrize(
    "arguments",
    [
        "estimate default --counts B=1",
        "estimate default --counts I=-1",
        "evaluate family.afa --sizes 9",
        "fit family.afa --curve curve.tsv",
        "fit family.afa --start blocks9 --components 2",
    ],
)
def test_wrong_usage_exits_with_2(inputs, arguments):
    assert run(*arguments.split(), code=2) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit family.afa -o family.afa", "also an input"),
        ("fit family.afa --components 99", "99 components to 14 columns"),
        ("fit family.afa --method cost --start step", "can be optimised"),
        ("fit family.afa --start karplus", "not one"),
        ("fit counts.tsv --transitions", "counted in alignments"),
        ("show step -o out", "no fitted parameters"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(inputs, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises((PhmmError, priors.PriorError), match=message):
        run(*arguments.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_help_needs_no_numpy():
    code = "import sys, phmm.cli.commands.prior; print('numpy' in sys.modules)"
    result = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.stdout == "False\n"
