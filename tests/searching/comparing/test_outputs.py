"""What a comparison writes."""

import re

import numpy as np
import pytest

import phmm
from tests.examples import table
from tests.report.test_page import needs_browser, probed
from tests.searching.comparing.families import PROTEINS, alignment_of

LETTERS = PROTEINS[0][1] + PROTEINS[1][1]
QUERY, TARGET = "GSHMDNPQ" + LETTERS[:50] + LETTERS[56:], LETTERS[:110] + "WCWC" + LETTERS[110:]
LONG_NAME = "a_name_longer_than_any_field_of_the_report"


@pytest.fixture(autouse=True)
def _families(folder, rng):
    (folder / "query.a3m").write_text(alignment_of("query", QUERY, rng))
    (folder / f"{LONG_NAME}.a3m").write_text(alignment_of("target", TARGET, rng))


def test_the_table_has_the_fields_of_a_match(run):
    [row] = table(run(f"compare query.a3m {LONG_NAME}.a3m").out)
    [match] = phmm.compare("query.a3m", f"{LONG_NAME}.a3m")
    assert tuple(row) == match._fields
    assert [float(row[name]) for name in match._fields[2:13]] == pytest.approx(match[2:13], rel=0.01, abs=0.01)
    assert (match.query_from, match.query_to, match.target_from, match.target_to) == (9, len(QUERY), 1, len(TARGET))


def test_alignments_in_a_terminal_are_numbered_rightly(run):
    rows = re.findall(
        r"(?m)^ +query +(\d+) (\S+) (\d+)$", run(f"compare query.a3m {LONG_NAME}.a3m --show-alignments").out
    )
    consensus = phmm.build("query.a3m").consensus
    assert len(rows) > 2
    assert all(letters.replace("-", "") == consensus[int(first) - 1 : int(last)] for first, letters, last in rows)


def test_hhr_can_be_read_by_fixed_columns(run):
    lines = run(f"compare query.a3m {LONG_NAME}.a3m --hhr -").out.splitlines()
    summary = lines[9]
    assert (summary[:34], summary[35:40], int(summary[70:74])) == (f"  1 {LONG_NAME[:30]}", "100.0", len(LETTERS) - 6)
    assert summary[75:].split() == [f"9-{len(QUERY)}", f"1-{len(TARGET)}", f"({len(TARGET)})"]
    assert lines[11:13] == ["No 1", f">{LONG_NAME}"]
    keys = "Probab E-value Score Aligned_cols Identities Similarity Sum_probs Template_Neff"
    assert [field.split("=")[0] for field in lines[13].split()] == keys.split()
    for label, whole in (("Q query", QUERY), ("T a_name", TARGET)):
        rows = [
            re.fullmatch(r" *(\d+) ([A-Z-]+) +(\d+) \((\d+)\)", line[17:]) for line in lines if line.startswith(label)
        ]
        assert len(rows) > 1
        assert all(row[2].replace("-", "") == whole[int(row[1]) - 1 : int(row[3])] for row in rows)
        assert {row.start(2) + 17 for row in rows} == {22}


def test_merging_keeps_both_families_and_joins_their_columns(run):
    run(f"compare query.a3m {LONG_NAME}.a3m -A both.sto")
    [both] = phmm.read_alignments("both.sto")
    for path, rows in (("query.a3m", np.arange(8)), (f"{LONG_NAME}.a3m", np.arange(8, 16))):
        given, kept = phmm.read_alignments(path)[0], both.of_rows(rows)
        assert list(kept.sequences) == list(given.sequences)
        assert np.unique(kept.columns, return_inverse=True)[1].tolist() == given.columns.tolist()
    pairs = zip(both["query"].sequence, both["target"].sequence, strict=True)
    assert sum(one == other and one.isalpha() for one, other in pairs) >= len(LETTERS) - 8


def test_a_query_without_another_match_is_not_merged_in_silence(run):
    assert "lacks 1 of the queries" in run("compare query.a3m query.a3m -A both.sto").err


def test_an_unrelated_family_is_not_merged(folder, run):
    (folder / "stranger.fa").write_text(f">stranger\n{PROTEINS[50][1]}\n")
    ran = run("compare query.a3m stranger.fa -A both.sto")
    assert len(table(ran.out)) == 1
    assert "no other model at E <= 0.01" in ran.err
    assert "stranger" not in (folder / "both.sto").read_text()


def test_a_model_is_told_from_itself_by_content():
    found = phmm.compare({"query": QUERY}, {"copy": QUERY, "query": TARGET})
    assert [match.target for match in found] == ["copy", "query"]
    assert found.best_of_others() == [1]


def test_a_format_for_one_alignment_is_refused_before_the_library_is_read(folder, run):
    (folder / "two.fa").write_text(f">a\n{QUERY}\n>b\n{TARGET}\n")
    (folder / "damaged.hhm").write_text("HHsearch 1.5\n")
    assert "use the extension .sto" in run("compare two.fa damaged.hhm -A both.a3m", status=2).err


def test_alignments_must_be_asked_for(folder):
    with pytest.raises(phmm.OptionError, match="alignments=True"):
        phmm.compare("query.a3m", "query.a3m").write("matches.hhr")
    assert not (folder / "matches.hhr").exists()


@needs_browser
def test_the_page_draws_matches_and_logos(folder):
    found = phmm.compare("query.a3m", {"<b>kin</script>": TARGET}, alignments=True)
    found.write("page.html")
    probe = """<script>document.body.textContent = JSON.stringify([
        byId("title").textContent.trim(),
        ...["rect[opacity]", ".letter"].map(each => document.querySelectorAll(each).length)
    ])</script>"""
    title, paired, letters = probed(folder, probe)
    assert (title, paired) == ("<b>kin</script>", found.alignment(0).are_paired.sum())
    assert letters > 2 * len(LETTERS)
