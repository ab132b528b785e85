"""What reaches a kernel is what was passed."""

import pickle
from typing import Any, NamedTuple

import numpy as np
import pytest

from phmm.simd import jit


class Scaled(NamedTuple):
    values: Any
    factor: float


@jit.kernel
def _describe(scaled: Scaled, offset: int, out):
    out[0], out[1] = scaled.values.shape
    out[2] = scaled.values[-1, -1] * scaled.factor + offset


def described(values, factor=2.0, offset=1):
    _describe(Scaled(values, factor), offset, out := np.zeros(3))
    return out.tolist()


def variants():
    return sum(variant.function is _describe.__wrapped__ for variant in jit.loaded)


def test_equivalent_arguments_share_a_variant(tmp_path):
    table = np.arange(12.0).reshape(3, 4)
    table.tofile(tmp_path / "table")
    assert described(table) == [3, 4, 23]
    before = variants()
    assert described(table[:2], 3, np.int32(-1)) == [2, 4, 20]
    assert described(pickle.loads(pickle.dumps(table)), np.float32(0.5), np.True_) == [3, 4, 6.5]
    assert described(np.memmap(tmp_path / "table", float, "r", 16, (5, 2)), 1, False) == [5, 2, 11]
    assert variants() == before


def test_another_type_of_element_is_another_variant():
    assert described(np.full((1, 2), 1.5)) == [1, 2, 4]
    assert described(np.full((1, 2), -3, np.int8)) == [1, 2, -5]


def test_misuse_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        described(np.zeros((3, 4))[:, :2])
    with pytest.raises(TypeError, match="takes 3 arguments, not 1"):
        _describe(1)
    enclosed = 1
    with pytest.raises(TypeError, match="enclosing function"):
        jit.kernel(lambda: enclosed)
