"""`phmm compile` prepares all that phmm calls. If a test here fails, add a job to phmm/compiling/warm_up.py."""

import importlib
import subprocess
import sys

import pytest

from phmm.simd import jit
from tests.examples import ENVIRONMENT, ROOT

WARM_UP = """if True:
    from phmm.compiling.warm_up import run_warm_up_jobs
    from phmm.simd import jit
    from tests.compiling.calls import described
    run_warm_up_jobs()
    print(*(described(*variant) for variant in jit.loaded), sep="\\n")
"""


@pytest.mark.last
def test_the_warm_up_jobs_reach_every_kernel_and_every_variant_that_other_tests_used(called_variants):
    printed = subprocess.check_output([sys.executable, "-c", WARM_UP], env=ENVIRONMENT, cwd=ROOT, text=True)
    reached = set(printed.splitlines())
    for path in ROOT.glob("phmm/**/*.py"):
        if "phmm.simd.jit" in path.read_text():
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    kernels = {f"{each.__module__}.{each.__name__}" for each in jit.kernels if each.__module__.startswith("phmm.")}
    assert len(kernels) > 10
    assert kernels - {variant.split()[0] for variant in reached} == set()
    assert sorted(set(called_variants.read_text().splitlines()) - reached) == []
