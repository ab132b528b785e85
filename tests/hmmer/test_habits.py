"""Habits of HMMER that callers rely on. Each expected value is what HMMER 3.3.2 gives."""

import io
import re
from pathlib import Path

import numpy as np
import pyhmmer
import pytest

import phmm
from phmm.api.inputs import sequence_blocks
from phmm.core.alphabet import PROTEIN
from phmm.formats.streams import EaselPath
from phmm.support.parallel import Workers
from tests.examples import GLOBIN, fasta, records_of


def rows(text):
    return [line.split() for line in text.splitlines() if not line.startswith("#")]


def test_without_an_index_every_model_of_a_name_is_fetched(call):
    other = Path("other.hmm").read_text()
    copies = [other.replace("XF00002", f"copy{number}") for number in range(3)]
    Path("many.hmm").write_text(copies[0] + Path("globin.hmm").read_text() + copies[1] + copies[2])
    assert call("hmmfetch -f many.hmm -", typed="other\ncopy1.1\n").out == "".join(copies)
    assert call("hmmfetch many.hmm other").out == copies[0]


@pytest.mark.parametrize("search", ["hmmsearch globin.hmm", "hmmsearch --cut_ga globin.hmm", "phmmer query.fa"])
def test_ties_go_by_name_in_every_output(call, search):
    typed = fasta([("zeta", GLOBIN), ("weaker", GLOBIN[:90]), ("alpha", GLOBIN), ("Zulu", GLOBIN)])
    report = call(f"{search} - --tblout table --pfamtblout pfam -A out", typed=typed).out
    expected = ["Zulu", "alpha", "zeta", "weaker"]
    assert re.findall(r">> (\S+)", report) == expected
    assert [row[0] for row in rows(Path("table").read_text())] == expected
    assert [row[0] for row in rows(Path("pfam").read_text()) if row] == expected * 2
    assert re.findall(r"#=GS (\w+)/", Path("out").read_text()) == expected


def test_tied_loci_go_by_name(call):
    ((_, gene),) = records_of(Path("gene.fa").read_text())
    typed = fasta([("b", gene), ("c", gene), ("a", gene)])
    found = rows(call("nhmmer -E 1e-9 -o /dev/null --tblout - gene.hmm -", typed=typed).out)
    assert [row[0] for row in found] == ["a", "b", "c"]


def test_a_domain_that_is_not_reported_may_be_included(call):
    typed = fasta([("whole", GLOBIN), ("part", GLOBIN[20:80])])
    table = rows(call("hmmsearch -o /dev/null --tblout - --domT 130 -A out globin.hmm -", typed=typed).out)
    assert [(row[0], row[16], row[17]) for row in table] == [("whole", "1", "1"), ("part", "0", "1")]
    assert re.findall(r"#=GS (\w+)/", Path("out").read_text()) == ["whole", "part"]
    own = phmm.search("globin.hmm", typed, domain_bits=130, alignments=True)
    assert len(own.alignments[0]) == 1


@pytest.mark.parametrize("typed", ["", "\n\n"])
@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("hmmsearch globin.hmm -", "Sequence"),
        ("hmmscan lib.hmm -", "Sequence"),
        ("nhmmscan gene.hmm -", "Sequence"),
        ("hmmalign globin.hmm -", "Sequence"),
        ("phmmer - db.fa", "Sequence"),
        ("jackhmmer - db.fa", "Sequence"),
        ("phmmer query.fa -", "Target sequence database"),
    ],
)
def test_an_empty_input_is_refused_in_hmmers_words(call, line, kind, typed):
    assert call(line, status=1, typed=typed).err == f"\nError: {kind} file - is empty or misformatted\n\n"


@pytest.mark.parametrize("line", ["hmmscan lib.hmm db.fa", "nhmmscan gene.hmm genome.fa"])
def test_a_library_is_looked_for_in_the_folders_of_pfamdb(call, monkeypatch, line):
    moved = line.split()[1]
    expected = call(line).out
    Path("shared").mkdir()
    Path("shared", moved).write_text("the working folder comes first")
    monkeypatch.setenv("PFAMDB", "nowhere:shared")
    assert call(line).out == expected
    Path(moved).replace(Path("shared", moved))
    assert call(line).out == expected
    assert "is also an input" in call(f"{line} -o shared/{moved}", status=1).err


def test_a_library_that_is_only_pressed_is_looked_for_too(call, monkeypatch):
    expected = rows(call("hmmscan -o /dev/null --tblout - lib.hmm db.fa").out)
    Path("shared").mkdir()
    pyhmmer.hmmpress(pyhmmer.plan7.HMMFile("lib.hmm"), "shared/Pfam")
    monkeypatch.setenv("PFAMDB", "shared")
    assert rows(call("hmmscan -o /dev/null --tblout - Pfam db.fa").out) == expected


def test_given_gap_probabilities_replace_the_estimated_ones(call):
    def transitions(flags):
        call(f"hmmbuild {flags} out family.sto")
        return np.array(pyhmmer.plan7.HMMFile("out").read().transition_probabilities)[1:-1]

    estimated, opened, extended = map(transitions, ("", "--popen 0.2", "--pextend 0.9"))
    assert np.allclose(opened[:, :3], [0.6, 0.2, 0.2], atol=1e-4)
    assert np.allclose(opened[:, 3:], estimated[:, 3:], atol=1e-4)
    assert np.allclose(extended[:, 3:], [0.1, 0.9, 0.1, 0.9], atol=1e-4)
    assert np.allclose(extended[:, :3], estimated[:, :3], atol=1e-4)
    assert "must be below 0.5" in call("hmmbuild --popen 0.5 out family.sto", status=1).err


@pytest.mark.parametrize("gapped", ["ACGTTGCAAGCT", "ACG--GCAAGCT"])
def test_nhmmer_asks_whether_rows_of_one_width_are_aligned(call, gapped):
    assert "--qformat afa" in call("nhmmer - genome.fa", status=1, typed=f">a\nACGTTG\nCAAGCT\n>b\n{gapped}\n").err
    assert call("nhmmer - genome.fa", typed=f">a\nACGTTGCAAGCTA\n>b\n{gapped}\n").out.count("Query:  ") == 2


def test_a_model_of_one_row_has_the_rows_name_and_dna1_is_the_default(call):
    call("hmmbuild --singlemx --mx DNA1 named gene.fa")
    Path("gene.fa").rename("file.fa")
    call("hmmbuild --singlemx plain file.fa")
    assert Path("named").read_text() == Path("plain").read_text()
    assert phmm.read_models("plain")[0].name == "gene"


def test_any_number_of_threads_and_a_threshold_of_zero_are_taken(call, monkeypatch):
    expected = rows(call("hmmsearch -o /dev/null --tblout - globin.hmm db.fa").out)
    assert rows(call("hmmsearch --cpu 2048 -o /dev/null --tblout - globin.hmm db.fa").out) == expected
    none_included = rows(call("hmmsearch --incE 0 -o /dev/null --tblout - globin.hmm db.fa").out)
    assert [row[17] for row in none_included] == ["0"] * len(expected)
    monkeypatch.setenv("HMMER_NCPU", "many")
    assert "HMMER_NCPU takes a count" in call("hmmsearch globin.hmm db.fa", status=1).err


@pytest.mark.parametrize(("flags", "sizes"), [("", {}), ("--EmN 7 --EfL 60", {"EmN": 7, "EfL": 60})])
def test_a_query_is_calibrated_on_hmmers_own_sample(call, flags, sizes):
    call(f"hmmbuild --singlemx {flags} out query.fa")
    alphabet = pyhmmer.easel.Alphabet.amino()
    query = pyhmmer.easel.SequenceFile("query.fa", digital=True, alphabet=alphabet).read()
    theirs = pyhmmer.plan7.Builder(alphabet, **sizes).build(query, pyhmmer.plan7.Background(alphabet))[0]
    assert phmm.read_models("out")[0].calibration.forward == pytest.approx(theirs.evalue_parameters.f_tau, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("flags", "options"), [("", {}), ("--wnone --symfrac 0.7", {"weighting": "none", "symfrac": 0.7})]
)
def test_hmmbuild_chooses_hmmers_columns(call, seed, flags, options):
    random = np.random.default_rng(seed)
    letters = random.choice(list("ACDEUX"), (7, 60))
    letters[random.random(letters.shape) < random.random(60) * 0.7] = "-"
    letters[0, :40] = letters[1, 35:] = letters[2, 5:50] = "-"
    text = fasta((f"row{number}", "".join(row)) for number, row in enumerate(letters))
    call(f"hmmbuild --amino {flags} -n drawn out -", typed=text)
    alphabet = pyhmmer.easel.Alphabet.amino()
    alignment = pyhmmer.easel.MSAFile(io.BytesIO(text.encode()), "afa", digital=True, alphabet=alphabet).read()
    alignment.name = b"drawn"
    theirs = pyhmmer.plan7.Builder(alphabet, **options).build_msa(alignment, pyhmmer.plan7.Background(alphabet))[0]
    written = io.BytesIO()
    theirs.write(written)
    assert phmm.read_models("out")[0].source_columns == phmm.read_models(written.getvalue())[0].source_columns


def test_hmmalign_keeps_repeated_names_in_hmmers_way(call):
    typed = fasta([("a_name_that_is_long", GLOBIN)] * 2)
    formats = "stockholm", "clustal", "phylip"
    stockholm, clustal, phylip = (
        call(f"hmmalign --outformat {each} globin.hmm -", typed=typed).out for each in formats
    )
    assert re.findall(r"#=GR (\S+)", stockholm) == ["0|a_name_that_is_long", "1|a_name_that_is_long"]
    title, _, first, second, stars = clustal.splitlines()[:5]
    assert (title, first) == ("CLUSTAL 2.1 multiple sequence alignment", second)
    assert stars == " " * 20 + "".join("*" if letter.isalpha() else " " for letter in first[20:])
    assert phylip.splitlines()[1] == "a_name_tha " + first[20:].upper().replace(".", "-")


@pytest.mark.parametrize("search", ["hmmsearch globin.hmm stopped.fa", "phmmer stopped.fa stopped.fa"])
def test_a_final_stop_counts_in_a_length(call, search):
    Path("stopped.fa").write_text(fasta([("first", GLOBIN + "*"), ("last", GLOBIN + "*")]))
    found = rows(call(f"{search} -o /dev/null --domtblout -").out)
    assert {row[2] for row in found} == {str(len(GLOBIN) + 1)}
    assert search.startswith("hmmsearch") or {row[5] for row in found} == {str(len(GLOBIN) + 1)}


def test_final_stops_are_kept_in_every_shard_of_a_file(tmp_path):
    (tmp_path / "large").write_text(fasta([("stopped", GLOBIN + "*")]) * 30_000)
    with Workers(2) as workers:
        blocks = list(sequence_blocks(EaselPath(tmp_path / "large"), PROTEIN, False, True, workers, 1 << 20))
    assert len(blocks) > 2
    assert {length for block in blocks for length in block.lengths.tolist()} == {len(GLOBIN) + 1}


def test_a_row_stands_where_its_name_first_does(call):
    lines = ["#=GS c DE described ahead", "a MKVLAW~~", "#=GS d AC X1", "b MRVLAWHC", "c ~~ILAWHC", "d MKVIGWHC"]
    Path("few.sto").write_text(
        "\n".join(["# STOCKHOLM 1.0", "#=GF ID few", *lines, "#=GS a DE described last", "//\n"])
    )
    theirs = pyhmmer.easel.MSAFile("few.sto", digital=True, alphabet=pyhmmer.easel.Alphabet.amino()).read()
    call("hmmbuild --amino out few.sto")
    assert phmm.read_models("out")[0].checksum == theirs.checksum()
    assert re.findall(r">(\w+)", call("hmmalign --outformat afa --mapali few.sto out query.fa").out) == [
        *"cadb",
        "query",
    ]


def test_a_model_of_dna_has_one_number_a_cutoff(call):
    call("hmmbuild --dna out -", typed="# STOCKHOLM 1.0\n#=GF ID gene\n#=GF GA 30 20\na ACGTTGCA\n//\n")
    assert "\nGA    30.00\n" in Path("out").read_text()


def test_nhmmer_fails_before_it_reports_if_it_cannot_save_its_models(call):
    Path("bases.fa").write_text(fasta([("bases", "ACGTTGCAAGCTTAGGCATCGATCCGATTACAGGCT")]))
    assert "[ok]" in call("nhmmer --w_length 900 --hmmout saved.hmm bases.fa bases.fa").out
    assert "MAXL  900" in Path("saved.hmm").read_text()
    failed = call("nhmmer --hmmout absent/saved.hmm bases.fa bases.fa", status=1)
    assert failed.out == ""
    assert "absent/saved.hmm" in failed.err


@pytest.mark.parametrize(
    ("flag", "line"),
    [("--EmL 50", 0), ("--EmN 20", 0), ("--EvL 50", 1), ("--EvN 20", 1), ("--EfL 40", 2), ("--Eft 0.2", 2)],
)
def test_the_flags_of_calibration_hold_for_several_rows(call, flag, line):
    Path("rows.fa").write_text(fasta([("a", GLOBIN[:60]), ("b", GLOBIN[:30] + GLOBIN[70:100])]))

    def stats(flags):
        call(f"hmmbuild {flags} built.hmm rows.fa")
        return re.findall("STATS.*", Path("built.hmm").read_text())

    assert stats(f"--EfN 200 {flag}")[line] != stats("--EfN 200")[line]
    assert stats("--EfN 50")[2] != stats("--EfN 200")[2]


def test_a_piped_alignment_without_a_name_is_called_by_a_dash(call):
    bases = "ACGTTGCAAGCTTAGGCATCGATCCGATTACAGGCT"
    Path("bases.fa").write_text(fasta([("bases", bases)]))
    report = call("nhmmer --qformat afa - bases.fa", typed=fasta([("a", bases), ("b", bases)])).out
    assert "Query:       -  [M=36]" in report
