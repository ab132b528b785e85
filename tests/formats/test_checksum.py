"""A model's MAP and CKSUM tie it to its alignment, as HMMER's do."""

import numpy as np
import pyhmmer
import pytest

import phmm
from phmm.cli.main import run
from phmm.core.alphabet import DNA, PROTEIN, RNA
from phmm.formats.alignments import checksum
from phmm.formats.alignments.checksum import hmmer_checksum

SEED = "# STOCKHOLM 1.0\na MKVDLAWHH\nb MK-.LAWHC\nc MRV.LSWHH\n#=GC SS_cons HHH.EECCC\n//\n"


def easels_checksum(path, alphabet):
    letters = getattr(pyhmmer.easel.Alphabet, alphabet.name.replace("protein", "amino"))()
    with pyhmmer.easel.MSAFile(path, digital=True, alphabet=letters) as file:
        return file.read().checksum()


@pytest.mark.parametrize("alphabet", [PROTEIN, DNA, RNA], ids=lambda alphabet: alphabet.name)
@pytest.mark.parametrize("extension", ["sto", "afa"])
def test_any_characters_give_easels_checksum(tmp_path, alphabet, extension):
    rng = np.random.default_rng(0)
    letters = [*alphabet.residues, *alphabet.stand_ins]
    characters = [*letters, *map(str.lower, letters), *"-._~*" * 6]
    for _ in range(40):
        width, ending = rng.integers(1, 12), rng.choice(["", "", "*", "~~"])
        rows = ["A" + "".join(rng.choice(characters, width)) + ending for _ in range(6)]
        if extension == "sto":
            content = "# STOCKHOLM 1.0\n" + "".join(f"s{i} {row}\n" for i, row in enumerate(rows)) + "//\n"
        else:
            content = "".join(f">s{i}\n{row}\n" for i, row in enumerate(rows))
        (path := tmp_path / f"in.{extension}").write_text(content)
        assert hmmer_checksum(phmm.read_alignments(path)[0], alphabet) == easels_checksum(path, alphabet), content


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("padded.a2m", ">a\n..mKV.dLA\n>b\nacdK-efLA\n"),
        ("padded.afa", ">a\n..mKV.dLA\n>b\nacdK-efLA\n"),
        ("ragged.a2m", ">a\nmKVdLA\n>b\nacdK-efLAw\n"),
        ("in.aln", "CLUSTAL W multiple sequence alignment\n\na MKV\nb M-V\n  * *\n"),
    ],
)
def test_other_formats_give_easels_checksum(tmp_path, name, content):
    (path := tmp_path / name).write_text(content)
    assert phmm.build(path, alphabet="protein").checksum == easels_checksum(path, PROTEIN)


def test_too_many_cells_give_a_map_alone(monkeypatch):
    monkeypatch.setattr(checksum, "MOST_CELLS", 26)
    model = phmm.build(SEED)
    assert (model.checksum, len(model.source_columns)) == (None, 8)


@pytest.mark.parametrize("command", ["build seed.sto -o m.hmm", "hmmbuild m.hmm seed.sto"])
def test_a_hmm_file_is_tied_to_its_seed(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "seed.sto").write_text(SEED)
    (tmp_path / "other.sto").write_text(SEED.replace("MRV", "MKV"))
    (tmp_path / "new.fa").write_text(">new\nMKVLAWHH\n")
    assert run(command.split()) == 0
    with pyhmmer.plan7.HMMFile("m.hmm") as file:
        assert file.read().checksum == easels_checksum("seed.sto", PROTEIN)
    (model,) = phmm.read_models("m.hmm")
    assert (model.source_columns, model.marks) == ((1, 2, 3, 5, 6, 7, 8, 9), {"CS": "HHHEECCC"})
    assert run(["hmmalign", "--mapali", "seed.sto", "m.hmm", "new.fa"]) == 0
    assert run(["hmmalign", "--mapali", "other.sto", "m.hmm", "new.fa"]) == 1
    assert "was not built from other.sto" in capsys.readouterr().err
