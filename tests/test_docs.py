"""The examples in docstrings and in the manual work."""

import doctest
import importlib
import re
import shlex
import subprocess

import pytest
from typer.main import get_command

from phmm.cli.app import app
from tests.examples import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [path for path in sorted(ROOT.glob("p*/**/*.py")) if ">>> " in path.read_text()]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def shell_lines(page):
    lines = "".join(blocks(page, "(?:sh|bash|console)")).replace("\\\n", "").splitlines()
    return [re.sub(r"\s+#.*", "", line.removeprefix("$ ")) for line in lines]


def pages(having):
    chosen = [page for page in PAGES if having(page)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pytest.fixture
def checkout(folder):
    (folder / "data").symlink_to(ROOT / "data")


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_docstrings(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(name), verbose=False, optionflags=doctest.ELLIPSIS)
    assert attempted
    assert not failed


@pytest.mark.usefixtures("checkout")
@pages(lambda page: blocks(page, "pycon"))
def test_python_sessions(page):
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(session).failed


@pytest.mark.usefixtures("checkout")
def test_the_tutorial_can_be_followed(run):
    lines = shell_lines(ROOT / "docs/tutorial.md")
    for line in lines[lines.index(". .venv/bin/activate") + 1 :]:
        if line.startswith("phmm "):
            run(line.removeprefix("phmm "))
        else:
            subprocess.run(line, shell=True, check=True)


@pages(lambda page: any(line.startswith("phmm ") for line in shell_lines(page)))
def test_every_command_line_parses(page):
    for line in shell_lines(page):
        if line.startswith("phmm ") and not line.startswith("phmm -"):
            command, words = get_command(app), shlex.split(re.split(r" (?:\||>|&&) ", line)[0])[1:]
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert not command.make_context("phmm", words).args


@pages(lambda page: "](" in page.read_text())
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
