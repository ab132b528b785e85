"""A command line that is read without typer means what it would to typer, and a small search imports little."""

import inspect
import random
import subprocess
import sys

import pytest
from typer.main import get_command

from phmm.cli.app import app
from phmm.cli.commands import COMMANDS, command_named
from phmm.cli.parameters import read_plainly
from tests.examples import ENVIRONMENT

VALUES = ["3", "3", "3", "-1", "1e-5", " 7", "1_0", "inf", "glocal", "Local", "", "-", "--", "-o", "a b", "-h", "x=y"]
SLOW_IMPORTS = """typer llvmlite numba scipy Bio rich numpy.random priors.registry
    concurrent.futures hashlib json logging pathlib shutil socket tempfile urllib"""
TYPERS = get_command(app).commands


def random_line(command, rng):
    groups = [[rng.choice(["file", "-"])] for each in command.params if each.param_type_name == "argument"]
    groups = rng.choice([groups] * 6 + [groups[1:], [*groups, ["more"]]])
    options = [each for each in command.params if each.param_type_name == "option"]
    chosen = [each for each in options if each.required] + rng.choices(options, k=rng.randrange(4) if options else 0)
    for each in chosen:
        groups.append([rng.choice(each.opts + each.secondary_opts), *([] if each.is_flag else [rng.choice(VALUES)])])
    rng.shuffle(groups)
    return [word for group in groups for word in group] + rng.choice([[]] * 8 + [["--help"], ["--threads"], ["--"]])


@pytest.mark.parametrize("name", COMMANDS)
def test_both_readings_agree(name):
    rng, command, plain = random.Random(0), command_named(name), 0
    defaults = {key: each.default for key, each in inspect.signature(command).parameters.items()}
    for words in (random_line(TYPERS[name], rng) for _ in range(200)):
        if (values := read_plainly(command, words)) is not None:
            plain += 1
            theirs = TYPERS[name].make_context(name, list(words)).params
            listed = {key: list(value) or None if isinstance(value, tuple) else value for key, value in theirs.items()}
            assert defaults | values == listed, words
    assert plain > 20


@pytest.mark.parametrize("line", ["search model.hmm db.fa -E 1e-3 --tblout hits", "hmmsearch model.hmm db.fa"])
def test_a_small_search_imports_nothing_that_it_can_do_without(run, line):
    run("convert model.phmm -o model.hmm")
    run(line)  # and so its kernels are compiled
    script = "import sys; from phmm.cli.main import run; assert not run(sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, *line.split()], env=ENVIRONMENT, text=True).split()
    by_numpy = subprocess.check_output([sys.executable, "-c", "import numpy, sys; print(*sys.modules)"], text=True)
    assert set(SLOW_IMPORTS.split()) & set(loaded) - set(by_numpy.split()) == set()


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [("build family.afa", "--match-columns", "1"), ("logo model.phmm -o -", "--column-range", "5-9")],
)
def test_the_older_name_columns_still_works_but_is_not_shown(run, line, name, value):
    assert run(f"{line} {name} {value}").out == run(f"{line} --columns {value}").out != run(line).out
    assert "older name" in run(f"{line} {name} {value} --columns {value}", 2).err
    shown = run(f"{line} --help").out
    assert (name in shown, "--columns" in shown) == (True, False)


@pytest.mark.parametrize("name", ["scan", "fetch", "stat"])
def test_the_main_help_shows_the_short_stand_ins(run, name):
    assert f"\n  {name} " in run("--help").out
    assert f"hmm{name}" in run(f"{name} --help").out
