import numpy as np
import pytest

from tests.searching.comparing.families import PROTEINS, models_of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def library():
    """More than one profile block."""
    return models_of(dict(PROTEINS[:120]))
