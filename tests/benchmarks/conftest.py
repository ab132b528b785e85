import importlib

import pytest

from tests.examples import ROOT


@pytest.fixture
def script(monkeypatch):
    """Import a script of scripts/benchmarks, which finds its neighbours as it does when it is run."""
    monkeypatch.syspath_prepend(ROOT / "scripts" / "benchmarks")
    return importlib.import_module
