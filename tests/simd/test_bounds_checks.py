"""Kernels do not check their indices unless asked to, so a stray one could pass every other test."""

import subprocess
import sys

from tests.examples import ENVIRONMENT, ROOT


def test_no_index_is_out_of_bounds_in_a_training_or_a_search_of_any_kind():
    finished = subprocess.run(
        [sys.executable, "-m", "tests.simd.checked_jobs"],
        env=ENVIRONMENT | {"NUMBA_BOUNDSCHECK": "1"},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr[-3000:]
