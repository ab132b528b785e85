"""The default number of threads is what the job was given."""

import os

import pytest

from phmm.support import cores
from phmm.support.parallel import Workers


@pytest.fixture(autouse=True)
def big_machine(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    for name in cores._VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "8"}, 8),
        ({"HMMER_NCPU": "0"}, 1),
        ({"PYTHON_CPU_COUNT": "3"}, 3),
        ({"PYTHON_CPU_COUNT": "default", "HMMER_NCPU": ""}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "HMMER_NCPU": "16"}, 4),
        ({"HMMER_NCPU": "5000"}, 64),
    ],
)
def test_variables_limit_the_default_but_not_a_given_count(monkeypatch, settings, threads):
    monkeypatch.setattr(cores, "_quotas", list)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert (Workers(None).threads, Workers(12).threads) == (threads, 12)


@pytest.mark.parametrize(
    ("memberships", "files", "threads"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/job/step\n", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "800000 100000"}, 4),
        ("0::/job\n", {"other/cpu.max": "100000 100000"}, 64),
        ("3:cpu,cpuacct:/docker/f00\n0::/\n", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("2:cpuset:/\n1:cpu:/\n", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_quota_limits_the_default(tmp_path, monkeypatch, memberships, files, threads):
    for name, text in (files | {"memberships": memberships}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    quotas = cores._quotas(str(tmp_path / "memberships"), str(tmp_path))
    monkeypatch.setattr(cores, "_quotas", lambda: quotas)
    assert Workers(None).threads == threads
