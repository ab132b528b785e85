"""pyhmmer as an independent oracle."""

import io

import numpy as np
import pyhmmer
import pytest
from Bio import SearchIO

import phmm
from tests.searching.proteins import mutated, protein


def hmmsearch(model_file, database, **options):
    amino = pyhmmer.easel.Alphabet.amino()
    records = (pyhmmer.easel.TextSequence(name=header.split()[0], sequence=letters) for header, letters in database)
    block = pyhmmer.easel.DigitalSequenceBlock(amino, [record.digitize(amino) for record in records])
    hits = pyhmmer.plan7.Pipeline(amino, **options).search_hmm(
        pyhmmer.plan7.HMMFile(io.BytesIO(model_file)).read(), block
    )
    return {hit.name: hit for hit in hits if hit.evalue < 1e-5}


def hmmbuild(rows):
    amino = pyhmmer.easel.Alphabet.amino()
    records = [pyhmmer.easel.TextSequence(name=f"s{number}", sequence=row) for number, row in enumerate(rows)]
    alignment = pyhmmer.easel.TextMSA(name="made", sequences=records).digitize(amino)
    hmm = pyhmmer.plan7.Builder(amino).build_msa(alignment, pyhmmer.plan7.Background(amino))[0]
    hmm.cutoffs.gathering = 25.0, 25.0
    hmm.write(file := io.BytesIO())
    return file.getvalue()


def check_agreement(model_file, database):
    wanted = hmmsearch(model_file, database, F1=1, F2=1, F3=1, bias_filter=False)
    found = phmm.search(io.BytesIO(model_file), database, evalue=1e-5, domain_bits=-np.inf, alignments=True)
    assert {hit.target for hit in found.hits} == set(wanted) != set()
    assert [hit.bits for hit in found.hits] == pytest.approx([wanted[hit.target].score for hit in found.hits], abs=0.5)
    log_evalues = np.log([(hit.evalue, wanted[hit.target].evalue) for hit in found.hits if 20 < hit.bits < 900])
    assert log_evalues[:, 0] == pytest.approx(log_evalues[:, 1], abs=0.4)  # what half a bit is worth
    theirs = [domain for hit in found.hits for domain in wanted[hit.target].domains]
    assert len(found.domains) == len(theirs)
    pairs = list(zip(found.domains, theirs, strict=True))
    # Rounding can send a sampled path another way, and with it all the later ones of its region.
    same = [(a.env_from, a.env_to) == (b.env_from, b.env_to) and abs(a.bits - b.score) < 0.05 for a, b in pairs]
    ends = [max(abs(a.ali_from - b.alignment.target_from), abs(a.ali_to - b.alignment.target_to)) for a, b in pairs]
    assert np.mean(same) > 0.9
    assert np.mean(np.array(ends) <= 5) > 0.9
    exact = [a.alignment.target == b.alignment.target_sequence for a, b in pairs]
    assert np.mean(exact) > 0.8
    return found


def test_a_hmmer_model_gives_hmmers_scores_and_domains(hmmer_file, database):
    assert len(check_agreement(hmmer_file, database).hits) > 15


def test_a_model_of_several_repeat_units_is_not_chopped():
    rng = np.random.default_rng(0)
    unit = protein(rng, 34)
    model = hmmbuild([mutated(rng, unit * 2, 0.5) for _ in range(20)])
    check_agreement(model, [(f"t{n}", protein(rng, 30) + mutated(rng, unit * n, 0.5)) for n in range(2, 14)])


def test_a_cysteine_rich_model_pays_hmmers_price_for_composition():
    rng = np.random.default_rng(1)
    unit = "CPPGYYGNGCSCQPCNCTNGGTCDPVTGECLC"
    model = hmmbuild([mutated(rng, unit, 0.3) for _ in range(20)])
    found = check_agreement(model, [(f"t{n}", mutated(rng, unit * n, 0.3)) for n in range(2, 14)])
    assert max(hit.bias for hit in found.hits) > 50


def test_a_domain_with_a_doubtful_middle_stays_whole():
    rng = np.random.default_rng(2)
    family = protein(rng, 200)
    model = hmmbuild([mutated(rng, family, 0.4) for _ in range(20)])
    targets = [(f"t{n}", mutated(rng, family[:60] + protein(rng, n) + family[80:], 0.3)) for n in range(0, 60, 3)]
    assert {1, 2} == {hit.domains for hit in check_agreement(model, targets).hits}


def test_no_bias_filter_loses_a_hit_that_reaches_its_cutoff():
    rng = np.random.default_rng(3)
    family = "".join(rng.choice(list("KKKNNNEEDDIILSY"), 120))
    model = hmmbuild([mutated(rng, family, 0.3) for _ in range(20)])
    flank = "".join(rng.choice(list("KKKNNNEEDDIILSY"), 900))
    targets = [(f"t{n}", flank[:400] + mutated(rng, family, 0.2 + n / 100) + flank[400:]) for n in range(30)]
    filtered, unfiltered = (phmm.search(model, targets, cutoffs="GA", filters=on).hits for on in (True, False))
    assert filtered == unfiltered
    assert len(filtered) > len(hmmsearch(model, targets))


def test_a_huge_biased_stretch_elsewhere_does_not_hide_a_domain():
    rng = np.random.default_rng(4)
    family = "".join(rng.choice(list("KKNNNEDDIILSYFG"), 100))
    model = hmmbuild([mutated(rng, family, 0.3) for _ in range(20)])
    targets = [(f"t{n}", mutated(rng, family, 0.4) + protein(rng, 200) + "NNK" * 400) for n in range(8)]
    wanted = {name: hit.score for name, hit in hmmsearch(model, targets, bias_filter=False).items()}
    assert {hit.target: hit.bits for hit in phmm.search(model, targets)} == pytest.approx(wanted, abs=0.5)
    assert len(wanted) == len(targets)


def test_a_weak_biased_hit_has_hmmers_score_and_a_more_cautious_evalue():
    rng = np.random.default_rng(5)
    model = hmmbuild(["".join(rng.choice(list("KKNNNEDDIILSYFG"), 100))] * 3)
    targets = ["".join(rng.choice(list("KKNNNEDDIILSYFGATV"), 150)) for _ in range(200)]
    ours, hmmers = (phmm.search(model, targets, everything=True, as_hmmer=each) for each in (False, True))
    exact = {hit.target: hit for hit in hmmers}
    assert all(hit.bits == exact[hit.target].bits and hit.evalue >= exact[hit.target].evalue for hit in ours)
    assert any(hit.evalue > 5 * exact[hit.target].evalue for hit in ours)


def test_a_hmmer_model_cannot_match_a_stop(hmmer_file, own_model, database):
    rng = np.random.default_rng(6)
    intact = database[199:215]
    broken = [
        (name, "".join("*" if rng.random() < 0.03 else c for c in letters[:-1]) + "A") for name, letters in intact
    ]
    check_agreement(hmmer_file, broken)
    inserted, matched = (
        "".join(
            top
            for each in phmm.search(model, broken, alignments=True).domains
            for top, letter in zip(each.alignment.model, each.alignment.target, strict=True)
            if letter == "*"
        )
        for model in (hmmer_file, own_model)
    )
    assert set(inserted) == {"."}
    assert matched.count(".") < len(matched) / 2


def test_hmmers_own_switches_give_its_numbers(hmmer_file, database):
    wanted = hmmsearch(hmmer_file, database, null2=False)
    found = phmm.search(hmmer_file, database, evalue=1e-5, second_null=False)
    assert {hit.target: hit.bits for hit in found} == pytest.approx({k: v.score for k, v in wanted.items()}, abs=0.02)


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


def test_an_envelope_that_spans_several_strong_repeats_is_scored_as_one():
    rng = np.random.default_rng(3)

    def collagen(triplets):
        return "".join("G" + "".join(rng.choice(list("PPPPAEKR"), 2)) for _ in range(triplets))

    model = hmmbuild([collagen(20) for _ in range(40)])
    found = check_agreement(model, [(f"t{n}", collagen(n)) for n in range(40, 200, 10)])
    assert max(domain.env_to - domain.env_from for domain in found.domains) > 130
