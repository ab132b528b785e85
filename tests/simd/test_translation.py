"""Helpers are called as in Python, and kernels share their translations."""

import numba
import numpy as np

from phmm.simd import jit, translation
from phmm.simd.digest import digest
from phmm.simd.target import RUNNING_LEVEL


@jit.helper
def _scaled(value, factor=3, offset=0):
    return max(value * factor, 0) + offset


@jit.kernel
def _calls(value, out):
    out[0] = _scaled(value)
    out[1] = _scaled(value, offset=5)
    out[2] = _scaled(factor=0.5, value=value)


def test_a_helper_takes_defaults_and_keywords():
    _calls(7, out := np.zeros(3))
    assert out.tolist() == [21, 26, 3.5]


def test_a_helper_is_translated_once_for_all_kernels():
    def one(value):
        return _scaled(value, 2, 1)

    def other(value):
        return _scaled(value + 1, 4, value)

    jit.Variant(one, (("int",),)).compile(RUNNING_LEVEL)
    before = translation.translate.cache_info().misses
    jit.Variant(other, (("int",),)).compile(RUNNING_LEVEL)
    assert translation.translate.cache_info().misses - before == 2  # the kernel, and its entry point


def test_a_programs_own_use_of_numba_is_not_disturbed():
    jit.Variant(lambda value: _scaled(value), (("int",),)).compile(RUNNING_LEVEL)
    assert numba.njit(lambda count: max(np.arange(count).sum(), 0))(5) == 10


def test_the_hash_in_names_is_the_same_in_every_python():
    assert digest(b"phmm").hex() == "2754c9cbac3ce516"  # as `printf phmm | b2sum --length 64` has it
