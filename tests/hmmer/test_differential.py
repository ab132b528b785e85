"""A short run of the differential tester, and proof that it can fail. These need the real HMMER on PATH."""

import dataclasses
import os

import pytest

from phmm.formats.tables import hmmer_text
from phmm.hmmer import building, genomes, judging, libraries, main, outputs
from phmm.hmmer.executables import write_executables
from scripts.differential import running, tolerances
from scripts.differential.programs import PROGRAMS, drawn, program_of
from scripts.differential.summary import Found, Summary, run_trials

SEED, CALLS = 1, 120


def trials_of(program, count):
    return [number for number in range(20 * CALLS) if program_of(SEED, number) == program][:count]


@pytest.mark.parametrize("first", range(0, CALLS, 40))
def test_the_stand_ins_do_as_hmmer_does(first):
    summary = run_trials(SEED, range(first, first + 40))
    assert (summary.faults, summary.too_common) == ([], [])
    assert summary.same > summary.calls / 3


def test_that_run_calls_every_program():
    assert {program_of(SEED, number) for number in range(CALLS)} == set(PROGRAMS) == set(main.PROGRAMS)


def test_a_seed_and_a_number_give_one_trial():
    number = trials_of("hmmbuild", 1)[0]
    assert drawn(SEED, number) == drawn(SEED, number) != drawn(SEED + 1, number)


def with_changed_result(change):
    return lambda function: lambda *given, **options: change(function(*given, **options))


def with_option(**forced):
    return lambda function: lambda *given, **options: function(*given, **options | forced)


def shifted(entries):
    return [entry._replace(bits=entry.bits + 5) for entry in entries]


FAULTS = {
    "no bias correction": ("hmmsearch", judging, "search", with_option(second_null=False)),
    "another size of search": ("hmmsearch", judging, "search", with_option(search_space=7)),
    "a strand left out": ("nhmmer", judging, "search", with_option(strand="plus")),
    "higher scores for loci": ("nhmmscan", genomes, "_one_for_each_locus", with_changed_result(shifted)),
    "a space too many": ("phmmer", hmmer_text, "target_line", with_changed_result(lambda line: f" {line}")),
    "a row left out": ("hmmsearch", outputs, "included_paths", with_changed_result(lambda paths: paths.take([0]))),
    "a model misnamed": (
        "hmmbuild",
        building,
        "model_of_alignment",
        with_changed_result(lambda model: dataclasses.replace(model, name="other")),
    ),
    "a model not fetched": ("hmmfetch", libraries, "_fetched", with_changed_result(lambda found: found[1:])),
    "a failure": ("hmmstat", main, "run", with_changed_result(lambda status: 1)),
    "a crash": ("hmmalign", main, "parse", with_changed_result(lambda call: None)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found(monkeypatch, fault):
    program, module, name, spoil = FAULTS[fault]
    monkeypatch.setattr(module, name, spoil(getattr(module, name)))
    number = next(number for number in trials_of(program, 20) if run_trials(SEED, [number]).faults)
    monkeypatch.undo()
    assert run_trials(SEED, [number]).faults == []


def test_a_known_difference_may_not_be_common():
    found = [Found(0, "", tolerances.Difference(tolerances.FILTERS))]
    assert Summary(calls=1000, by_kind={tolerances.FILTERS: found * 10}).too_common == []
    assert Summary(calls=1000, by_kind={tolerances.FILTERS: found * 40}).too_common == [tolerances.FILTERS]


def test_the_stand_ins_are_never_compared_with_themselves_or_with_nothing(tmp_path, monkeypatch):
    write_executables(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(RuntimeError, match="is phmm's stand-in"):
        running.real_version.__wrapped__()
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RuntimeError, match="apt-get install hmmer"):
        running.real_version.__wrapped__()
