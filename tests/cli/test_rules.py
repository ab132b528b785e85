"""The rules of docs/formats.md hold in every command."""

import gzip
import re
from pathlib import Path

import pytest
from Bio import AlignIO, SearchIO

import phmm
from tests.examples import DATABASE, DNA, FAMILY, GLOBIN, RELATIVES, fasta, records_of, table

# Each reads sequences from `in` and writes `out`.
READERS = {
    "train": "train in -o out",
    "align": "align model.phmm in -o out",
    "search": "search model.phmm in -o out",
    "iterate": "iterate family.fa in -o out -N 2 -q",
    "iterate from": "iterate in db.fa -o hits --model out -N 1 -q",
    "cluster": "cluster in -o out --table table",
    "report": "report model.phmm in -o out",
    "convert": "convert in -o out",
    "build": "build in -o out",
}
# And each of these reads a model from `in`.
MODEL_READERS = [
    "align in family.fa -o out",
    "search in db.fa -o out",
    "report in db.fa -o out",
    "emit in -o out",
    "logo in -o out",
    "convert in -o out",
    "train family.fa --start-model in -o out",
    "info in",
]
EVEN = [(name, residues[:100]) for name, residues in FAMILY[1:5]]  # also an alignment


def commands(*names, but=()):
    chosen = [name for name in names or READERS if name not in but]
    return pytest.mark.parametrize("line", [READERS[name] for name in chosen], ids=chosen)


@pytest.fixture
def output(run):
    """What a command makes of some content, and what it says."""

    def output(line, content):
        Path("in").write_bytes(content if isinstance(content, bytes) else fasta(content).encode())
        said = run(line).err
        return Path("out").read_text(), said

    return output


@pytest.fixture
def refusal(run):
    def refusal(line, content):
        Path("in").write_bytes(content if isinstance(content, bytes) else fasta(content).encode())
        outcome = run(line, 1)
        assert not outcome.out
        assert not Path("out").exists()
        return outcome.err

    return refusal


@commands(but=["report"])
def test_a_messy_file_gives_the_bytes_of_a_clean_one(output, line):
    messy = "My globins\r\n\r\n" + "".join(
        f"> {name}\r\n1 {row[:50].lower()}\r\n51 {row[50:].lower()}\r\n" for name, row in EVEN
    )
    assert output(line, gzip.compress(messy.rstrip().encode("utf-16"))) == output(line, EVEN)


def test_an_inner_stop_keeps_coordinates(output):
    hits = table(output(READERS["search"], [("plain", "P" * 30 + GLOBIN), ("stops", "P*P" * 10 + GLOBIN + "*")])[0])
    assert len(hits) == 2
    assert len({(hit["length"], hit["end"]) for hit in hits}) == 1


@pytest.mark.parametrize("line", ["align model.phmm in -o out --format afa", "train in -o model --alignment out.afa"])
def test_stops_and_rare_letters_are_aligned_as_typed(run, line):
    odd = GLOBIN[:20] + "*UOJBZX" + GLOBIN[27:]
    Path("in").write_text(fasta([("odd", odd), *FAMILY]))
    run(line)
    assert records_of(next(Path().glob("out*")).read_text())[0][1].replace("-", "").upper() == odd


def test_u_o_and_j_score_as_their_nearest_residues(output):
    plain = GLOBIN[:90] + "C" + GLOBIN[91:]
    twins = {"plain": plain, "UO": plain.replace("C", "U").replace("K", "O")}
    twins |= {letter: plain[:30] + letter + plain[31:] for letter in "IJL"}
    bits = {hit["target"]: float(hit["bits"]) for hit in table(output(READERS["search"], twins.items())[0])}
    assert bits["UO"] == bits["plain"]
    assert min(bits["I"], bits["L"]) < bits["J"] < max(bits["I"], bits["L"])


@commands("train", "cluster", "search", "iterate", "iterate from")
def test_an_empty_record_is_skipped_with_a_warning(output, line):
    made, said = output(line, [("void", ""), *FAMILY])
    assert made == output(line, FAMILY)[0]
    assert re.fullmatch(r"phmm: warning: .*skipped 1 empty record\n", said)


@pytest.mark.parametrize("line", ["align model.phmm in -o out.afa", "train in -o model --alignment out.afa"])
def test_an_empty_record_is_a_row_of_gaps(run, line):
    Path("in").write_text(fasta([FAMILY[0], ("void", ""), *FAMILY[1:]]))
    run(line)
    rows = AlignIO.read("out.afa", "fasta")
    assert (len(rows), rows[1].id, set(rows[1].seq)) == (len(FAMILY) + 1, "void", {"-"})


@pytest.mark.parametrize("content", [b"", b"\n\n", gzip.compress(b""), b">void\n"], ids=["", "blank", "gz", "record"])
@pytest.mark.parametrize("line", [READERS["search"], READERS["search"] + " --all --annotate", READERS["iterate"]])
def test_an_empty_database_gives_a_header(output, content, line):
    assert (
        output(f"{line} -A hits.sto --domains d --tblout t --domtblout dt", content)[0]
        == "\t".join(phmm.Hit._fields) + "\n"
    )


@commands("train", "build", "cluster", "iterate from")
@pytest.mark.parametrize("content", [b"", b">void\n"])
def test_an_empty_training_set_is_an_error(refusal, line, content):
    assert re.search("empty|no residues", refusal(line, content))


@commands("train", "build", "cluster")
@pytest.mark.parametrize("copies", [1, 40])
def test_one_sequence_or_identical_ones_make_its_model(output, line, copies):
    output(line, [("same", GLOBIN)] * copies)
    assert phmm.search("out", fasta(DATABASE)).hits[0].target == RELATIVES[0][0]
    assert len(phmm.read_models("out")[0]) == len(GLOBIN)


@commands("train", "build", "cluster")
def test_a_single_residue_makes_a_model(output, line):
    output(line, [("tiny", "W")])
    assert phmm.read_models("out")[0].consensus.upper() == "W"


NAMES = ["twin", "twin", "", "", "sp|||", "|", "#hash", "twin_2"]


@commands("search", "iterate")
def test_a_search_merges_no_names(output, line):
    line += " --tblout t --domtblout dt -A hits.sto"
    hits = table(output(line, [(name, GLOBIN) for name in NAMES])[0])
    assert [hit["target"] for hit in hits] == NAMES
    assert len(SearchIO.read("t", "hmmer3-tab")) == len(SearchIO.read("dt", "hmmsearch3-domtab")) == len(NAMES)
    assert len(AlignIO.read("hits.sto", "stockholm")) == len(NAMES) + len(FAMILY) * line.startswith("iterate")


@pytest.mark.parametrize("line", ["align model.phmm in -o", "train in -o model --alignment", "convert in -o"])
@pytest.mark.parametrize(("path", "format"), [("x.sto", "stockholm"), ("x.aln", "clustal"), ("x.afa", "fasta")])
def test_alignments_merge_no_names(run, line, path, format):
    Path("in").write_text(fasta((name, GLOBIN) for name in NAMES))
    run(f"{line} {path}")
    assert [str(row.seq).replace("-", "").upper() for row in AlignIO.read(path, format)] == [GLOBIN] * len(NAMES)


@commands("train", "build", "cluster", "iterate from")
def test_a_first_record_like_dna_does_not_decide_the_alphabet(output, line):
    output(line, [("first", "ACGT" * 25), *EVEN])
    assert phmm.read_models("out")[0].alphabet.name == "protein"


@commands("align", "search", "iterate", "report")
def test_dna_given_to_a_protein_model_is_called_that(refusal, line):
    assert "looks like DNA, but the model is protein" in refusal(line, DNA)


@commands("align", "search", "report")
def test_protein_given_to_a_dna_model_is_called_that(refusal, line):
    phmm.write_models(phmm.build(DNA), "model.phmm")
    assert "looks like protein, but the model is DNA" in refusal(line, FAMILY)


@commands(but=["convert"])
def test_an_explicit_alphabet_overrules_the_guess(output, line):
    assert output(f"{line} --alphabet protein", DNA)[0]
    if line.startswith(("train", "build", "cluster")):
        assert phmm.read_models("out")[0].alphabet.name == "protein"


@commands(but=["convert"])
def test_an_explicit_alphabet_cannot_make_protein_into_dna(refusal, line):
    assert re.search("(?i)protein.*dna|dna.*protein|is not a nucleotide", refusal(f"{line} --alphabet dna", EVEN))


@pytest.mark.parametrize("command", ["align", "search", "report"])
def test_swapped_arguments_are_called_that(run, command):
    assert "are the arguments swapped?" in run(f"{command} db.fa model.phmm -o out", 1).err


def test_build_points_unaligned_sequences_at_train(run):
    assert "phmm train" in run("build family.fa -o out", 1).err


BAD = [*EVEN[:2], ("rotten apple", EVEN[0][1][:99] + "?"), *EVEN[2:]]


@commands()
def test_a_foreign_character_is_named_with_file_line_and_record(refusal, line):
    assert "in, line 6, record 'rotten': '?' is not a residue" in refusal(line, BAD)


@commands(but=["report"])
def test_skip_bad_goes_on_and_counts(output, line):
    made, said = output(f"{line} --skip-bad", [*BAD, BAD[2]])
    assert made == output(line, EVEN)[0]
    assert said.count("\n") == 1
    assert "skipped 2 bad records" in said


@commands()
@pytest.mark.parametrize("damage", [lambda data: data[:-20], lambda data: data[:-8] + bytes(8)], ids=["cut", "corrupt"])
def test_a_damaged_compressed_file_is_never_a_partial_result(refusal, line, damage):
    content = damage(gzip.compress(fasta(EVEN * 2000).encode(), 1))
    assert "the compressed data is" in refusal(f"{line} --skip-bad", content)


@pytest.mark.parametrize("line", MODEL_READERS)
@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"(?s)\nmatch +90 .*", "\n"),
        (r"(\nmatch +7) \S+", r"\1 nan"),
        (r"(\nmatch +7) \S+", r"\1 0.99"),
        (r"(\nmoves +7) \S+", r"\1"),
        (r"\nnodes +\d+", "\nnodes 99999"),
        (r"\nname .*", "\nname __import__('pathlib').Path('out').touch()"),
    ],
    ids=["truncated", "nan", "no probabilities", "short row", "wrong size", "code"],
)
def test_a_bad_model_is_refused(refusal, line, pattern, replacement):
    assert "in, line " in refusal(line, re.sub(pattern, replacement, Path("model.phmm").read_text()).encode())


AWKWARD = ["=1+1 =SUM(A1:A9)", "+a +b", "-a -b", "@a @b", '"a "quoted', "a one\ttwo\x0bthree\u2028four\x85five\x1b[31m"]


def is_inert(cell):
    return cell.isprintable() and not cell.startswith(("=", "+", "-", "@"))


@commands("search", "iterate")
def test_headers_break_no_table_and_run_no_formula(output, line):
    output(f"{line} --domains domains --tblout t", [(header, GLOBIN) for header in AWKWARD])
    for text in (Path("out").read_text(), Path("domains").read_text()):
        assert len(text.splitlines()) == len(AWKWARD) + 1
        assert len({line.count("\t") for line in text.splitlines()}) == 1
        assert all(is_inert(row["target"]) and is_inert(row["description"]) for row in table(text))
        assert (table(text)[4]["target"], table(text)[4]["description"]) == ('"a', '"quoted')
    assert len(SearchIO.read("t", "hmmer3-tab")) == len(AWKWARD)


@pytest.mark.parametrize("line", ["search odd db.fa", "search odd db.fa --domains -", "info odd"])
def test_a_models_name_breaks_no_table_and_runs_no_formula(run, line):
    run("build family.afa -o odd --name '=cmd\t|\n1'")
    rows = table(run(line).out)
    assert {next(iter(row.values())) for row in rows} == {"'=cmd | 1"}
    assert all(None not in (*row, *row.values()) for row in rows)


def test_the_table_of_subfamilies_merges_no_names_and_runs_no_formula(output):
    output(f"{READERS['cluster']} --name '=a\tb'", [(header, GLOBIN) for header in NAMES + AWKWARD])
    rows = table(Path("table").read_text())
    assert [row["sequence"] for row in rows[: len(NAMES)]] == NAMES
    assert len(rows) == len(NAMES + AWKWARD)
    assert all(is_inert(title) and is_inert(text) for row in rows for title, text in row.items())


def test_headers_send_no_control_codes_to_a_terminal(run):
    Path("in").write_text(fasta([("a\x1b[2J\x9b2J b\x1b]0;title\x07\x9b2J", GLOBIN)]))
    assert all(map(str.isprintable, run("search model.phmm in --show-alignments").out.split("\n")))
