"""Each command's own behaviour: its formats, its options and its pipes."""

import gzip
import io
from pathlib import Path

import pyhmmer
import pytest
from Bio import AlignIO, SearchIO

import phmm
from tests.examples import DNA, FAMILY, GLOBIN, GLOBINS, RELATIVES, STRANGERS, fasta, finish, records_of, start, table

RELATIVE_NAMES = {name for name, _ in RELATIVES}


def stockholm(name, *annotation):
    rows = [f"{label} {row}" for label, row in records_of(Path("family.afa").read_text())]
    return "\n".join(["# STOCKHOLM 1.0", f"#=GF ID {name}", *(f"#=GF {line}" for line in annotation), *rows, "//\n"])


@pytest.fixture
def library(run):
    Path("two.sto").write_text(
        stockholm("first", "AC PF1.2", "DE The first", "GA 25 20") + stockholm("second", "GA 900 900")
    )
    run("build two.sto -o two.phmm")


@pytest.mark.parametrize("line", ["train family.fa", "build family.afa"])
@pytest.mark.parametrize(
    ("options", "path", "start"),
    [
        ("", "x.phmm", b"PHMM/"),
        ("", "x", b"PHMM/"),
        ("", "x.hmm", b"HMMER3/f"),
        ("--format hmm", "x.phmm", b"HMMER3/f"),
    ],
)
def test_a_models_format_follows_the_option_and_then_the_extension(run, line, options, path, start):
    assert not run(f"{line} {options} -o {path}").out
    assert Path(path).read_bytes().startswith(start)
    assert phmm.read_models(path)[0].name == "family"


def test_hmmer_finds_relatives_with_a_built_model(run):
    run("build family.afa -o x.hmm.gz")
    with pyhmmer.plan7.HMMFile("x.hmm.gz") as models, pyhmmer.easel.SequenceFile("db.fa", digital=True) as database:
        [hits] = pyhmmer.hmmsearch(list(models), database.read_block(), E=1e-5, cpus=1)
    assert {hit.name for hit in hits} == RELATIVE_NAMES


@pytest.mark.usefixtures("library")
def test_build_makes_a_model_of_each_alignment(run):
    run("build two.sto family.afa -o three.phmm")
    first, second, third = phmm.read_models("three.phmm")
    assert (first.name, second.name, third.name) == ("first", "second", "family")
    assert (first.accession, first.description, first.cutoffs) == ("PF1.2", "The first", {"GA": (25, 20)})
    assert "single alignment" in run("build two.sto --name one", 2).err


def test_train_makes_a_model_of_each_file(run):
    Path("gene.fa.gz").write_bytes(gzip.compress(fasta(DNA).encode()))
    run("train family.fa gene.fa.gz -o two.phmm --alignment two.sto")
    assert [(model.name, model.alphabet.name) for model in phmm.read_models("two.phmm")] == [
        ("family", "protein"),
        ("gene", "dna"),
    ]
    assert [len(rows) for rows in AlignIO.parse("two.sto", "stockholm")] == [len(FAMILY), len(DNA)]
    assert "cannot hold 2" in run("train family.fa gene.fa.gz --alignment two.afa", 2).err
    assert "different alphabets" in run("search two.phmm db.fa", 1).err


def test_builds_prior_and_effective_count_reach_the_model(run):
    def built(options):
        return phmm.read_models(run(f"build family.afa {options}").out)[0]

    assert built("--effective-count 1").information.sum() < built("--effective-count 8").information.sum()
    assert (built("--prior blocks9").match != built("").match).any()
    assert "nonsense" in run("build family.afa --prior nonsense", 1).err


@pytest.mark.parametrize("path", ["x.sto", "x.afa", "x.a2m", "x.a3m", "x.aln", "x.afa.gz"])
def test_align_writes_every_residue_in_each_format(run, path):
    run(f"align model.phmm family.fa -o {path}")
    [alignment] = phmm.read_alignments(path)
    assert [(row.id, str(row.seq)) for row in alignment.sequences.to_biopython()] == FAMILY


@pytest.mark.parametrize("options", ["", "--viterbi", "--mode global", "--mode glocal"])
def test_align_puts_a_deletion_in_its_place(run, options):
    typed = fasta([("whole", GLOBIN), ("cut", GLOBIN[:105] + GLOBIN[109:])])
    whole, cut = AlignIO.read(io.StringIO(run(f"align model.phmm - {options}", typed=typed).out), "stockholm")
    assert whole.seq[:90] == cut.seq[:90]
    assert whole.seq[-20:] == cut.seq[-20:]


@pytest.mark.usefixtures("library")
@pytest.mark.parametrize("line", ["align two.phmm family.fa", "logo two.phmm -o -"])
def test_one_model_of_a_library_is_chosen_by_name_or_accession(run, line):
    assert "--name first" in run(line, 1).err
    assert run(f"{line} --name PF1").out == run(f"{line} --name first").out != run(f"{line} --name second").out
    assert "'third'" in run(f"{line} --name third", 1).err


def test_search_prints_the_table_that_it_would_write(run):
    printed = run("search model.phmm db.fa -E 1e-5").out
    assert printed.startswith("model\ttarget\tlength\tbits\tevalue\tz\t")
    assert {hit["target"] for hit in table(printed)} == RELATIVE_NAMES
    assert not run("search model.phmm db.fa -E 1e-5 -o hits.sto").out
    assert Path("hits.sto").read_text() == printed


def test_searchs_tables_agree(run):
    Path("in").write_text(fasta([("tandem", GLOBIN + GLOBIN), *RELATIVES]))
    run("search model.phmm in -o hits --domains domains --tblout t --domtblout dt -A hits.afa")
    hits, domains = table(Path("hits").read_text()), table(Path("domains").read_text())
    assert (hits[0]["target"], hits[0]["domains"]) == ("tandem", "2")
    assert [(hit.id, hit.bitscore) for hit in SearchIO.read("t", "hmmer3-tab")] == [
        (hit["target"], pytest.approx(float(hit["bits"]), abs=0.06)) for hit in hits
    ]
    places = [f"{row['target']}/{row['ali_from']}-{row['ali_to']}" for row in domains]
    assert [
        f"{d.hit_id}/{d.hit_start + 1}-{d.hit_end}" for d in SearchIO.read("dt", "hmmsearch3-domtab").hsps
    ] == places
    assert [row.id for row in AlignIO.read("hits.afa", "fasta")] == places


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_all_reports_every_sequence_with_relatives_first(run, mode):
    hits = table(run(f"search model.phmm db.fa --all --mode {mode}").out)
    assert len(hits) == 23
    assert {hit["target"] for hit in hits[:3]} == RELATIVE_NAMES


def test_no_hit_is_no_error(run):
    assert table(run("search model.phmm db.fa -T 9999").out) == []


@pytest.mark.usefixtures("library")
def test_cutoffs_and_annotation_choose_among_models(run):
    def models(options):
        return [hit["model"] for hit in table(run(f"search two.phmm db.fa {options}").out)]

    assert models("-E 1e-5") == ["first"] * 3 + ["second"] * 3
    assert models("--cut_ga") == models("-E 1e-5 --annotate") == ["first"] * 3
    for contradiction in ("--cut_ga --cut_tc", "--cut_ga -E 1", "-E 1 -T 1"):
        run(f"search two.phmm db.fa {contradiction}", 2)


def test_shown_alignments_hold_the_targets_residues(run):
    lines = run("search model.phmm - --show-alignments", typed=fasta(RELATIVES[:1])).out.splitlines()
    pieces = [line.split()[1:] for line in lines if line.startswith("  target ")]
    assert pieces
    assert all(row.replace("-", "").upper() == GLOBIN[int(first) - 1 : int(last)] for first, row, last in pieces)


def test_emit_follows_its_seed_and_its_model(run):
    walks = run("emit model.phmm -n 20").out
    assert walks == run("emit model.phmm -n 20 --seed 0").out != run("emit model.phmm -n 20 --seed 1").out
    assert [name for name, _ in records_of(walks)] == [f"globin-{number}" for number in range(1, 21)]
    assert len(table(run("search model.phmm - -E 0.01", typed=walks).out)) >= 16
    assert records_of(walks) == [(r.id, str(r.seq)) for r in phmm.emit("model.phmm", 20).to_biopython()]


@pytest.mark.usefixtures("library")
def test_emit_writes_each_models_consensus(run):
    expected = [(f"{model.name}-consensus", model.consensus.upper()) for model in phmm.read_models("two.phmm")]
    assert records_of(run("emit two.phmm --consensus").out) == expected
    assert records_of(run("emit two.phmm -c --name second").out) == expected[1:]


@pytest.mark.usefixtures("library")
def test_info_has_a_row_for_each_model(run):
    first, second = table(run("info two.phmm").out)
    assert (first["name"], first["accession"], first["sequences"], second["name"]) == ("first", "PF1.2", "8", "second")
    assert int(first["columns"]) == len(phmm.read_models("two.phmm")[0])
    details = dict(line.split(None, 1) for line in run("info two.phmm --name first --details").out.splitlines())
    assert (details["GA:"], details["command:"]) == ("25.0 20.0", "build")


def test_commands_join_in_a_pipe(run):
    with start("train -") as train, start("search - db.fa -E 1e-5", stdin=train.stdout) as search:
        train.stdin.write(gzip.compress(fasta(FAMILY).encode()))
        train.stdin.close()
        status, printed, said = finish(search, None)
    assert (status, said) == (0, "")
    assert printed == run("search model.phmm db.fa -E 1e-5").out.replace("\nglobin\t", "\nfamily\t")


@pytest.mark.parametrize("line", ["search - -", "align - -", "train - -", "iterate - -", "report - - -o x"])
def test_standard_input_is_read_once(run, line):
    assert "only one input" in run(line, 2).err


@pytest.mark.parametrize(
    "line", ["train lost", "build lost", "search lost db.fa", "search model.phmm lost", "info lost"]
)
def test_a_missing_file_is_named(run, line):
    assert "cannot read lost: No such file" in run(line, 1).err


@pytest.mark.usefixtures("library")
@pytest.mark.parametrize(
    "line",
    [
        "train many.fa",
        "cluster family.fa",
        "train family.fa db.fa",
        "build two.sto family.afa",
        "align model.phmm mixed.fa",
        "search two.phmm mixed.fa --domains -",
        "search two.phmm mixed.fa --all",
        "iterate family.fa mixed.fa -N 2",
    ],
)
def test_the_same_bytes_at_any_thread_count(run, line):
    Path("many.fa").write_text(fasta(GLOBINS[::4]))
    Path("mixed.fa").write_text(fasta(GLOBINS[::4] + STRANGERS))
    assert run(f"{line} --threads 1").out == run(f"{line} --threads 3").out != ""
