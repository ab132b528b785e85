import gzip
import io
import json
import shlex
import sys

import pytest

from phmm.hmmer import main
from tests.examples import Outcome
from tests.hmmer.recording import RECORD, TYPED


@pytest.fixture(scope="session")
def recorded():
    return json.loads(gzip.decompress(RECORD.read_bytes()))


@pytest.fixture
def call(recorded, tmp_path, monkeypatch, capsysbinary):
    """Run a stand-in in this process, among the recorded inputs, and check its exit status."""
    monkeypatch.chdir(tmp_path)
    for name, text in recorded["inputs"].items():
        (tmp_path / name).write_text(text)

    def call(line, status=0, typed=TYPED):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        name, *words = shlex.split(line)
        ended = main.run(name, words)
        out, err = (text.decode() for text in capsysbinary.readouterr())
        assert ended == status, err
        assert "fault in phmm itself" not in err
        return Outcome(ended, out, err)

    return call
