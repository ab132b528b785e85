import io

import pyhmmer
import pytest

import phmm
from tests.examples import GLOBINS, SWISSPROT


@pytest.fixture(scope="session")
def own_model():
    return phmm.train(GLOBINS[::16], name="globin", threads=1).model


@pytest.fixture(scope="session")
def hmmer_file():
    """A globin model as HMMER itself builds and calibrates it."""
    text = io.BytesIO()
    phmm.write_alignment(phmm.train(GLOBINS[::16], name="globin", threads=1).alignment, text)
    amino = pyhmmer.easel.Alphabet.amino()
    alignment = pyhmmer.easel.MSAFile(io.BytesIO(text.getvalue()), "stockholm", digital=True, alphabet=amino).read()
    hmm, *_ = pyhmmer.plan7.Builder(amino).build_msa(alignment, pyhmmer.plan7.Background(amino))
    hmm.cutoffs.gathering, hmm.cutoffs.trusted = (60.0, 60.0), (150.0, 150.0)
    hmm.write(file := io.BytesIO())
    return file.getvalue()


@pytest.fixture(scope="session")
def hmmer_model(hmmer_file):
    return phmm.read_models(io.BytesIO(hmmer_file))[0]


@pytest.fixture(params=["own_model", "hmmer_model"])
def model(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def strangers():
    return [record for record in SWISSPROT if "globin" not in record[0]]


@pytest.fixture(scope="session")
def database(strangers):
    """Strangers, whole globins, one between flanks, one three times over, and half of one."""
    globin, flank = GLOBINS[300][1], strangers[0][1]
    made = {"flanked": flank[:100] + globin + flank[100:180], "tandem": globin * 3, "half": globin[:75]}
    return [*strangers[1:200], *GLOBINS[5::40], *made.items(), *strangers[200:400]]
