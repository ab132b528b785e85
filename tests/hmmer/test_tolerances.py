"""A known difference must not hide a fault. Each case plants one, beside a like difference that is to be allowed."""

import io
import re
from itertools import count
from pathlib import Path

import pytest

from phmm.hmmer import aligning, main
from scripts.differential import tolerances
from scripts.differential.alignments import file_differences
from scripts.differential.comparing import differences
from scripts.differential.families import DNA, PROTEIN, built
from scripts.differential.hits import hit_differences
from scripts.differential.lines import are_alike
from scripts.differential.loci import locus_differences
from scripts.differential.models import model_differences
from scripts.differential.programs import drawn
from scripts.differential.summary import run_trials
from scripts.differential.trials import Trial
from tests.examples import GLOBIN


@pytest.mark.parametrize(
    ("ours", "theirs", "is_close"),
    [
        ("1e-50", "2e-50", False),
        ("0", "1e-05", False),
        ("0.001", "0.002", False),
        ("4.2e-10", "4e-10", False),
        ("9.4e-10", "9.1e-10", False),
        ("1.1e-50", "1e-50", True),
        ("9.9e-05", "0.0001", True),
        ("9.3e-10", "9.1e-10", True),
        ("0.1", "0.2", True),
        ("0.00", "0.01", True),
    ],
)
def test_a_number_may_be_off_by_one_digit_or_by_a_share_but_not_by_both(ours, theirs, is_close):
    assert are_alike(ours, theirs) == is_close


def hit(name="plain", evalue=1e-25, bits=90.0, bias=3.0, clustered=0, description="-", conditional=None, start=5):
    """Its rows in the two tables."""
    score = f"{evalue:.2g} {bits} {bias}"
    row = f"{name} - query - {score} {score} 1.0 1 {clustered} 0 1 1 1 1 {description}\n"
    domain = f"1 1 {conditional or evalue:.2g} {score} 1 100 {start} 104 {start} 104 0.99"
    return row, f"{name} - 120 query - 100 {score} {domain} {description}\n"


def kinds_of_hits(ours, theirs):
    trial = Trial("hmmsearch", searched={"plain": GLOBIN, "odd": GLOBIN + "X" * 30, "one": GLOBIN + "X"})
    tables = (
        {"out.tbl": "".join(row for row, _ in side), "out.domtbl": "".join(domain for _, domain in side)}
        for side in (ours, theirs)
    )
    return [difference.kind for _, difference in hit_differences(trial, *tables)]


UNFOLLOWED = "an E-value that does not follow from its score"
LESS_BIASED = {"evalue": 2.5e-26, "bits": 92.0, "bias": 1.0}


@pytest.mark.parametrize(
    ("both", "ours", "kind"),
    [
        ({"name": "odd"}, LESS_BIASED, tolerances.AMBIGUITY),
        ({"name": "plain"}, LESS_BIASED, "another row for a hit"),
        ({"name": "one"}, {"evalue": 1.6e-24, "bits": 86.0, "bias": 7.0}, "another row for a hit"),
        ({"name": "odd"}, {"evalue": 1e-19, "bits": 70.0, "bias": 23.0}, "another row for a hit"),
        ({"name": "odd"}, {"evalue": 5}, UNFOLLOWED),
        ({"name": "odd"}, LESS_BIASED | {"evalue": 1e-25}, UNFOLLOWED),
        ({"clustered": 1}, LESS_BIASED, tolerances.SAMPLING),
        ({"clustered": 1}, {"evalue": 5}, UNFOLLOWED),
        ({"clustered": 1}, {"description": "other"}, "other labels for a hit"),
        ({"evalue": 0.1, "bits": 8.0}, {"evalue": 0.2}, UNFOLLOWED),
    ],
)
def test_a_hit_is_rescored_only_for_a_reason_and_within_bounds(both, ours, kind):
    assert kinds_of_hits([hit(**both | ours)], [hit(**both)]) == [kind]


@pytest.mark.parametrize(
    ("ours", "is_fault"),
    [
        (hit(conditional=2e-25), False),
        (hit(conditional=1e-25), True),
        (hit(conditional=2e-25, start=40), True),
        ((hit()[0], ""), True),
    ],
)
def test_an_unshared_hit_excuses_only_the_count_in_conditional_evalues(ours, is_fault):
    further = hit("odd", evalue=0.5, bits=6.0)
    assert kinds_of_hits([ours, further], [hit()]) == [tolerances.FILTERS, *["other domains"] * is_fault]


def locus(target="even", columns="1 101", bases="100 200", evalue=1e-25, bits=90.0):
    return f"{target} - query - {columns} {bases} {bases} 1000 + {evalue} {bits} 0.0 -\n"


UNEXPLAINED = "a higher E-value than the composition of a locus explains"


@pytest.mark.parametrize(
    ("both", "ours", "kind"),
    [
        ({"target": "rich"}, {"evalue": 1e-20}, tolerances.BIASED_LOCUS),
        ({"target": "rich"}, {"evalue": 5}, UNEXPLAINED),
        ({}, {"evalue": 1e-20}, UNEXPLAINED),
        ({"evalue": 1e-4, "bits": 20.0}, {"evalue": 5}, UNEXPLAINED),
        ({}, {"bases": "101 200", "columns": "2 101"}, tolerances.NEAR_LOCUS),
        ({}, {"bases": "110 200", "columns": "11 101"}, tolerances.LOCUS_ENDS),
        ({}, {"bases": "200 900"}, "another place for a locus"),
        ({}, {"columns": "90 190"}, "another place for a locus"),
    ],
)
def test_a_locus_keeps_its_place_and_pays_only_for_its_composition(both, ours, kind):
    trial = Trial("nhmmer", searched={"even": "ACGT" * 250, "rich": "AATTAATTCG" * 100})
    assert [each.kind for _, each in locus_differences(trial, locus(**both | ours), locus(**both))] == [kind]


@pytest.mark.parametrize("layout", ["row  {}\n", " 1 42\nrow       {}\n"], ids=["PSI-BLAST", "PHYLIP"])
@pytest.mark.parametrize("is_trimmed", [False, True])
def test_a_file_without_columns_must_still_have_the_same_residues(layout, is_trimmed):
    def kinds(row):
        files = layout.format(row), layout.format(f"{GLOBIN[:20]}--{GLOBIN[20:40]}")
        return [each.kind for each in file_differences("it", *files, False, is_trimmed)]

    assert kinds(f"{GLOBIN[:19]}--{GLOBIN[19:40]}") == [tolerances.PATH]
    assert kinds(f"--{GLOBIN[2:20]}--{GLOBIN[20:40]}") == [tolerances.PATH if is_trimmed else "other residues in it"]
    assert kinds(f"{GLOBIN[50:70]}--{GLOBIN[70:90]}") == ["other residues in it"]


def stockholm(*rows):
    return "# STOCKHOLM 1.0\n" + "".join(f"row{at} {row}\n" for at, row in enumerate(rows)) + "//\n"


@pytest.mark.parametrize(
    ("flag", "pattern", "name"),
    [
        ("--eset", r"(?m)^(EFFN +)\S+", "EFFN"),
        ("--enone", r"(?m)^(EFFN +)\S+", "EFFN"),
        ("--w_length", r"(?m)^(MAXL +)\S+", "MAXL"),
        ("--popen", r"(?m)^( +\d\.\d+ +)\S+(?=(?: +\S+){5}$)", "m->i"),
        ("--pextend", r"(?m)^((?: +\d\.\d+){4} +)\S+(?=(?: +\S+){2}$)", "i->i"),
        (None, r"(?m)^(STATS LOCAL FORWARD +)\S+", "STATS"),
    ],
)
def test_a_models_numbers_are_compared_unless_they_are_estimated(flag, pattern, name):
    model = built(stockholm("ACGTTGCAAGCT", "ACGTTGCTAGCT"), DNA)
    spoilt = re.sub(pattern, r"\g<1>77", model)

    def faults(*given):
        return [each.kind for each in model_differences(spoilt, model, *given) if each.is_fault]

    assert faults(True) == []
    assert faults(False) == [f"a model's {name}"]
    assert faults(True, [flag]) == [f"a model's {name}"] * bool(flag)


def globin_model():
    return built(stockholm(GLOBIN), PROTEIN).encode()


def test_an_alignment_of_sequences_with_dots_is_compared(tmp_path, monkeypatch):
    inputs = {"models.hmm": globin_model(), "members": f">a.1\n{GLOBIN[:40]}.{GLOBIN[40:]}\n>b\n{GLOBIN}\n".encode()}
    trial = Trial("hmmalign", operands=list(inputs), inputs=inputs, traits=["dots among residues"])
    assert [each.kind for each in differences(trial, tmp_path / "sound")] == [tolerances.DOTS]
    read = aligning.as_sequences
    monkeypatch.setattr(aligning, "as_sequences", lambda *given, **options: read(*given, **options)[:1])
    assert any(each.is_fault for each in differences(trial, tmp_path / "spoilt"))


def test_gaps_that_are_only_written_elsewhere_are_no_other_path(tmp_path, monkeypatch):
    inputs = {"models.hmm": globin_model(), "members": f">a\n{GLOBIN[:30]}\n".encode()}
    trial = Trial("hmmalign", ["--outformat PSIBLAST"], list(inputs), inputs)
    assert differences(trial, tmp_path / "sound") == []
    write = aligning._BLOCK_WRITERS["psiblast"]

    def misplacing(alignment, alphabet, file):
        write(alignment, alphabet, written := io.BytesIO())
        file.write(re.sub(rb"([A-Z])-", rb"-\1", written.getvalue()))

    monkeypatch.setitem(aligning._BLOCK_WRITERS, "psiblast", misplacing)
    assert "the same paths are laid out otherwise" in [each.kind for each in differences(trial, tmp_path / "spoilt")]


def test_pressed_files_are_scanned_by_the_real_hmmscan(tmp_path, monkeypatch):
    trial = Trial("hmmpress", operands=["models.hmm"], inputs={"models.hmm": globin_model()})
    assert differences(trial, tmp_path / "sound") == []
    run = main.run

    def spoiling_the_profiles(*given):
        status = run(*given)
        Path("models.hmm.h3p").write_bytes(Path("models.hmm.h3p").read_bytes()[:100])
        return status

    monkeypatch.setattr(main, "run", spoiling_the_profiles)
    assert [each.kind for each in differences(trial, tmp_path / "spoilt")] == ["HMMER cannot scan pressed files"]


def test_a_call_that_both_sides_refuse_is_not_counted_as_the_same():
    number = next(number for number in count() if "--frobnicate" in drawn(1, number).flags)
    summary = run_trials(1, [number])
    assert (summary.same, summary.faulty, list(summary.by_kind)) == (0, 0, [tolerances.BOTH_REFUSE])
