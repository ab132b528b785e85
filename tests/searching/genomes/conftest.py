import pytest

from phmm.formats.sequences import chromosomes
from phmm.searching.targets import tiles


@pytest.fixture
def small_tiles(monkeypatch):
    """Cores of 5,000 bases, read in pieces of about 3,000."""
    monkeypatch.setattr(tiles, "CORE_BASES", 5000)
    monkeypatch.setattr(tiles, "_LEAST_CORE_IN_MARGINS", 0)
    monkeypatch.setattr(chromosomes, "PIECE_BASES", 3000)
    monkeypatch.setattr(chromosomes, "CHUNK_BYTES", 1000)
    monkeypatch.setattr("phmm.formats.text.CHUNK_BYTES", 1000)
    monkeypatch.setattr("phmm.formats.text.HEAD_BYTES", 500)
