"""What a person at a terminal sees."""

import contextlib
import os
import pty
import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command

import phmm
from phmm.cli.app import app
from phmm.support.parallel import Workers
from tests.examples import ENVIRONMENT, ROOT, finish, start


def leaves(command, words=()):
    for name, each in command.commands.items():
        yield from leaves(each, (*words, name)) if hasattr(each, "commands") else [(" ".join((*words, name)), each)]


COMMANDS = dict(leaves(get_command(app)))


def on_terminal(line, **variables):
    screen, terminal = pty.openpty()
    environment = {key: value for key, value in ENVIRONMENT.items() if "COLOR" not in key}
    shown = b""
    with start(
        line, stdout=terminal, stderr=terminal, env=environment | {"TERM": "xterm", "COLUMNS": "100"} | variables
    ):
        os.close(terminal)
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)
    return shown.decode()


def test_a_terminal_gets_a_bar_with_a_rate_and_a_readable_table(folder):
    shown = on_terminal("search model.phmm db.fa -E 1e-5")
    assert re.search(r"searching .* residues, \S+/s", shown)
    assert re.search(r"\x1b\[1mmodel +target +E-value", shown)
    assert "\t" not in shown
    assert "3 hits in 23 sequences; 3 significant" in shown


def test_quiet_and_no_color_leave_the_plain_table(folder):
    lines = on_terminal("search model.phmm db.fa -E 1e-5 --quiet", NO_COLOR="1").splitlines()
    assert [line.split()[0] for line in lines] == ["model", "globin", "globin", "globin"]
    assert all(line.isprintable() and len(line) <= 100 for line in lines)


def test_no_color_reaches_the_bar(folder):
    assert not re.search(r"\x1b\[[\d;]*[39]\d[\d;]*m", on_terminal("align model.phmm family.fa", NO_COLOR="1"))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_parses(run, name):
    example = re.search(rf"(?s)Example: phmm {name}(.*?)\n\n", run(f"{name} --help").out)
    assert COMMANDS[name].make_context(name, shlex.split(example[1])).params is not None


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_command_and_option(name):
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md") if re.search("commands|priors", page.name))
    options = [each for each in COMMANDS[name].params if each.opts[0].startswith("-") and not each.hidden]
    assert f"phmm {name}" in manual
    assert [each.opts for each in options if not any(re.search(rf"{flag}\b", manual) for flag in each.opts)] == []


def test_version(run):
    assert run("--version").out == f"phmm {phmm.__version__}\n"


@pytest.mark.parametrize("line", ["", "serach", "search model.phmm", "info model.phmm --frobnicate"])
def test_wrong_usage_shows_the_usage(run, line):
    assert run(line, 2).err.startswith("Usage: phmm")


@pytest.mark.parametrize(("typed", "offered"), [("phmm sea", "search"), ("phmm search --cut_g", "--cut_ga")])
def test_shell_completion(typed, offered):
    asked = {"_PHMM_COMPLETE": "complete_bash", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    assert finish(start("", env=ENVIRONMENT | asked)).out.split() == [offered]


def test_help_imports_nothing_heavy():
    script = "import sys; from phmm.cli.main import run; run(['search', '--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True).split()
    assert not {"numpy", "numba", "scipy", "Bio", "matplotlib", "distributed"} & set(loaded)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no CPU affinity")
def test_the_default_thread_count_respects_affinity():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        assert Workers(None).threads == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.parametrize(
    ("line", "package"),
    [
        ("logo model.phmm -o x.svg", "matplotlib"),
        ("report model.phmm db.fa -o x.html", "jinja2"),
        ("prior show blocks9 --plot x.svg", "matplotlib"),
        ("search model.phmm db.fa --scheduler tcp://127.0.0.1:0", "distributed"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(run, monkeypatch, line, package):
    monkeypatch.setitem(sys.modules, package, None)
    assert f"pip install {package}" in run(line, 1).err
