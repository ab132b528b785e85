"""Every form of query and library."""

import numpy as np
import pytest

import phmm
from tests.examples import DNA, GLOBINS, fasta, table
from tests.searching.comparing.families import PROTEINS, alignment_of, changed, hhm_of, write_database

NAME, LETTERS = PROTEINS[7]
pytestmark = pytest.mark.usefixtures("folder")


def numbers(found):
    return np.array([match[2:13] for match in found])


@pytest.fixture
def database(folder, rng):
    """Its first family has a profile and an alignment, and the others only an alignment."""
    write_database(folder / "pdb_hhm", {f"{PROTEINS[5][0]}.hhm": hhm_of(PROTEINS[5][0], [PROTEINS[5][1]])})
    write_database(folder / "pdb_a3m", {f"{name}.a3m": alignment_of(name, row, rng) for name, row in PROTEINS[5:9]})
    (folder / "query.fa").write_text(fasta([("query", changed(LETTERS, 0.3, rng))]))


def test_an_alignment_is_its_built_model():
    built = phmm.build("family.afa")
    assert numbers(phmm.compare("family.afa", "db.fa")).tolist() == numbers(phmm.compare(built, "db.fa")).tolist()


@pytest.mark.filterwarnings("ignore:HMMER has no insert-delete")
@pytest.mark.parametrize("path", ["library.phmm", "library.hmm"])
def test_a_pressed_library_is_its_text(path, library):
    phmm.write_models(library[:6], path)
    read = phmm.compare(library[:2], phmm.read_models(path), alignments=True)
    phmm.press(path)
    pressed = phmm.compare(library[:2], path, alignments=True)
    assert [match.target for match in pressed] == [match.target for match in read]
    np.testing.assert_allclose(numbers(pressed)[:, 2:], numbers(read)[:, 2:], atol=0.01)
    assert pressed.alignment(0).likeness == read.alignment(0).likeness


def test_a_profile_gets_the_pseudocounts_of_its_alignment(rng):
    rows = [LETTERS, changed(LETTERS, 0.4, rng)]
    found = phmm.compare(hhm_of("pair", rows), [LETTERS], alignments=True)
    np.testing.assert_allclose(found.queries[0].match, phmm.build(rows).match, atol=1e-3)
    assert (found.queries[0].description, found.alignment(0).query.sequence) == ("a made-up family", LETTERS)
    smoothed = phmm.compare(hhm_of("pair", rows).replace("FAM   ", "PCT   true"), [LETTERS])
    assert smoothed.queries[0].match.max(axis=1).min() > 0.49


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("//\n", "", "truncated"),
        ("LENG  ", "LENG  1", "but its LENG is"),
        ("\t*\t*\t*\t2000", "\t*\t*\t*\t2,0", "line 17: expected 10 whole numbers"),
        ("\t0\t*\t*\t*", "\t500\t*\t*\t*", "sum to 0.71"),
        ("HMM    A\tC", "HMM    A\tA", "20 amino acids"),
        ("NAME", "NOM", "needs a NAME"),
    ],
)
def test_a_damaged_profile_is_refused(old, new, message):
    with pytest.raises(phmm.FormatError, match=message):
        phmm.compare(hhm_of("one", [LETTERS]).replace(old, new), [LETTERS])


@pytest.mark.usefixtures("database")
@pytest.mark.parametrize("name", ["pdb", "pdb_hhm.ffdata", "pdb_a3m.ffindex"])
def test_a_database_has_each_family_once(name):
    found = phmm.compare("query.fa", name, evalue=1e-6)
    assert [(model.name, model.sequence_count) for model in found.targets] == [
        (name, 8 if at else 1) for at, (name, _) in enumerate(PROTEINS[5:9])
    ]
    assert [match.target for match in found] == [NAME]


@pytest.mark.usefixtures("database")
def test_a_saved_library_gives_the_same(run):
    first = table(run("compare query.fa pdb --save-library pdb.phmm").out)
    again = table(run("compare query.fa pdb.phmm").out)
    assert [row["target"] for row in again] == [row["target"] for row in first]
    assert float(again[0]["bits"]) == pytest.approx(float(first[0]["bits"]), abs=0.05)


@pytest.mark.usefixtures("database")
@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("pdb_a3m.ffdata", lambda data: data[:-40], "is truncated"),
        ("pdb_a3m.ffdata", lambda data: b"\n" + data, "is damaged"),
        ("pdb_hhm.ffindex", lambda data: data.replace(b"\t0", b"\tx"), "line 1: expected a name, a place and a size"),
        ("pdb_hhm.ffdata", lambda data: data.replace(b"LENG", b"LONG"), f"entry {PROTEINS[5][0]}"),
    ],
)
def test_a_damaged_database_is_refused(file, damage, message, folder, run):
    (folder / file).write_bytes(damage((folder / file).read_bytes()))
    assert message in run("compare query.fa pdb", status=1).err


@pytest.mark.usefixtures("database")
def test_a_database_is_neither_half_read_nor_overwritten(folder, run):
    assert "input" in run("compare query.fa pdb -o pdb_a3m.ffdata", status=1).err
    index = folder / "pdb_a3m.ffindex"
    index.write_text("".join(index.read_text().splitlines(keepends=True)[:-1]))
    assert "the rest is not searched" in run("compare query.fa pdb").err
    index.unlink()
    assert "pdb_a3m.ffindex" in run("compare query.fa pdb", status=1).err


def test_a_folder_may_mix_formats(folder, rng):
    (folder / "mixed").mkdir()
    (folder / "mixed/a.a3m").write_text(alignment_of("a", LETTERS, rng))
    (folder / "mixed/b.hhm").write_text(hhm_of("b", [LETTERS]))
    (folder / "mixed/c.phmm").write_bytes((folder / "model.phmm").read_bytes())
    assert [model.name for model in phmm.compare([LETTERS], "mixed").targets] == ["a", "b", "globin"]


@pytest.mark.parametrize(
    "line", ["dna.fa model.phmm", "model.phmm dna.phmm", "dna.phmm dna.phmm", "model.phmm dna.afa"]
)
def test_nucleotides_are_refused(line, folder, run):
    for name in ("dna.fa", "dna.afa"):
        (folder / name).write_text(fasta(DNA))
    phmm.write_models(phmm.build(fasta(DNA)), "dna.phmm")
    assert "only protein models" in run(f"compare {line}", status=1).err


def test_a_sequence_gathers_its_relatives_first(folder, run):
    (folder / "one.fa").write_text(fasta([("mine", GLOBINS[300][1])]))
    alone, gathered = (
        table(run(f"compare one.fa model.phmm {more}").out)[0] for more in ("", "--relatives db.fa -A both.sto")
    )
    assert (gathered["query"], gathered["target"]) == ("mine", "globin")
    assert gathered["bits"] != alone["bits"]
    assert len(phmm.read_alignments("both.sto")[0]) > 3
    assert "holds only families" in run("compare model.phmm model.phmm --relatives db.fa", status=2).err


@pytest.mark.usefixtures("database")
def test_a_list_may_name_a_database_but_not_mix_files_with_sequences():
    assert len(phmm.compare([LETTERS], ["pdb"]).targets) == 4
    assert len(phmm.compare([LETTERS], ["pdb", "query.fa"]).targets) == 5
    for mixed in (["pdb", LETTERS], ["misspelt", "query.fa"], ["absent.fa", LETTERS]):
        with pytest.raises(phmm.InputError, match="cannot mix files with sequences"):
            phmm.compare([LETTERS], mixed)


@pytest.mark.parametrize(
    ("name", "second", "families"),
    [
        ("s.afaecalis.fa", LETTERS[::-1], 2),
        ("s.afa", LETTERS[::-1], 1),
        ("inserted.fa", f"{LETTERS[:40]}ggg{LETTERS[40:]}", 1),
        ("masked.fa", LETTERS[:40] + LETTERS[40:].lower(), 2),
    ],
)
def test_fasta_is_an_alignment_by_its_extension_or_its_insertions(name, second, families, folder):
    (folder / name).write_text(fasta([("first", LETTERS), ("second", second)]))
    assert len(phmm.compare([LETTERS], name).targets) == families


@pytest.mark.usefixtures("database")
def test_a_folder_has_each_family_once_and_drops_nothing_in_silence(folder, run, rng):
    (folder / "families/inner").mkdir(parents=True)
    (folder / "families/u.a3m").write_text(alignment_of("u", LETTERS, rng))
    (folder / "families/u.hhm").write_text(hhm_of("u", [LETTERS]))
    ran = run("compare query.fa families")
    assert len(table(ran.out)) == 1
    assert "families/inner" in ran.err
    assert "families/u.a3m" in ran.err
    (folder / "families/lone.ffdata").write_text(fasta([("lone", LETTERS)]) + "\0")
    assert "lone.ffindex" in run("compare query.fa families", status=1).err


@pytest.mark.usefixtures("database")
def test_compressed_alignments_are_needed_only_where_there_is_no_profile(folder, run):
    for extension in ("ffdata", "ffindex"):
        (folder / f"pdb_a3m.{extension}").rename(folder / f"pdb_ca3m.{extension}")
    assert "3 of the families only as compressed alignments" in run("compare query.fa pdb").err
    for extension in ("ffdata", "ffindex"):
        (folder / f"pdb_hhm.{extension}").unlink()
    assert "has compressed alignments" in run("compare query.fa pdb", status=1).err


def test_the_error_for_dna_names_a_record_that_is_dna():
    with pytest.raises(phmm.AlphabetError, match="sequence gene is"):
        phmm.compare({"protein": LETTERS, "gene": "ACGTTGCATGCAGTCA" * 1000}, [LETTERS])


def test_match_columns_are_chosen_as_in_build(folder, run):
    (folder / "short.afa").write_text(fasta([("a", "-" * 10 + LETTERS[10:]), ("b", LETTERS), ("c", LETTERS)]))
    assert len(phmm.compare("short.afa", [LETTERS]).queries[0]) == len(LETTERS)
    assert table(run("compare short.afa short.afa --match-columns first").out)[0]["query_length"] == str(
        len(LETTERS) - 10
    )
