"""`phmm compile` on a copy of the package, whose warm-up jobs are cut down to the one kernel that reads FASTA."""

import pytest

from phmm.simd import cache
from phmm.simd.target import LEVEL, LEVELS, RUNNING_LEVEL
from tests.compiling.copies import HOMELESS, OUT_OF_MEMORY, copy_of_project
from tests.examples import finish, start

BAD_KERNEL = """
import os
from phmm.simd.jit import kernel

@kernel
def unfit(number):
    return open(number)

def run_warm_up_jobs(all_at_once):
    unfit(1)
"""
DYING_COMPILER = BAD_KERNEL + "\nif 'serve' in __import__('sys').orig_argv[2]:\n    os._exit(9)\n"


@pytest.fixture
def install(folder):
    return copy_of_project(folder / "install")


def homeless(install, line, **settings):
    return finish(start(line, env=HOMELESS | {"PYTHONPATH": str(install)} | settings))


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
    assert outcome.out == expected
    assert "as every run must" in outcome.err
    assert "made from other sources" in outcome.err


@pytest.mark.parametrize(
    ("warm_up", "cause"),
    [
        (OUT_OF_MEMORY, "MemoryError: too little\n"),
        (BAD_KERNEL, "kernel unfit: TypingError: "),
        (DYING_COMPILER, "kernel unfit: the compiler's process died"),
    ],
    ids=["job", "kernel", "compiler"],
)
def test_a_failure_names_the_level_and_the_cause_in_one_line(folder, warm_up, cause):
    outcome = homeless(copy_of_project(folder / "install", warm_up), "compile -q --instructions native")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert outcome.err.startswith(f"phmm: error: compiling for {LEVEL.name} failed: {cause}")


def test_a_package_that_cannot_be_written_to(run, monkeypatch):
    monkeypatch.setattr(cache, "PREPARED", "family.fa/prepared")
    assert "cannot write to family.fa/prepared" in run("compile -q", 1).err


def test_unknown_instructions(run):
    assert f"choose from {LEVELS[0].name}" in run("compile --instructions mmx", 2).err
