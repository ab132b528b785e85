"""A library or a database in several files gives what one file of them all would, and names each hit's file."""

import dataclasses
import gzip
import io
from pathlib import Path

import pytest

import phmm
from phmm.formats.models.deferred import DeferredModel
from phmm.searching.library import many_files
from phmm.searching.targets import records, tiles
from tests.examples import DATABASE, GLOBIN, RELATIVES, STRANGERS, fasta, table
from tests.searching.genomes import dna

PARTS = {
    "a.fa": DATABASE[:11],
    "b.faa": [],
    "c.fa.gz": STRANGERS[30:40],
    "d": [("same", GLOBIN)],
    "e.fa": DATABASE[11:],
}


def write(path, text):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(gzip.compress(text.encode()) if str(path).endswith(".gz") else text.encode())


def as_text(model, format="hmm"):
    phmm.write_models(model, file := io.StringIO(), format=format)
    return file.getvalue()


@pytest.fixture
def proteomes(folder):
    for name, part in PARTS.items():
        write(f"proteomes/{name}", fasta(part))
    write("joined.fa", fasta(record for part in PARTS.values() for record in part))
    return {header.split()[0]: f"proteomes/{name}" for name, part in PARTS.items() for header, _ in part}


@pytest.fixture
def profiles(folder, hmmer_model):
    files = {"a.hmm": ["m0"], "b.hmm.gz": ["m1", "m2"], "c": ["m3"], "d.hmm": ["m4"]}
    texts = {file: as_text([dataclasses.replace(hmmer_model, name=name) for name in files[file]]) for file in files}
    for file, text in texts.items():
        write(f"profiles/{file}", text)
    write("joined.hmm", "".join(texts.values()))
    return {name: f"profiles/{file}" for file in files for name in files[file]}


@pytest.mark.parametrize("joined_residues", [1, 3000, 10**6])
@pytest.mark.parametrize("options", [{}, {"annotate": True}, {"mode": "glocal"}, {"everything": True}], ids=str)
def test_a_folder_of_sequences_is_one_database(proteomes, options, joined_residues, monkeypatch):
    monkeypatch.setattr(records, "_LEAST_JOINED_RESIDUES", joined_residues)
    whole = phmm.search("model.phmm", "joined.fa", **options)
    for database in "proteomes", sorted(Path("proteomes").iterdir()), [f"proteomes/{name}" for name in PARTS]:
        found = phmm.search("model.phmm", database, **options)
        assert (found.hits, found.domains, found.targets) == (whole.hits, whole.domains, whole.targets)
        assert [row.source for row in found.hits + found.domains] == [
            proteomes[row.target] for row in whole.hits + whole.domains
        ]
    assert {hit.source for hit in whole} == {"joined.fa"}


@pytest.mark.parametrize("options", [{}, {"whole_sequences": True}], ids=str)
@pytest.mark.filterwarnings("ignore:.*empty record")
def test_a_folder_of_genomes_names_each_locus_by_its_file(folder, monkeypatch, options):
    monkeypatch.setattr(tiles, "CORE_BASES", 1)
    long, _ = dna.planted(dna.random_dna(2_300_000 if not options else 900, 3), dna.GENE, [-500])
    write("genomes/a.fna", fasta([("empty", ""), ("chr", long)]))
    write("genomes/b.fna", fasta([("plasmid", dna.random_dna(900, 2))]))
    write("genomes/c.fna", fasta([("chr", dna.GENE)]))
    found = phmm.search(dna.gene_model(), "genomes", evalue=1e-9, domain_evalue=1e-9, **options).domains
    assert sorted((locus.source, locus.strand) for locus in found) == [("genomes/a.fna", "-"), ("genomes/c.fna", "+")]


@pytest.mark.parametrize("block_columns", [1, 400, 12_000])
@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_a_folder_of_models_is_one_library(profiles, mode, block_columns, monkeypatch):
    monkeypatch.setattr(many_files, "BLOCK_COLUMNS", block_columns)
    phmm.press("profiles/d.hmm")
    whole, found = (phmm.search(each, "db.fa", mode=mode, alignments=True) for each in ("joined.hmm", "profiles"))
    assert found.domains == whole.domains
    assert [each.alignment for each in found.domains] == [each.alignment for each in whole.domains]
    assert {hit.model: hit.model_source for hit in found} == profiles
    assert [model.name for model in phmm.read_models("profiles")] == list(profiles)


def test_small_files_of_models_are_not_held_whole(profiles):
    models = [hits.model for hits in phmm.search("profiles", "db.fa").model_hits]
    assert all(isinstance(model, DeferredModel) and "match" not in vars(model) for model in models)


def test_files_of_models_may_differ_in_format_but_not_in_alphabet(profiles):
    assert {hit.model for hit in phmm.search(["profiles", "model.phmm"], "db.fa")} == {*profiles, "globin"}
    write("profiles/e.phmm", as_text(dna.gene_model(), "phmm"))
    with pytest.raises(phmm.AlphabetError, match="gene have different alphabets"):
        phmm.search("profiles", "db.fa")


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-900], lambda text: "", lambda text: text.replace("0.", "x.", 9)]
)
def test_a_damaged_file_in_a_folder_is_named(profiles, damage):
    write("profiles/a2.hmm", damage(Path("profiles/a.hmm").read_text()))
    with pytest.raises(phmm.PhmmError, match=r"profiles/a2\.hmm"):
        phmm.search("profiles", "db.fa")


def test_the_command_tells_models_from_sequences_and_adds_the_source(run, profiles, proteomes):
    write("profiles/prokaryote.hal", "a.hmm\n")
    write("proteomes/a.fa.fai", "index\n")
    _, out, err = run(
        "search profiles model.phmm proteomes db.fa -E 1e-9 --gff hits.gff -A a.sto --columns model_source"
    )
    assert err == "phmm: warning: profiles: only files of models are read, so skipped 1 other item; " + (
        "the first: profiles/prokaryote.hal\n"
    )
    rows = table(out)
    assert list(rows[0])[-3:] == ["description", "model_source", "source"]
    assert {row["model_source"] for row in rows} == {*profiles.values(), "model.phmm"}
    assert {row["source"] for row in rows if row["target"] == RELATIVES[0][0]} == {"proteomes/a.fa", "db.fa"}
    assert ";source_file=proteomes/d\n" in Path("hits.gff").read_text()
    assert "source" not in run("search model.phmm db.fa --columns all").out.splitlines()[0]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("search model.phmm db.fa missing.fa", 1, "missing.fa: there is no such file"),
        ("search model.phmm profiles", 1, "the folder profiles holds no file of sequences"),
        ("search model.phmm db.fa model.phmm", 1, "model.phmm is a"),
        ("search model.phmm proteomes -o proteomes/a.fa", 1, "is also an input"),
    ],
)
def test_wrong_inputs_are_refused(run, profiles, proteomes, line, status, message):
    assert message in run(line, status).err


def test_a_file_given_twice_is_read_once(run):
    _, out, err = run("search model.phmm db.fa ./db.fa")
    assert (len(table(out)), "skipped 1 repeated path" in err) == (len(table(run("search model.phmm db.fa").out)), True)


def test_iterate_takes_a_folder(proteomes):
    whole, found = (phmm.iterate([GLOBIN], database).result for database in ("joined.fa", "proteomes"))
    assert [(hit, hit.source) for hit in found] == [(hit, proteomes[hit.target]) for hit in whole]
