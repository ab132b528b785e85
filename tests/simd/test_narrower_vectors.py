"""The kernels' tests again, compiled for a processor with narrower vectors than this one's."""

import subprocess
import sys

import pytest

from phmm.simd.target import VECTOR_BYTES
from tests.examples import ENVIRONMENT, ROOT

pytestmark = pytest.mark.skipif(VECTOR_BYTES == 16, reason="this processor already has the narrowest vectors")
KERNEL_TESTS = {
    "general": "tests/kernels/test_scorer.py",
    "filters": "tests/kernels/test_filters.py",
    "local": "tests/kernels/test_local.py",
    "pair": "tests/aligning/test_pair_kernels.py",
    "comparison": "tests/kernels/test_comparison.py",
    "seeds": "tests/searching/genomes/test_filters_of_dna.py",
}


def python(*arguments):
    environment = ENVIRONMENT | {"PHMM_INSTRUCTIONS": "avx2" if VECTOR_BYTES == 64 else "sse2"}
    return subprocess.run([sys.executable, *arguments], env=environment, cwd=ROOT, capture_output=True, text=True)


def test_the_width_is_halved():
    assert int(python("-c", "from phmm.simd.target import *; print(VECTOR_BYTES)").stdout) == VECTOR_BYTES // 2


@pytest.mark.parametrize("kernels", KERNEL_TESTS)
def test_kernels_agree_with_the_recursions_at_half_the_width(kernels):
    finished = python("-m", "pytest", "-q", KERNEL_TESTS[kernels])
    assert finished.returncode == 0, finished.stdout[-3000:]
