"""Which instructions are chosen."""

import pytest

from phmm.errors import OptionError
from phmm.simd import target

pytestmark = pytest.mark.skipif(target.ARCHITECTURE != "x86_64", reason="only x86-64 has several levels")


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in ("PHMM_INSTRUCTIONS", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("lacking", "level"), [("", "avx512"), ("AVX512BW", "avx2"), ("AVX2", "sse4"), ("AVX2 SSE42", "sse2")]
)
def test_a_processor_gets_the_highest_level_that_it_has_whole(monkeypatch, lacking, level):
    features = {name: name not in lacking.split() for name in target.__cpu_features__}
    monkeypatch.setattr(target, "__cpu_features__", features)
    assert target._chosen().name == level


def test_numpy_knows_the_features_by_these_names():
    unknown = {need for level in target.LEVELS for need in level.needs} - set(target.__cpu_features__)
    assert unknown <= {"BMI", "BMI2", "LZCNT", "MOVBE"}


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        ({"NUMBA_CPU_NAME": "generic"}, "sse2"),
        ({"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2,-avx2"}, "sse4"),
        ({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}, "avx2"),
        ({"NUMBA_CPU_NAME": "generic", "PHMM_INSTRUCTIONS": "AVX512"}, "avx512"),
    ],
)
def test_settings_choose_a_level(monkeypatch, settings, level):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert target._chosen().name == level


def test_an_unknown_level_is_refused(monkeypatch):
    monkeypatch.setenv("PHMM_INSTRUCTIONS", "neon")
    with pytest.raises(OptionError, match=r"PHMM_INSTRUCTIONS: 'neon' .* choose from sse2, sse4, avx2, avx512"):
        target._chosen()
