"""Results and sequences as containers, and the columns beyond the released ones."""

import io
import pickle

import pandas
import pytest
from Bio import SearchIO

import phmm
from tests.examples import DATABASE, FAMILY, GLOBIN, table
from tests.formats.samples import random_model

TARGETS = {
    "double": GLOBIN[:70] + "W" * 30 + GLOBIN[40:100],
    "gapped": GLOBIN[:50] + "WWWW" + GLOBIN[50:80] + GLOBIN[86:],
}
ENTRY = f"ID   HBX_TEST  Reviewed; 141 AA.\nAC   P12345;\nDE   RecName: Full=A globin;\nSQ   SEQUENCE\n {GLOBIN}\n//\n"


@pytest.fixture(scope="module")
def globin(example_files):
    return phmm.read_models(example_files / "model.phmm")[0]


@pytest.fixture(scope="module")
def result(globin):
    models = [globin, phmm.build([FAMILY[4][1]], name="single"), random_model(1, 30)]
    return phmm.search(models, [*DATABASE, *TARGETS.items()], evalue=1e-5, alignments=True)


def written(result, *arguments):
    result.write(text := io.StringIO(), *arguments)
    return text.getvalue()


def test_sequences_are_a_container():
    sequences = phmm.read_sequences(">a one\nMKV\n>b\nmk\n>c\nW\n")
    assert list(sequences) == [("a", "one", "MKV"), ("b", "", "MK"), ("c", "", "W")]
    assert (sequences[-1].name, sequences["b"].sequence, "c" in sequences, "d" in sequences) == ("c", "MK", True, False)
    assert [record.name for record in sequences[::-2]] == ["c", "a"]
    assert list(phmm.read_sequences(record for record in sequences if record.name < "c")) == list(sequences[:2])
    with pytest.raises(IndexError):
        sequences[3]


def test_a_result_is_a_container_of_hits(result):
    assert (len(result), list(result), result[-1]) == (len(result.hits), result.hits, result.hits[-1])
    part = result[3:7]
    assert part.hits == result.hits[3:7]
    assert part.domains == [each for each in result.domains if each[:2] in [hit[:2] for hit in part]]
    assert table(written(result[:0])) == []


def test_results_are_grouped(result):
    by_model, by_target = result.by_model(), result.by_target()
    assert {name: bool(part) for name, part in by_model.items()} == {"globin": True, "single": True, "model1": False}
    assert [hit for part in by_model.values() for hit in part] == result.hits
    assert sorted(hit for part in by_target.values() for hit in part) == sorted(result)
    assert by_target["gapped"].hits == sorted((h for h in result if h.target == "gapped"), key=lambda h: h.evalue)


def test_details_are_attributes_and_not_fields(result, globin):
    double = result.by_model()["globin"].by_target()["double"]
    hit = pickle.loads(pickle.dumps(double[0]))
    columns = {node for each in double.domains for node in range(each.model_from, each.model_to + 1)}
    assert len(columns) < sum(each.model_to - each.model_from + 1 for each in double.domains)
    assert (hit.model_length, hit.included, hit.model_coverage) == (len(globin), True, len(columns) / len(globin))
    assert hit.target_coverage == pytest.approx(sum(each.target_coverage for each in double.domains))
    assert list(pandas.DataFrame(result.hits))[-1] == "description"
    assert list(pandas.DataFrame(result.table("domains")))[-1] == "aligned_confidence"


def test_a_domain_has_its_aligned_text(result, globin):
    for domain in result.by_model()["globin"].domains:
        text, residues = domain.alignment, (dict(DATABASE) | TARGETS)[f"{domain.target} {domain.description}".strip()]
        assert text.target.replace("-", "").upper() == residues[domain.ali_from - 1 : domain.ali_to]
        assert text.model.replace(".", "") == globin.consensus[domain.model_from - 1 : domain.model_to]
        assert [top == "." for top in text.model] == [letter.islower() for letter in text.target]
    with pytest.raises(phmm.OptionError, match="alignments=True"):
        _ = phmm.search(globin, TARGETS).domains[0].alignment


def test_further_columns_come_last(run):
    plain = table(run("search model.phmm db.fa --domains -").out)
    wide = table(run("search model.phmm db.fa --domains - --columns included,aligned_target").out)
    assert [list(row.items())[:-2] for row in wide] == [list(row.items()) for row in plain]
    assert (wide[0]["included"], len(wide[0]["aligned_target"]) > 100) == ("True", True)
    assert "model_coverage" in run("search model.phmm db.fa --columns coverage", status=2).err


def test_cutoffs_can_be_set(globin):
    scores = [hit.bits for hit in phmm.search(globin, DATABASE)]
    strict = globin.with_cutoffs(GA=scores[1] - 0.01, TC=(1, 2))
    assert len(phmm.search(strict, DATABASE, cutoffs="GA")) == 2
    assert (strict.with_cutoffs(GA=None).cutoffs, globin.cutoffs) == ({"TC": (1, 2)}, {})
    with pytest.raises(phmm.OptionError, match="GA, TC or NC"):
        globin.with_cutoffs(gathering=3)


@pytest.mark.parametrize("format", ["tblout", "domtblout"])
def test_tables_have_a_trailer_and_accessions(globin, format):
    lines = written(phmm.search(globin, ENTRY), format).splitlines()
    assert [line[0] for line in lines] == [*"###H", *"#" * 10]
    assert (lines[3].split()[1], lines[3].endswith("A globin"), lines[-1]) == ("P12345", True, "# [ok]")


def test_biopython_reads_the_report(result):
    queries = list(SearchIO.parse(io.StringIO(written(result, "hmmer")), "hmmer3-text"))
    assert [len(query) for query in queries] == list(map(len, result.by_model().values()))
    found = [(each.hit_id, each.hit_start + 1, str(each.hit.seq)) for query in queries for each in query.hsps]
    assert found == [(each.target, each.ali_from, each.alignment.target) for each in result.domains]
