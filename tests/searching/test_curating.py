"""Setting and suggesting a family's labels and cutoffs."""

import io
from pathlib import Path

import pyhmmer
import pytest

import phmm
from tests.examples import GLOBIN, GLOBINS, STRANGERS, fasta
from tests.searching.genomes import dna

pytestmark = pytest.mark.filterwarnings("ignore:HMMER has no insert-delete")
PIECES = [(f"piece{length}", GLOBIN[20 : 20 + length]) for length in range(15, 90, 4)]
DATABASE = [*STRANGERS[:300], *GLOBINS[5::60], *PIECES]


def found_at(model, cutoffs, database=DATABASE):
    return {hit.target for hit in phmm.search(model, database, cutoffs=cutoffs)}


@pytest.mark.parametrize("format", ["phmm", "hmm"])
@pytest.mark.parametrize("gathering", [None, 61.25])
def test_the_cutoffs_bracket_the_members_in_the_file_that_is_written(own_model, format, gathering):
    curated = phmm.suggest_cutoffs(own_model, DATABASE, format=format, gathering=gathering)
    phmm.write_models(curated, file := io.BytesIO(), format=format)
    [stored] = phmm.read_models(file.getvalue())
    (least, _), (trusted, _), (noise, _) = (stored.cutoffs[name] for name in ("GA", "TC", "NC"))
    hits = phmm.search(stored, DATABASE, bits=0).hits
    assert trusted == pytest.approx(min(hit.bits for hit in hits if hit.bits >= least) - 0.05, abs=0.05)
    assert noise == pytest.approx(max(hit.bits for hit in hits if hit.bits < least) - 0.05, abs=0.05)
    assert found_at(stored, "TC") == found_at(stored, "GA") < found_at(stored, "NC")
    if gathering:
        assert least == gathering
    else:
        at_cutoff = phmm.search(stored, DATABASE, search_space=1e9, evalue=1)
        assert {hit.target for hit in at_cutoff} == found_at(stored, "GA")


def test_hmmer_gathers_the_same_members(own_model):
    phmm.write_models(
        curated := phmm.suggest_cutoffs(own_model, DATABASE, format="hmm"), file := io.BytesIO(), format="hmm"
    )
    with pyhmmer.easel.SequenceFile(io.BytesIO(fasta(DATABASE).encode()), "fasta", digital=True) as targets:
        hmm = pyhmmer.plan7.HMMFile(io.BytesIO(file.getvalue())).read()
        [hits] = pyhmmer.hmmer.hmmsearch(hmm, targets.read_block(), bit_cutoffs="trusted", cpus=1)
    assert {hit.name for hit in hits.reported} == found_at(curated, "GA")
    assert curated.cutoffs["TC"] != phmm.suggest_cutoffs(own_model, DATABASE).cutoffs["TC"]


def test_a_member_of_weak_repeats_keeps_a_domain(hmmer_model):
    database = [("repeats", "GGGGS".join([GLOBIN[28:48]] * 8)), *PIECES[:2], *STRANGERS[:300]]
    curated = phmm.suggest_cutoffs(hmmer_model, database)
    assert curated.cutoffs["GA"][1] < curated.cutoffs["GA"][0]
    assert [(hit.target, hit.domains > 0) for hit in phmm.search(curated, database, cutoffs="GA")] == [
        ("repeats", True)
    ]


def test_loci_are_judged_one_by_one():
    copies = dna.GENE, dna.mutated(dna.GENE, 0.2, 5), dna.GENE[40:62]
    genome = "".join(dna.random_dna(500, seed + 20) + copy for seed, copy in enumerate(copies))
    curated = phmm.suggest_cutoffs(dna.gene_model(), [genome])
    _, second, third = (locus.bits for locus in phmm.search(dna.gene_model(), [genome], bits=8).domains)
    assert [curated.cutoffs[name][0] for name in ("TC", "NC")] == pytest.approx([second - 0.05, third - 0.05], abs=0.05)


def test_cutoffs_need_members_and_noise(own_model):
    with pytest.raises(phmm.InputError, match=r"nothing in the input reaches a GA of \d+.*give a lower GA"):
        phmm.suggest_cutoffs(own_model, STRANGERS[:50])
    with pytest.raises(phmm.OptionError, match="local scores alone"):
        phmm.suggest_cutoffs(own_model, [GLOBIN], mode="glocal")
    with pytest.warns(phmm.PhmmWarning, match="gets no NC"):
        assert list(phmm.suggest_cutoffs(own_model, [GLOBIN]).cutoffs) == ["GA", "TC"]


def test_the_command_curates_a_model(run):
    Path("all.fa").write_text(fasta(DATABASE))
    labels = "--rename Globin_like --accession XF00001 --description 'A b'"
    assert "cutoffs of" not in run(f"convert model.phmm -o new.hmm {labels} --suggest-cutoffs all.fa --plot s.svg").err
    [model] = phmm.read_models("new.hmm")
    assert (model.name, model.accession, model.description) == ("Globin_like", "XF00001", "A b")
    assert model.cutoffs == phmm.suggest_cutoffs("model.phmm", "all.fa", format="hmm").cutoffs
    assert f"GA {model.cutoffs['GA'][0]:g}" in Path("s.svg").read_text()

    run("convert new.hmm -o again.hmm --ga 30,20 --nc none")
    assert phmm.read_models("again.hmm")[0].cutoffs == {"GA": (30, 20), "TC": model.cutoffs["TC"]}
    assert "not in the order NC, GA, TC" in run("convert new.hmm --ga 500").err


def test_the_command_curates_a_seed(run):
    run("convert family.afa -o seed.sto --rename Globin_like --accession XF00001 --ga 27")
    model = phmm.build("seed.sto")
    assert (model.name, model.accession, model.cutoffs) == ("Globin_like", "XF00001", {"GA": (27, 27)})


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("model.phmm --rename 'a b'", 2, "name must be one word"),
        ("model.phmm --ga high", 2, "--ga takes a score"),
        ("model.phmm --plot s.svg", 2, "add that option"),
        ("family.afa -o out.a2m --rename a", 2, "holds no name or cutoffs"),
        ("family.afa -o out.sto --suggest-cutoffs db.fa", 2, "`phmm build` makes one"),
        ("two.phmm --accession X1", 1, "holds 2 families; choose"),
        ("model.phmm -o db.fa --suggest-cutoffs db.fa", 1, "is also an input"),
    ],
)
def test_wrong_curation_is_refused(run, line, status, message):
    phmm.write_models(phmm.read_models("model.phmm") * 2, "two.phmm")
    assert message in run(f"convert {line}", status).err
