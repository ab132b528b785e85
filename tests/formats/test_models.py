import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import pyhmmer
import pytest

from phmm.core.alphabet import DNA, PROTEIN, RNA
from phmm.core.model import Calibration, Model
from phmm.errors import FormatError, InputError, ModelError, PhmmError, PhmmWarning
from phmm.formats.models import files as models_module
from phmm.formats.models.files import model_format, read_models
from phmm.formats.models.numbers import scan_numbers
from priors import AMINO_BACKGROUND
from tests.formats import samples
from tests.formats.samples import file_of, model_text, random_model

GLOBINS = Path(__file__).parents[2] / "data" / "globins630.fa"
AMINO = pyhmmer.easel.Alphabet.amino()
NATIVE, HMMER3 = (model_text([random_model(1, 3, DNA)], format) for format in ("phmm", "hmm"))


@pytest.fixture(params=["plain", "compiled"])
def _either_parser(request, monkeypatch):
    monkeypatch.setattr(models_module, "_SMALL_FILE_BYTES", 0 if request.param == "compiled" else 10**9)


@pytest.fixture(scope="module")
def globins():
    with pyhmmer.easel.SequenceFile(GLOBINS, digital=True, alphabet=AMINO) as file:
        return file.read_block()


@pytest.fixture(scope="module")
def hmmer_model(globins):
    hmm = pyhmmer.plan7.Builder(AMINO).build(globins[100], pyhmmer.plan7.Background(AMINO))[0]
    hmm.cutoffs.gathering = 25, 20.5
    hmm.write(file := io.BytesIO())
    return hmm, file.getvalue().decode()


def read(content):
    return read_models(file_of(content))


def read_by_hmmer(content):
    with pyhmmer.plan7.HMMFile(file_of(content)) as file:
        return list(file)


def fields_of(model):
    values = (getattr(model, field.name) for field in dataclasses.fields(Model))
    return [value.tobytes() if isinstance(value, np.ndarray) else value for value in values]


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize("alphabet", [PROTEIN, DNA, RNA])
def test_native_files_keep_every_field_and_bit(alphabet):
    described = {
        "name": ' two words "\n//\n',
        "accession": "PF1.2",
        "description": "caf\xe9\xa0\ufeff\t\r#",
        "sequence_count": np.int64(0),
        "effective_count": np.float64(1 / 3),
        "cutoffs": {"GA": (0.1 + 0.2, -3.0)},
        "calibration": Calibration(*np.random.default_rng(0).random(4)),
        "provenance": {"command": "phmm train 'a b'\n", "odd key": ""},
    }
    models = [random_model(seed, seed + 1, alphabet, False, 0.3**seed, calibration=None) for seed in range(8)]
    models.append(random_model(9, 200, alphabet, False, **described))
    content = model_text(models)
    assert [fields_of(model) for model in read(content)] == [fields_of(model) for model in models]
    assert model_text(read(content)) == content


def test_a_version_1_file_stays_readable():
    (model,) = read_models(Path(__file__).with_name("version1.phmm"))
    assert (model.name, model.accession, model.description, model.alphabet) == ("tata", "X1.1", "A short box", DNA)
    assert (model.consensus, model.sequence_count, model.effective_count) == ("TA", 12, 3.5)
    assert model.background.tolist() == [0.3, 0.2, 0.2, 0.3]
    assert model.insert.tolist() == [[0.25] * 4, [0.25] * 4, [0.4, 0.1, 0.1, 0.4]]
    assert model.transitions[1].tolist() == [[0.9, 0.06, 0.04], [0.5, 0.4, 0.1], [0.6, 0.1, 0.3]]
    assert (model.cutoffs, model.calibration) == ({"GA": (3, 2.5)}, Calibration(0.7, -4, -5, -2, "phmm", 0.4, 0.5))
    assert model.provenance == {"method": "example"}


def test_a_version_2_file_stays_readable():
    (model,) = read_models(path := Path(__file__).with_name("version2.phmm"))
    assert (model.name, model.consensus.upper(), model.marks) == ("pair", "WC", {"RF": "xx"})
    assert model.calibration == Calibration(0.7, -4, -5, -2, "phmm", 0.4, 0.5, 1)
    assert model_text([model]) == path.read_text()


def test_a_model_without_environments_is_written_as_version_1():
    assert model_text(read_models(Path(__file__).with_name("version1.phmm"))).startswith("PHMM/1 ")


def test_a_newer_version_is_refused():
    with pytest.raises(FormatError, match=r"version 3 of the model format.*upgrade phmm"):
        read("PHMM/3 with a layout to come\n//\n")


@pytest.mark.parametrize("content", [model_text([random_model(1, 1, DNA)] * 2), HMMER3, samples.HMMER2], ids=len)
def test_a_file_cut_anywhere_is_refused(content):
    for size in range(len(content) - 1):
        with pytest.raises(PhmmError):
            read(content[:size])


def test_joined_files_of_different_formats():
    assert [model.name for model in read(NATIVE + HMMER3 + samples.HMMER2 + NATIVE)] == [
        *["model1"] * 2,
        "tiny",
        "model1",
    ]


def with_word(content, line_start, place, word):
    lines = content.split("\n")
    number = next(number for number, line in enumerate(lines) if " ".join(line.split()).startswith(line_start))
    words = lines[number].split()
    words[place] = word
    return "\n".join([*lines[:number], " ".join(words), *lines[number + 1 :]]), number + 1


@pytest.mark.usefixtures("_either_parser")
@pytest.mark.parametrize("word", ["nan", "inf", "-0.5", "7", "1e999", "-1e5", "", "0.1x", "__import__('os')"])
@pytest.mark.parametrize(("content", "start"), [(NATIVE, "match 2"), (NATIVE, "moves 1"), (HMMER3, "2 ")], ids=len)
def test_a_value_that_is_no_probability_is_refused_with_its_line(content, start, word):
    damaged, line = with_word(content, start, 3, word)
    with pytest.raises((FormatError, ModelError), match=f"line {line}: "):
        read(damaged)


@pytest.mark.parametrize(
    ("content", "start", "word", "message"),
    [
        (NATIVE, "nodes", "4", "ends before its declared length"),
        (NATIVE, "nodes", "2", "goes on after its declared length"),
        (NATIVE, "nodes", "0", "at least 1"),
        (NATIVE, "nodes", "999999999999", "over the limit of 100,000"),
        (NATIVE, "alphabet", "protein", "expected 22 fields, and found 6"),
        (NATIVE, "name", "3", "name must be text"),
        (NATIVE, "match 2", "3", "expected node 2"),
        (NATIVE, "calibration", '{"tilt":', "six or seven named numbers"),
        (HMMER3, "LENG", "4", "ends before its declared length"),
        (HMMER3, "LENG", "-3", "whole number"),
        (HMMER3, "ALPH", "coins", "protein, DNA or RNA"),
        (HMMER3, "HMM A", "T", "must list the residues ACGT"),
        (HMMER3, "STATS", "GLOCAL", "expected STATS LOCAL"),
    ],
    ids=lambda value: value[:12],
)
def test_wrong_sizes_and_headers_are_refused(content, start, word, message):
    with pytest.raises(PhmmError, match=rf"line \d+: .*{message}"):
        read(with_word(content, start, 1, word)[0])


def test_other_files_in_place_of_a_model_are_called_that():
    with pytest.raises(FormatError, match=r"FASTA file where a model .* swapped.*phmm train"):
        read(samples.FASTA)
    with pytest.raises(FormatError, match="phmm build"):
        read(samples.ALIGNMENTS["stockholm"])
    with pytest.raises(InputError, match="is empty"):
        read("")


@pytest.mark.usefixtures("_either_parser")
def test_hmmer3_is_read_as_hmmer_holds_it(hmmer_model):
    hmm, content = hmmer_model
    (model,) = read(content)
    assert model.match == pytest.approx(np.asarray(hmm.match_emissions)[1:], abs=2e-5)
    assert model.insert == pytest.approx(np.asarray(hmm.insert_emissions), abs=2e-5)
    seven = model.transitions.reshape(-1, 9)[:, [0, 1, 2, 3, 4, 6, 8]]
    assert seven[1:] == pytest.approx(np.asarray(hmm.transition_probabilities)[1:], abs=2e-5)
    stats = {line.split()[2]: line.split()[3:] for line in content.splitlines() if line.startswith("STATS")}
    expected = stats["MSV"][1], stats["MSV"][0], stats["VITERBI"][0], stats["FORWARD"][0]
    assert model.calibration[:4] == tuple(map(float, expected))
    assert (model.name, model.cutoffs) == (hmm.name, {"GA": (25, 20.5)})
    assert (model.background == AMINO_BACKGROUND).all()


@pytest.mark.parametrize(("version", "annotations"), [("a", 3), ("b", 3), ("c", 3), ("d", 3), ("e", 4)])
def test_older_hmmer3_versions(version, annotations):
    content = re.sub(r"(?m)- \w - - -$", "- " * annotations, HMMER3).replace("HMMER3/f", f"HMMER3/{version}")
    expected = read(HMMER3)[0]
    if version == "a":
        content = re.sub(
            r"(STATS.*\n)+", "STATS LOCAL VLAMBDA 0.71\nSTATS LOCAL VMU -9.5\nSTATS LOCAL FTAU -4\n", content
        )
    (model,) = read(re.sub(r" *COMPO.*\n", "", content))
    assert (model.match == expected.match).all()
    assert model.calibration == expected.calibration._replace(viterbi=-9.5 if version == "a" else -10.5)


@pytest.mark.filterwarnings("error::phmm.errors.PhmmWarning")
@pytest.mark.parametrize("alphabet", [PROTEIN, DNA, RNA])
def test_hmmer3_write_then_read(alphabet):
    models = [random_model(seed, seed + 1, alphabet, spread=0.4**seed, cutoffs={"TC": (9, 9)}) for seed in range(10)]
    content = model_text(models, "hmm")
    for written, found, hmm in zip(models, read(content), read_by_hmmer(content), strict=True):
        assert (found.name, found.alphabet, found.cutoffs) == (written.name, alphabet, written.cutoffs)
        assert found.calibration == written.calibration
        for part in ("match", "insert", "transitions"):
            assert getattr(found, part) == pytest.approx(getattr(written, part), rel=2e-5)
        hmm.validate()
        composition = np.array(hmm.composition)
        hmm.set_composition()
        assert composition == pytest.approx(np.array(hmm.composition), abs=1e-4)
        assert np.asarray(hmm.match_emissions)[1:] == pytest.approx(written.match, abs=2e-5)


def test_hmmer_scores_our_copy_like_its_own_model(hmmer_model, globins):
    hmm, content = hmmer_model
    copy = read_by_hmmer(model_text(read(content), "hmm"))[0]
    own, ours = (
        {hit.name: hit.score for hit in pyhmmer.plan7.Pipeline(AMINO).search_hmm(each, globins)} for each in (hmm, copy)
    )
    assert len(own) > 300
    assert ours == pytest.approx(own, abs=0.02)


def test_folding_the_extra_transitions_warns_and_keeps_occupancy():
    model = random_model(1, 30, plan7=False)
    with pytest.warns(PhmmWarning, match="insert-delete"):
        (folded,) = read(model_text([model], "hmm"))
    assert folded.occupancy == pytest.approx(model.occupancy, abs=1e-4)


def test_an_uncalibrated_model_is_not_written_for_hmmer():
    with pytest.raises(ModelError, match="not calibrated"):
        model_text([random_model(1, calibration=None)], "hmm")


@pytest.mark.usefixtures("_either_parser")
def test_hmmer2_scores_become_probabilities():
    (model,) = read(samples.HMMER2)
    assert model.match.tolist() == [[0.5, 0.25, 0.125, 0.125], [0, 0, 0, 1]]
    assert model.transitions[:, 0] == pytest.approx(np.array([[0.75, 0, 0.25], [0.5, 0.25, 0.25], [1, 0, 0]]), abs=1e-4)
    assert (model.alphabet, model.cutoffs, model.calibration) == (DNA, {"GA": (10, 5)}, None)


def test_the_output_format_follows_the_option_and_then_the_extension():
    assert [model_format(path) for path in ("a.hmm", "a.hmm.gz", "a.txt", "-")] == ["hmmer3", "hmmer3", "phmm", "phmm"]
    assert model_format("a.hmm", "phmm") == "phmm"


def test_the_number_kernel_rounds_like_python():
    random = np.random.default_rng(0)
    numbers = (random.random(100_000) * 10.0 ** random.integers(-220, 3, 100_000)).tolist()
    words = [*map(repr, numbers), *(f"{-number:.5f}" for number in numbers[:5000])]
    values, ends = scan_numbers(" ".join(words).encode() + b"\n\n* x 1x - 1e- 9007199254740993\n")
    assert values[: len(words)].tolist() == [float(word) for word in words]
    assert values[len(words)] == np.inf
    assert np.isnan(values[len(words) + 1 :]).all()
    assert ends.tolist() == [len(words), len(words), len(words) + 6]


@pytest.mark.parametrize("blank", [" ", "\t"])
def test_a_name_or_an_accession_is_its_first_word_as_in_hmmer(blank):
    written = samples.HMMER2.split("\n")
    lines = [f"NAME  kinase{blank}subunit A\nACC   PF1.2{blank}old" if "NAME" in line else line for line in written]
    with pytest.warns(PhmmWarning, match="only the first word of 2 NAME or ACC lines"):
        (model,) = read_models(samples.file_of("\n".join(lines)))
    assert (model.name, model.accession) == ("kinase", "PF1.2")
