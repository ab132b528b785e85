"""The benchmarks of searching, on hits few enough to score by eye."""

import random
import shlex
import subprocess
import sys

import pytest

from tests.examples import COMMAND, ENVIRONMENT, GLOBIN, RELATIVES, ROOT, STRANGERS, fasta

TARGETS = ["q/a.1.1.1", "t1/a.1.1.1", "t2/a.1.1.2", "t3/a.1.1.3", "t4/a.1.1.3", "fold/a.1.11.1"]
TARGETS += ["r/a.11.1.1", "u/a.11.1.1", "far/b.1.1.1"]
FIRST, SECOND = "q@a.1.1.1", "r@a.11.1.1"


@pytest.fixture
def hits(script):
    full_names = {name.split("/")[0]: name for name in TARGETS}

    def hits(model, **evalues):
        return [script("harness").Hit(model, full_names[name], evalue, 20) for name, evalue in evalues.items()]

    return hits


def test_the_query_and_the_rest_of_its_fold_count_neither_way(script, hits):
    found = hits(FIRST, t3=0.9, q=1e-9, t1=1e-8, fold=1e-7, t2=1e-6, u=0.5, far=2)
    assert script("remote_homologs").figures([FIRST], TARGETS, found) == (2 / 4, 2, 1)


def test_a_tie_goes_to_the_false_hit_and_a_family_without_hits_counts(script, hits):
    found = hits(FIRST, t1=1e-8, t2=1, far=1)
    assert script("remote_homologs").figures([FIRST, SECOND], TARGETS, found) == (1 / 8, 1, 1 / 2)


def test_the_pool_is_cut_after_one_false_hit_in_ten_families(script, hits):
    found = hits(FIRST, t1=1e-8, t2=1e-4, t3=1e-2, t4=5) + hits(SECOND, far=1e-6, u=1e-3, t1=0.1)
    figures = script("remote_homologs").figures
    assert [figures([FIRST, *[SECOND] * others], TARGETS, found).pooled for others in (8, 9, 19)] == [1, 4, 5]


@pytest.mark.parametrize("tool", ["phmm-build", "phmm-train"])
def test_the_script_runs_phmm_on_a_folder(script, tmp_path, tool):
    letters = [GLOBIN, RELATIVES[1][1], STRANGERS[0][1], STRANGERS[1][1]]
    (tmp_path / "scop40.fasta").write_text(fasta(zip([*TARGETS[:2], *TARGETS[-2:]], letters, strict=True)))
    script("harness").write_stockholm({FIRST: [GLOBIN, "--" + GLOBIN[2:]]}, tmp_path / "families.sto")
    line = [sys.executable, ROOT / "scripts/benchmarks/remote_homologs.py", tmp_path, "--tools", tool]
    printed = subprocess.check_output(line, env=ENVIRONMENT | {"PHMM": shlex.join(COMMAND)}, text=True)
    assert "first=1.0000 pooled=1 " in printed


def test_a_recruited_family_keeps_its_query_first(script, tmp_path):
    (path := tmp_path / "found.sto").write_text(
        "# STOCKHOLM 1.0\n#=GF ID x\nq AC.\na A-k\n#=GR a PP 9.9\n\nq .D\na .E\n//\n"
    )
    [(name, rows)] = script("harness").read_stockholm(path)
    thinned = script("recruit_families").thinned
    assert (name, thinned(rows, random.Random(0))) == ("x", ["AC-D", "A-KE"])
    assert thinned(["W", *"A" * 500], random.Random(0)) == ["W", *"A" * 99]


def test_agreement_counts_hits_and_domains(script):
    agreement = script("agreement")

    def results(**targets):
        return {
            ("model", name): agreement.Found(bits, [agreement.Domain(*domain) for domain in domains])
            for name, (bits, *domains) in targets.items()
        }

    same, pair = (30, (1, 50, 30)), (60, (1, 50, 30), (61, 100, 30))
    theirs = results(same=same, lost=same, shifted=same, halved=pair)
    ours = results(same=same, shifted=(32, (7, 50, 30.5)), halved=(60, (1, 79, 50)), filtered=same, new=same)
    figures = agreement.percentages(theirs, ours, [("model", "filtered")])
    assert list(figures.values()) == pytest.approx([25, 25, 40, 200 / 3, 200 / 3, 200 / 3, 100 / 3])


def test_false_hits_are_set_against_those_promised(script, hits):
    found = hits(FIRST, t1=0.05, t2=0.1, t3=1, t4=3)
    assert [script("decoys").excess(found, 10, evalue) for evalue in (0.1, 1)] == [2, 0.3]


def test_iteration_is_judged_on_the_included_domains(script, tmp_path):
    evalues = {"q/a.1.1.1": 0, "t1/a.1.1.1": 1e-3, "t2/a.1.1.2": 0.01, "fold/a.1.11.1": 0, "u/a.11.1.1": 0, "other": 0}
    (table := tmp_path / "hits").write_text("".join(f"{name} - q - {evalue} 9\n" for name, evalue in evalues.items()))
    assert script("iterate").judged("q/a.1.1.1", table, set(TARGETS)) == (1, 1)


def test_annotation_is_judged_by_the_rule_of_pfam_scan(script):
    annotation = script("annotation")
    rows = (1e-9, "a", 1, 50), (1e-5, "mate", 50, 90), (1e-4, "other", 10, 40), (1e-3, "a", 60, 99)
    domains = [annotation.Domain(evalue, model, "protein", first, last) for evalue, model, first, last in rows]
    kept = annotation.without_clan_overlaps(domains, {"a": "CL1", "mate": "CL1"})
    assert sorted(kept) == [domains[0], domains[2], domains[3]]
    assert (annotation.share_found(kept, domains), annotation.share_found(domains, kept)) == (1, 0.75)
