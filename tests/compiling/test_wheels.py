"""Wheels built from a copy of the project that has one kernel to compile, and what pip then makes of them."""

import platform
import re
import subprocess
import sys
import tarfile
import tomllib
import zipfile

import pytest

from phmm.simd.target import LEVELS, RUNNING_LEVEL
from phmm.version import __version__
from tests.compiling.copies import HOMELESS, OUT_OF_MEMORY, copy_of_project
from tests.examples import ROOT

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
FASTA = ">a\nMKVLA\n"


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def backend(source, call, **settings):
    """Call the build backend as pip does."""
    environment = HOMELESS | {"PYTHONPATH": str(source / "distribution")} | settings
    return python("-P", "-c", f"import backend; print(backend.{call})", cwd=source, env=environment)


def built(source, kind="wheel", **settings):
    finished = backend(source, f"build_{kind}({str(source.parent)!r})", **settings)
    assert finished.returncode == 0, finished.stderr
    return source.parent / finished.stdout.splitlines()[-1]


def levels_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name.split("-")[-2] for name in archive.namelist() if "/prepared/" in name}


class Install:
    """A wheel in an environment of its own. The tests' environment lends it numpy and the rest."""

    def __init__(self, wheel):
        self.folder = wheel.parent / "environment"
        python("-m", "venv", "--without-pip", self.folder, check=True)
        (self.packages,) = self.folder.glob("lib/*/site-packages")
        self.pip("install", "--no-index", "--no-deps", "--no-compile", wheel)

    def pip(self, *arguments):
        environment = HOMELESS | {"PYTHONPATH": ""}
        python("-m", "pip", "--python", self.folder, *arguments, env=environment, cwd=self.folder, check=True)

    def phmm(self, line, **settings):
        """Returns what the command says on standard error."""
        environment = HOMELESS | {"PYTHONPATH": str(self.packages), "PYTHONDONTWRITEBYTECODE": ""} | settings
        finished = python("-m", "phmm", *line.split(), input=FASTA, env=environment, cwd=self.folder)
        assert finished.returncode == 0, finished.stderr
        return finished.stderr

    def left_by_uninstalling(self):
        self.pip("uninstall", "--yes", "profile-hmm")
        return list(self.packages.iterdir())


@pytest.fixture
def source(tmp_path):
    return copy_of_project(tmp_path / "source")


def test_the_release_has_every_level_and_a_tag_for_any_python(source):
    wheel = built(source, PHMM_COMPILE="all")
    assert re.search(rf"-py3-none-(manylinux_2_17|macosx_11_0)_{platform.machine()}\.whl$", wheel.name)
    assert levels_in(wheel) == {level.name for level in LEVELS}


def test_a_source_install_is_ready_for_this_processor_and_leaves_nothing_behind(source):
    (source / "phmm/simd/prepared").mkdir()
    (source / "phmm/simd/prepared/stale-other-0123").touch()
    before = set(source.glob("p*/**/*"))
    wheel = built(source)
    assert set(source.glob("p*/**/*")) == before
    assert not re.search("any|manylinux", wheel.name)
    assert levels_in(wheel) == {RUNNING_LEVEL.name}
    install = Install(wheel)
    assert install.phmm("convert -") == ""
    assert install.left_by_uninstalling() == []


def test_compiling_can_be_skipped_and_what_is_compiled_later_is_uninstalled_too(source):
    assert backend(source, "get_requires_for_build_wheel()").stdout == f"{DEPENDENCIES}\n"
    assert backend(source, "get_requires_for_build_wheel()", PHMM_COMPILE="none").stdout == "[]\n"
    wheel = built(source, PHMM_COMPILE="none")
    assert wheel.name.endswith("-py3-none-any.whl")
    install = Install(wheel)
    assert "this install came without them" in install.phmm("convert -")
    install.phmm("compile --instructions native")
    assert install.phmm("convert -") == ""
    assert install.left_by_uninstalling() == []


def test_if_compiling_fails_the_install_works_and_its_first_run_says_why(source, tmp_path):
    working = (warm_up := source / "phmm/compiling/warm_up.py").read_text()
    warm_up.write_text(OUT_OF_MEMORY)
    install = Install(built(source))
    said = install.phmm("convert -", PHMM_CACHE=str(tmp_path / "cache"))
    assert re.search("failed when phmm was installed .*MemoryError: too little", said)
    assert install.phmm("convert -", PHMM_CACHE=str(tmp_path / "cache")) == ""
    (install.packages / "phmm/compiling/warm_up.py").write_text(working)
    install.phmm("compile --instructions native", PHMM_CACHE=str(tmp_path / "cache"))
    assert not (install.packages / "phmm/simd/prepared/failure.txt").exists()


@pytest.mark.parametrize(("choice", "cause"), [("all", "too little"), ("mmx", "no set of instructions")])
def test_a_build_that_was_asked_for_kernels_fails_without_them(tmp_path, choice, cause):
    source = copy_of_project(tmp_path / "source", OUT_OF_MEMORY)
    finished = backend(source, f"build_wheel({str(tmp_path)!r})", PHMM_COMPILE=choice)
    assert finished.returncode
    assert re.search(f"PHMM_COMPILE={choice}: .*{cause}", finished.stderr)
    assert not list(tmp_path.glob("*.whl"))


def test_an_editable_install_and_an_sdist_hold_no_machine_code(source):
    (source / "phmm/simd/prepared").mkdir()
    (source / "phmm/simd/prepared/stale-other-0123").touch()
    assert levels_in(built(source, "editable")) == set()
    with tarfile.open(built(source, "sdist")) as archive:
        names = [name.partition("/")[2] for name in archive.getnames()]
    assert "distribution/backend.py" in names
    assert not [name for name in names if "prepared" in name]


def test_the_conda_recipe_has_the_version_and_the_dependencies_of_the_project():
    recipe = (ROOT / "distribution/conda/recipe.yaml").read_text().replace(" ", "")
    assert f'\nversion:"{__version__}"\n' in recipe
    for dependency in DEPENDENCIES:
        assert recipe.count(f"\n-{dependency.partition(';')[0]}\n") == 2  # to build, and to run
