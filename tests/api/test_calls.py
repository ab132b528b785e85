"""The calls take what Python users have, give what they can use, and keep quiet."""

import gzip
import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from Bio import Align, AlignIO, SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import phmm
from tests.examples import DATABASE, DNA, FAMILY, GLOBIN, RELATIVES, fasta

pytestmark = pytest.mark.usefixtures("folder")

SEQUENCE_FORMS = {
    "Path": lambda: Path("db.fa"),
    "text": lambda: fasta(DATABASE),
    "bytes": lambda: fasta(DATABASE).encode(),
    "text file": lambda: io.StringIO(fasta(DATABASE)),
    "compressed binary file": lambda: io.BytesIO(gzip.compress(fasta(DATABASE).encode())),
    "pairs": lambda: DATABASE,
    "dict": lambda: dict(DATABASE),
    "Series": lambda: pd.Series(dict(DATABASE)),
    "SeqIO.parse": lambda: SeqIO.parse("db.fa", "fasta"),
    "SeqIO.to_dict": lambda: SeqIO.to_dict(SeqIO.parse("db.fa", "fasta")),
    "Sequences": lambda: phmm.read_sequences("db.fa"),
}
ALIGNMENT_FORMS = {
    "AlignIO": lambda: AlignIO.read("family.afa", "fasta"),
    "Bio.Align": lambda: Align.read("family.afa", "fasta"),
    "records": lambda: list(SeqIO.parse("family.afa", "fasta")),
    "Alignment": lambda: phmm.read_alignments("family.afa")[0],
    "to_biopython": lambda: phmm.read_alignments("family.afa")[0].to_biopython(),
}


@pytest.mark.parametrize("form", SEQUENCE_FORMS)
def test_every_form_of_sequences_gives_the_same_hits(form):
    expected = phmm.search("model.phmm", "db.fa", everything=True).hits
    assert phmm.search("model.phmm", SEQUENCE_FORMS[form](), everything=True).hits == expected


@pytest.mark.parametrize("one", [SeqRecord(Seq(GLOBIN), "seq1"), Seq(GLOBIN), [GLOBIN], [Seq(GLOBIN)]], ids=type)
def test_one_record_and_nameless_sequences(one):
    assert [(hit.target, hit.description) for hit in phmm.search("model.phmm", one).hits] == [("seq1", "")]


def test_residues_in_place_of_a_path_are_called_that():
    with pytest.raises(phmm.InputError, match="in a list"):
        phmm.search("model.phmm", GLOBIN)


@pytest.mark.parametrize("residues", [">MKV", "#MKV", ";MKV", "MK?V"])
def test_a_record_in_memory_cannot_pass_for_markup(residues):
    with pytest.raises(phmm.AlphabetError, match="record 'odd'"):
        phmm.read_sequences({"fine": "MKV", "odd": residues})


@pytest.mark.parametrize("form", ALIGNMENT_FORMS)
def test_every_form_of_alignment_gives_the_same_model(form):
    assert (phmm.build(ALIGNMENT_FORMS[form]()).match == phmm.build("family.afa").match).all()


def test_an_alignment_can_stand_for_its_sequences():
    assert len(phmm.align("model.phmm", phmm.read_alignments("family.afa")[0])) == len(FAMILY)


def test_alignments_come_back_as_biopython_would_read_them():
    alignment = phmm.align("model.phmm", DATABASE[8:14])
    phmm.write_alignment(alignment, "x.afa")
    ours, read = alignment.to_biopython(), AlignIO.read("x.afa", "fasta")
    assert [(row.id, row.description, row.seq) for row in ours] == [(row.id, row.description, row.seq) for row in read]
    assert ours.column_annotations["reference_annotation"].count("x") == len(phmm.read_models("model.phmm")[0])
    assert ours.alignment.shape == (6, alignment.width)


def test_a_biopython_alignment_keeps_its_match_columns():
    alignment = phmm.align("model.phmm", [GLOBIN[30:90], GLOBIN[40:100]])
    assert len(phmm.build(alignment.to_biopython())) == len(phmm.build(alignment)) > 100


def test_hit_tables_go_into_pandas():
    result = phmm.search("model.phmm", "db.fa", evalue=1e-5)
    result.write("hits.tsv")
    hits, written = pd.DataFrame(result.hits), pd.read_csv("hits.tsv", sep="\t")
    assert list(hits.columns) == list(written.columns)
    assert set(hits.target) == {name for name, _ in RELATIVES}
    assert hits.bits.tolist() == pytest.approx(written.bits.tolist(), abs=0.006)
    assert pd.DataFrame(result.domains).ali_to.tolist() == hits.end.tolist()


def test_a_training_can_stand_for_its_model():
    trained = phmm.train(FAMILY)
    assert phmm.search(trained, DATABASE).hits == phmm.search([trained.model], DATABASE).hits != []


def test_results_survive_pickling():
    result = phmm.search("model.phmm", "db.fa", alignments=True)
    assert pickle.loads(pickle.dumps(result)).alignments[0].row(0) == result.alignments[0].row(0)


def test_calls_warn_but_never_print(capfd):
    with pytest.warns(phmm.PhmmWarning, match="skipped 1 empty record"):
        trained = phmm.train([*FAMILY, ("void", "")])
    with pytest.warns(phmm.PhmmWarning, match="skipped 1 empty record"):
        list(phmm.train_many([FAMILY, [*DNA, ("void", "")]], threads=2))
    phmm.search(phmm.build(phmm.align(trained.model, FAMILY)), DATABASE)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: phmm.train("lost.fa"), phmm.InputError),
        (lambda: phmm.train([]), phmm.InputError),
        (lambda: phmm.train([1, 2]), phmm.InputError),
        (lambda: phmm.train(None), phmm.InputError),
        (lambda: phmm.build(7), phmm.InputError),
        (lambda: phmm.search(None, "db.fa"), phmm.InputError),
        (lambda: phmm.build("family.fa"), phmm.FormatError),
        (lambda: phmm.search("db.fa", "model.phmm"), phmm.FormatError),
        (lambda: phmm.search("model.phmm", DNA), phmm.AlphabetError),
        (lambda: phmm.align("model.phmm", phmm.read_sequences(DNA)), phmm.AlphabetError),
        (lambda: phmm.search("model.phmm", "db.fa", mode="loco"), phmm.OptionError),
        (lambda: phmm.search("model.phmm", "db.fa").alignments, phmm.OptionError),
        (lambda: phmm.search("model.phmm", "db.fa").write("x", "csv"), phmm.OptionError),
        (lambda: phmm.write_models(phmm.build(DNA), "nowhere/x"), phmm.OutputError),
    ],
)
def test_errors_are_specific(call, error):
    with pytest.raises(error, match=r"\A.+\Z"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: phmm.train("family.fa", **options),
        lambda **options: list(phmm.train_many([FAMILY, DNA], **options)),
        lambda **options: phmm.search("model.phmm", "db.fa", **options),
        lambda **options: phmm.align("model.phmm", "db.fa", **options),
        lambda **options: phmm.cluster("family.fa", **options),
        lambda **options: phmm.iterate("family.fa", "db.fa", **options),
    ],
)
def test_progress_is_reported_and_can_stop_the_work(call):
    reports = []
    call(progress=lambda *report: reports.append(report))
    assert reports
    assert all(unit and 0 <= done <= (total or done) for unit, done, total in reports)

    def stop(*_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        call(progress=stop, threads=2)
