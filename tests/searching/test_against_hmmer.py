"""pyhmmer as an independent oracle."""

import io

import numpy as np
import pyhmmer
import pytest
from Bio import SearchIO

import phmm


def hmmsearch(model_file, database, **options):
    amino = pyhmmer.easel.Alphabet.amino()
    records = (pyhmmer.easel.TextSequence(name=header.split()[0], sequence=letters) for header, letters in database)
    block = pyhmmer.easel.DigitalSequenceBlock(amino, [record.digitize(amino) for record in records])
    hits = pyhmmer.plan7.Pipeline(amino, **options).search_hmm(
        pyhmmer.plan7.HMMFile(io.BytesIO(model_file)).read(), block
    )
    return {hit.name: hit for hit in hits if hit.evalue < 1e-5}


def test_a_hmmer_model_gives_hmmers_scores_and_domains(hmmer_file, hmmer_model, database):
    wanted, found = hmmsearch(hmmer_file, database), phmm.search(hmmer_model, database, evalue=1e-5)
    assert {hit.target for hit in found.hits} == set(wanted)
    assert len(wanted) > 15
    for hit in found.hits:
        assert hit.bits == pytest.approx(wanted[hit.target].score, abs=0.7)
        assert np.log(hit.evalue) == pytest.approx(np.log(wanted[hit.target].evalue), abs=0.6)
        assert hit.domains == len(wanted[hit.target].domains.reported)
    for domain in found.domains:
        theirs = wanted[domain.target].domains[domain.domain - 1]
        assert domain.bits == pytest.approx(theirs.score, abs=1.5)
        assert (domain.env_from, domain.env_to) == pytest.approx((theirs.env_from, theirs.env_to), abs=4)
        assert domain.ali_from == pytest.approx(theirs.alignment.target_from, abs=6)
        assert domain.model_to == pytest.approx(theirs.alignment.hmm_to, abs=6)


@pytest.mark.filterwarnings("ignore::phmm.PhmmWarning")
def test_hmmer_ranks_an_exported_model_alike(own_model, database):
    phmm.write_models(own_model, file := io.BytesIO(), format="hmm")
    theirs, ours = hmmsearch(file.getvalue(), database), phmm.search(own_model, database, evalue=1e-5).hits
    assert {hit.target for hit in ours} == set(theirs)
    assert np.corrcoef([(hit.bits, theirs[hit.target].score) for hit in ours], rowvar=False)[0, 1] > 0.995


@pytest.mark.parametrize(("format", "parser"), [("tblout", "hmmer3-tab"), ("domtblout", "hmmsearch3-domtab")])
def test_biopython_parses_the_tables(own_model, hmmer_model, database, format, parser):
    result = phmm.search([own_model, hmmer_model], [*database, database[200]], evalue=1e-5)
    result.write(text := io.StringIO(), format)
    parsed = [hit for query in SearchIO.parse(io.StringIO(text.getvalue()), parser) for hit in query]
    assert [hit.bitscore for hit in parsed] == pytest.approx([hit.bits for hit in result.hits], abs=0.051)
    if format == "domtblout":
        spans = [(hsp.hit_start + 1, hsp.hit_end, hsp.query_start + 1) for hit in parsed for hsp in hit]
        assert spans == [(domain.ali_from, domain.ali_to, domain.model_from) for domain in result.domains]
