"""`phmm compile` on a copy of the package, whose warm-up jobs are cut down to the one kernel that reads FASTA."""

import os
import shutil

import pytest

from phmm.simd import cache
from phmm.simd.target import LEVELS, RUNNING_LEVEL
from tests.examples import ENVIRONMENT, ROOT, finish, start

SHORT_WARM_UP = "import phmm\n\ndef run_warm_up_jobs():\n    phmm.read_sequences(b'>a\\nMKVLA\\n')\n"


@pytest.fixture
def install(folder):
    for package in ("phmm", "priors"):
        shutil.copytree(
            ROOT / package, folder / "install" / package, ignore=shutil.ignore_patterns("prepared", "*.pyc")
        )
    (folder / "install/phmm/compiling/warm_up.py").write_text(SHORT_WARM_UP)
    return folder / "install"


def homeless(install, line, **settings):
    """Run a command with nowhere to keep kernels."""
    nowhere = {"PYTHONPATH": str(install), "HOME": os.devnull, "XDG_CACHE_HOME": ""}
    environment = {name: value for name, value in ENVIRONMENT.items() if name != "PHMM_CACHE"}
    return finish(start(line, env=environment | nowhere | settings))


def test_nothing_compiles_afterwards_at_any_level_until_the_source_changes(run, install):
    prepared = install / "phmm/simd/prepared"
    prepared.mkdir()
    (stale := prepared / f"gone-{LEVELS[0].name}-0123").touch()
    outcome = homeless(install, "compile")
    assert outcome.status == 0, outcome.err
    assert {path.name.split("-")[-2] for path in prepared.iterdir()} == {level.name for level in LEVELS}
    assert not stale.exists()
    assert list(install.glob("phmm/report/__pycache__/logo.*.pyc"))
    expected = run("convert family.fa").out
    runnable = [{"PHMM_INSTRUCTIONS": level.name} for level in LEVELS[: LEVELS.index(RUNNING_LEVEL) + 1]]
    for settings in [{}, {"NUMBA_CPU_NAME": "generic"}, *runnable]:
        assert homeless(install, "convert family.fa", **settings) == (0, expected, "")
    with open(install / "phmm/simd/vector.py", "a") as imported_by_the_kernel:
        imported_by_the_kernel.write("# changed\n")
    outcome = homeless(install, "convert family.fa")
    assert (outcome.out, "as every run must" in outcome.err) == (expected, True)


def test_a_failure_names_the_level_and_the_cause(install):
    (install / "phmm/compiling/warm_up.py").write_text("def run_warm_up_jobs():\n    raise MemoryError('too little')\n")
    outcome = homeless(install, f"compile -q --instructions {LEVELS[0].name}")
    assert outcome == (1, "", f"phmm: error: compiling for {LEVELS[0].name} failed: MemoryError: too little\n")


def test_a_package_that_cannot_be_written_to(run, monkeypatch):
    monkeypatch.setattr(cache, "PREPARED", "family.fa/prepared")
    assert "cannot write to family.fa/prepared" in run("compile -q", 1).err


def test_unknown_instructions(run):
    assert f"choose from {LEVELS[0].name}" in run("compile --instructions mmx", 2).err
