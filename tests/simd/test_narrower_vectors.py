"""The kernels' tests again, compiled for a processor with narrower vectors than this one's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from phmm.simd.target import VECTOR_BYTES


@pytest.mark.skipif(VECTOR_BYTES == 16, reason="this processor already has the narrowest vectors")
def test_kernels_agree_with_the_recursions_at_half_the_width():
    def python(*arguments):
        environment = os.environ | {"PHMM_INSTRUCTIONS": "avx2" if VECTOR_BYTES == 64 else "sse2"}
        root = Path(__file__).parents[2]
        return subprocess.run([sys.executable, *arguments], env=environment, cwd=root, capture_output=True, text=True)

    assert int(python("-c", "from phmm.simd.target import *; print(VECTOR_BYTES)").stdout) == VECTOR_BYTES // 2
    finished = python("-m", "pytest", "-q", "tests/kernels/test_scorer.py", "tests/kernels/test_filters.py")
    assert finished.returncode == 0, finished.stdout[-3000:]
