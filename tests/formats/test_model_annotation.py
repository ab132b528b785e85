"""MAXL, RF, MM, CS, MAP and CKSUM survive conversion."""

import dataclasses
import io
import re

import numpy as np
import pyhmmer
import pytest

from phmm.core.alphabet import DNA
from phmm.core.lengths import max_length_of
from phmm.errors import ModelError
from phmm.formats.models import files
from tests.formats.samples import file_of, model_text, random_model

ALIGNMENT = b"""# STOCKHOLM 1.0
#=GF ID hairpin
a GGCAT.ACGTTAGC.CATGCC
b GGCATAACGATAGC.CATGCC
c GGCTT.ACGTT-GCTCAAGCC
#=GC SS_cons <<<<<._________:>>>>>
#=GC RF      ggcat.acg1t*gc.catgcc
#=GC MM      ......mmm............
//
"""


@pytest.fixture(scope="module")
def hmmers_text():
    letters = pyhmmer.easel.Alphabet.dna()
    with pyhmmer.easel.MSAFile(io.BytesIO(ALIGNMENT), "stockholm", digital=True, alphabet=letters) as file:
        builder = pyhmmer.plan7.Builder(letters, architecture="hand")
        hmm = builder.build_msa(file.read(), pyhmmer.plan7.Background(letters))[0]
    hmm.write(written := io.BytesIO())
    return written.getvalue().decode()


def read(content):
    return files.read_models(file_of(content))[0]


def annotation_in(content):
    header = re.findall(r"(?m)^(?:MAXL|RF|MM|CONS|CS|MAP|CKSUM) .*", content)
    return header, re.findall(r"(?m)(\d+) \w (. . .)$", content)


@pytest.mark.parametrize("small_file_bytes", [0, 10**9])
@pytest.mark.parametrize("line_end", ["\n", "  \r\n"])
def test_it_is_kept_through_both_formats(hmmers_text, monkeypatch, small_file_bytes, line_end):
    monkeypatch.setattr(files, "_SMALL_FILE_BYTES", small_file_bytes)
    model = read(hmmers_text.replace("\n", line_end))
    assert (model.marks["RF"], model.source_columns[4:6]) == ("ggcatacg1t*gccatgcc", (5, 7))
    assert set(model.marks) == {"RF", "MM", "CS"}
    assert annotation_in(model_text([read(model_text([model]))], "hmm")) == annotation_in(hmmers_text)


def test_a_map_that_is_promised_and_missing_is_dropped():
    content = model_text([random_model(1, 3, DNA)], "hmm")
    assert read(content.replace("MAP   no", "MAP   yes")).source_columns is None


def test_a_nucleotide_model_gets_the_maxl_that_hmmer_would_give(hmmers_text):
    model = read(hmmers_text)
    rewritten = read(model_text([dataclasses.replace(model, max_length=None)], "hmm"))
    assert rewritten.max_length == model.max_length


def test_endless_insertions_do_not_make_maxl_endless():
    model = random_model(1, 4, DNA)
    moves = np.array(model.transitions)
    moves[2, 1] = 0, 1, 0
    assert max_length_of(dataclasses.replace(model, transitions=moves)) == 80


@pytest.mark.parametrize("part", [{"marks": {"RF": "xx"}}, {"marks": {"CS": "< >"}}, {"source_columns": (1,)}])
def test_annotation_must_fit_the_columns(part):
    with pytest.raises(ModelError, match="a column"):
        random_model(1, 3, DNA, **part)
