import numpy as np
import pytest

import phmm
import priors
from priors.tying import SoftlyTied
from tests.examples import FAMILY

MIXTURE = priors.load("blocks9")


def columns(*rows):
    return np.array([[row.count(letter) for letter in priors.AMINO_ACIDS] for row in rows], float)


def test_a_column_has_no_say_in_its_own_prior():
    counts = columns("IIV", "")
    assert SoftlyTied(MIXTURE).estimate(counts)[0] == pytest.approx(MIXTURE.estimate(counts)[0])


def test_like_columns_share_strength():
    counts, methionine = columns("II", "DE", *["ILM"] * 60), priors.AMINO_ACIDS.index("M")
    gains = (SoftlyTied(MIXTURE).estimate(counts) / MIXTURE.estimate(counts))[:, methionine]
    assert gains[0] > 1.5
    assert gains[1] < 1.2


@pytest.mark.parametrize("method", ["consistency", "baum-welch"])
def test_it_is_an_option_of_training(method):
    plain, tied = (phmm.train(FAMILY[:3], method=method, soft_tying=on, threads=1).model for on in (False, True))
    assert (plain.provenance.get("soft_tying"), tied.provenance["soft_tying"]) == (None, "yes")
    assert np.abs(tied.composition - plain.composition).sum() > 0.01
    assert len(tied) == pytest.approx(len(plain), abs=3)


def test_it_needs_a_mixture():
    with pytest.raises(phmm.OptionError, match="Dirichlet mixture"):
        phmm.train(FAMILY, prior="add-one", soft_tying=True)
