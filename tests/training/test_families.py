"""The default training, on the things that real families do."""

import io

import numpy as np
import pytest

import phmm
from phmm.aligning import family as family_aligner
from phmm.aligning import representatives
from phmm.core.alphabet import DNA
from phmm.estimating import columns
from tests.examples import GLOBINS, STRANGERS, records_of
from tests.training.families import accuracy, check_well_formed, descendant, family, random_letters, texts, unrelated

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(autouse=True)
def _few_representatives(monkeypatch):
    """So that small families take the paths of large ones."""
    monkeypatch.setattr(representatives, "_MOST", 12)
    monkeypatch.setattr(representatives, "_ROUND", 6)


def trained_on(rows, **options):
    trained = phmm.train(texts(rows), threads=1, **options)
    check_well_formed(trained.alignment, texts(rows))
    assert trained.alignment.match_columns.sum() == len(trained.model)
    return trained


@pytest.mark.parametrize("count", [3, 12, 60])
def test_the_true_alignment_is_recovered(rng, count):
    rows = family(rng, count)
    trained = trained_on(rows)
    assert accuracy(trained.alignment, rows) > 0.95
    assert abs(len(trained.model) - 80) <= 2
    assert trained.model.sequence_count == count


def test_dna(rng):
    rows = family(rng, 20, 150, DNA, changed=0.2)
    trained = trained_on(rows)
    assert trained.model.alphabet is DNA
    assert accuracy(trained.alignment, rows) > 0.95


@pytest.mark.parametrize("hazard", ["fragments", "flanks", "extra domains", "redundancy"])
def test_a_hazard_does_not_wreck_the_model(rng, hazard):
    rows, domain = family(rng, 30), random_letters(rng, 120)
    for index in range(20, 30):
        left, right = (unrelated(random_letters(rng, rng.integers(100, 300))) for _ in range(2))
        rows[index] = {
            "fragments": rows[index][index % 2 * 45 :][:35],
            "flanks": left + rows[index] + right,
            "extra domains": rows[index] + unrelated(*texts([descendant(rng, domain)])),
            "redundancy": rows[index],
        }[hazard]
    if hazard == "redundancy":
        rows += [rows[0][:30] + unrelated("PGSPGSPG") + rows[0][30:]] * 100
    trained = trained_on(rows)
    assert abs(len(trained.model) - 80) <= 3
    assert accuracy(trained.alignment, rows[:30], slice(20, 30)) > 0.9


def test_tandem_copies_give_a_model_of_one(rng):
    rows = family(rng, 36)
    rows = rows[:24] + [rows[at] + rows[at + 1] + rows[at + 2][: at % 2 * 99] for at in range(24, 36, 3)]
    trained = trained_on(rows)
    assert abs(len(trained.model) - 80) <= 3
    assert accuracy(trained.alignment, rows[:24]) > 0.95


@pytest.mark.parametrize("method", ["consistency", "baum-welch"])
def test_strangers_are_named_and_kept_out_of_the_model(method):
    strangers = [("odd1", STRANGERS[0][1]), ("odd2", STRANGERS[0][1][3:]), ("odd3", STRANGERS[5][1])]
    with pytest.warns(phmm.PhmmWarning, match="3 sequences did not fit .*: odd1, odd2, odd3$"):
        trained = phmm.train(GLOBINS[80::40] + strangers, method=method, threads=1)
    assert trained.strangers == ("odd1", "odd2", "odd3")
    assert (len(trained.alignment), trained.model.sequence_count) == (17, 14)
    assert not phmm.search(trained.model, strangers, evalue=1e-3).hits


def test_a_shared_extra_domain_is_aligned_with_the_insertions(rng):
    ancestor = random_letters(rng, 140)
    rows = [descendant(rng, ancestor) for _ in range(8)]
    model = phmm.train([ancestor[:80]]).model
    plain, aligned = (phmm.align(model, texts(rows), align_insertions=wanted) for wanted in (False, True))
    check_well_formed(aligned, texts(rows))
    assert accuracy(plain, rows) < 0.65 < 0.9 < accuracy(aligned, rows)


def test_confidence_is_lower_where_the_alignment_is_wrong(rng):
    rows = family(rng, 40, changed=0.55, indels=3)
    alignment = trained_on(rows).alignment
    truth = np.array([-1 if at is None else at for row in rows for _, at in row])
    usual = np.array([np.bincount(alignment.columns[truth == at]).argmax() for at in range(80)])
    is_right = (usual[truth] == alignment.columns)[truth >= 0]
    confidence = alignment.confidence[truth >= 0]
    assert confidence[is_right].mean() > confidence[~is_right].mean() + 0.15


def test_the_same_bytes_at_any_thread_count(monkeypatch):
    monkeypatch.setattr(family_aligner, "_BATCH_CELLS", 500_000)
    monkeypatch.setattr(family_aligner, "_ADDING_CELLS", 1e6)
    written = []
    for threads in (1, 3):
        trained, file = phmm.train(GLOBINS[80::12], threads=threads, align_insertions=True), io.BytesIO()
        phmm.write_models(trained.model, file)
        phmm.write_alignment(trained.alignment, file)
        written.append(file.getvalue())
    assert written[0] == written[1]


def test_a_large_family_is_counted_from_a_sample(rng, monkeypatch):
    """The members that an even sample leaves out have W at one place, where the others have D."""
    rows, sampled = family(rng, 50, indels=0), np.linspace(0, 49, 15).astype(int)
    for index, row in enumerate(rows):
        row[40] = "D" if index in sampled else "W", 40

    def commonest_there():
        model = trained_on(rows).model
        assert (model.sequence_count, len(model)) == (50, 80)
        return model.alphabet.residues[model.match[40].argmax()]

    assert commonest_there() == "W"
    monkeypatch.setattr(columns.modelled_part, "__defaults__", (15,))
    assert commonest_there() == "D"


@pytest.mark.parametrize(
    "letters",
    [["W"], ["W", "W"], ["W", "E"], ["XXXXE", "XXX"], ["MKVLE"] * 5, ["E", "MKVLAAGIWHDEC" * 9], ["M*KE", "MKE"]],
)
@pytest.mark.parametrize("insertions", [False, True])
def test_tiny_and_empty_headed_families(letters, insertions):
    trained = phmm.train(letters, alphabet="protein", align_insertions=insertions)
    check_well_formed(trained.alignment, letters)


def test_aligned_fasta_has_its_insertions_aligned_by_default(run):
    def unaligned(line):
        return sum(letter.islower() for _, row in records_of(run(line).out) for letter in row)

    for command in ("align model.phmm family.fa --format afa", "align model.phmm db.fa --format afa"):
        assert unaligned(command) < unaligned(f"{command} --no-align-insertions")
    assert "#=GR" in run("train family.fa -o new.phmm --alignment -").out
    assert "needs --alignment" in run("train family.fa --align-insertions", status=2).err
