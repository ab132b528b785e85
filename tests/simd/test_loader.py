"""Machine code is linked rightly, and runs wherever the system puts it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from phmm.errors import PhmmError
from phmm.simd import loader
from phmm.simd.jit import kernel
from tests.examples import ENVIRONMENT

PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19])


@pytest.mark.skipif(sys.platform != "linux", reason="it depends on how Linux places mappings")
@pytest.mark.parametrize("way", ["usual", "mcjit"])
def test_a_kernel_loads_when_free_pages_are_gigabytes_apart(way):
    command = [sys.executable, Path(__file__).with_name("far_apart.py"), way]
    finished = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert (finished.returncode, finished.stdout) == (0, "right\n"), finished.stderr


@kernel
def _branching(choice: int, values):
    """A table of constants, a table of jumps, calls to the C library, and an exception's description."""
    if choice == 0:
        values[:] = 0
    elif choice == 1:
        values[0] = np.log(values[0])
    elif choice == 2:
        values[0] = values[0] ** 1.5
    elif choice == 3:
        values[0] = PRIMES[int(values[0])]
    elif choice == 4:
        values[1] = -2.5
    elif choice == 5:
        raise ValueError("no such choice")
    return 7 * choice


@pytest.mark.parametrize("choice", range(5))
def test_every_kind_of_reference_is_linked(choice):
    compiled, plain = np.full(100, 4.0), np.full(100, 4.0)
    assert _branching(choice, compiled) == _branching.__wrapped__(choice, plain)
    np.testing.assert_allclose(compiled, plain)


def test_an_exception_in_a_kernel_is_raised_and_leaves_tiny_numbers_working():
    with pytest.raises(IndexError, match="_branching raised"):
        _branching(5, np.zeros(2))
    assert np.float64(1e-308) / 100 > 0


@pytest.mark.parametrize(("field", "shift"), [("DATA_OFFSET", 8), ("AXES_OFFSET", 32), ("SHAPE_OFFSET", 8)])
def test_no_kernel_is_loaded_if_a_field_of_numpys_arrays_has_moved(monkeypatch, field, shift):
    monkeypatch.setattr(loader, field, getattr(loader, field) + shift)
    loader._check_array_layout.cache_clear()
    with pytest.raises(PhmmError, match=f"numpy {np.__version__} lays out its arrays .* upgrade phmm"):
        kernel(_branching.__wrapped__)(0, np.zeros(2, np.float32))
