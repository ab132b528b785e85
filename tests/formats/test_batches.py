"""The nodes that the fast path for libraries accepts mean the same to the plain reader."""

import random

import numpy as np
import pytest

from phmm.core.alphabet import PROTEIN
from phmm.errors import PhmmError
from phmm.formats.models import batches
from phmm.formats.models.files import read_models
from tests.formats.samples import model_text, random_model


def test_the_fast_path_agrees_with_the_plain_reader_on_damaged_nodes(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_LEAST_BYTES", 0)
    text = model_text([random_model(seed, 2, PROTEIN, cutoffs={"GA": (9, 8)}) for seed in range(2)], "hmm").encode()
    path, chooser, accepted = tmp_path / "library.hmm", random.Random(0), 0
    # The fast path skips the names of the transitions and the COMPO line, on which no score depends.
    first_node = text.index(b"\n", text.rindex(b"COMPO")) + 1
    for _ in range(400):
        at = chooser.randrange(first_node, len(text))
        path.write_bytes(text[:at] + chooser.choice([b"", b" ", b"*", b"0", b"7", b"\n", b"x", b"1 "]) + text[at + 1 :])
        try:
            (batch,) = (read() for read in batches.batches_of(str(path), len(text) * 2))
        except PhmmError:
            with pytest.raises(PhmmError):
                read_models(path)
            continue
        if batch.numbers is None:
            continue
        accepted += 1
        models = read_models(path)
        assert [(each.name, each.cutoffs) for each in batch.models] == [(each.name, each.cutoffs) for each in models]
        assert batch.calibration.tolist() == [list(each.calibration[:4]) for each in models]
        assert batch.numbers.odds == pytest.approx(np.vstack([each.match / each.background for each in models]))
        assert batch.numbers.transitions == pytest.approx(
            np.vstack([each.transitions for each in models]).reshape(-1, 9)
        )
    assert accepted > 50
