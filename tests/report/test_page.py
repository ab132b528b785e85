import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import phmm
from phmm.searching import survey
from phmm.searching.dispatch.threads import Threads
from phmm.searching.settings import Settings
from phmm.searching.targets.records import Records
from phmm.support.parallel import SERIAL, no_progress
from tests.examples import DATABASE, GLOBIN, RELATIVES, STRANGERS, fasta

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
MARKUP = "</script><script>window.ran=1</script><img/src=x/onerror=window.ran=1>\"'&amp;"
PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const column = number => all("#hits tbody tr").map(row => row.cells[number].textContent);
  const sorted = number => (all("#hits th button")[number].click(), column(number));
  document.body.textContent = JSON.stringify({
    ran: !!window.ran, heading: all("h1")[0].textContent, images: all("img").map(image => image.naturalWidth),
    targets: column(0), descriptions: column(6),
    domains: all("#hits tbody tr").map(row => row.querySelectorAll("rect").length),
    alignment: all("#alignment tbody td").map(cell => cell.textContent),
    colours: new Set(all("#alignment i").map(run => getComputedStyle(run).backgroundColor)).size,
    evalues: sorted(1), up: sorted(4), down: sorted(4),
  });
})</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
def test_the_page_works_in_a_browser(folder):
    model = phmm.train("family.fa", name=MARKUP).model
    database = [*DATABASE, (f"{MARKUP} {MARKUP}", GLOBIN * 2), ("piece", GLOBIN[:90]), ("long", "P" * 900 + GLOBIN)]
    phmm.write_report(model, database, "page.html", evalue=1e-3)
    Path("probed.html").write_text(Path("page.html").read_text() + PROBE)
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    command = [CHROMIUM, *options, f"--user-data-dir={folder / 'profile'}", (folder / "probed.html").as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"(?s)<body>(.*)</body>", dumped)[1]))

    hits = phmm.search(model, database, evalue=1e-3).hits
    assert not seen["ran"]
    assert seen["heading"] == seen["targets"][0] == seen["descriptions"][0] == MARKUP
    assert len(seen["images"]) >= 4
    assert min(seen["images"]) > 300
    assert (seen["targets"], seen["domains"]) == ([hit.target for hit in hits], [2, 1, 1, 1, 1, 1])
    assert [len(row) for row in seen["alignment"]] == [len(model)] * 7
    assert GLOBIN[92:105] in seen["alignment"][0]
    assert seen["colours"] >= 7
    assert list(map(float, seen["evalues"])) == sorted(map(float, seen["evalues"]), reverse=True)
    assert list(map(int, seen["up"])) == list(map(int, seen["down"]))[::-1] == sorted(hit.length for hit in hits)


def test_the_page_is_self_contained_and_escapes_names(run):
    Path("in").write_text(fasta([(f"{MARKUP} {MARKUP}", GLOBIN)]))
    page = run("report model.phmm in -o -").out
    assert (page.count("<script"), page.count("<img")) == (1, 5)
    assert set(re.findall(r' (?:src|href)="(\w+)', page)) == {"data"}
    assert "<b>1 significant hit</b>" in page


@pytest.mark.parametrize("method", ["consistency", "viterbi"])
def test_only_an_iterative_method_has_its_curve_drawn(run, method):
    run(f"train family.fa --method {method} -o trained.phmm")
    page = run("report trained.phmm db.fa -o -").out
    assert ('alt="Training"' in page) == (method == "viterbi")
    assert re.search(r"Of 3 significant domains: .*\n[789]\d% of all their residues", page)


@pytest.mark.filterwarnings("error")
def test_an_empty_database_and_a_model_without_a_curve(run):
    run("build family.afa -o built.hmm")
    status, page, said = run("report built.hmm - -o -")
    assert (status, said, page.count("<img")) == (0, "", 4)
    assert "0 significant hits" in page


def test_a_large_database_is_sampled_but_loses_no_hit(folder, monkeypatch):
    monkeypatch.setattr(survey, "_SAMPLED", 200)
    blocks = [phmm.read_sequences(part) for part in (STRANGERS[:300], RELATIVES * 30, STRANGERS[300:600])]
    found = survey.survey(
        phmm.read_models("model.phmm")[0], Records(lambda _: blocks), Settings(), 0, Threads(SERIAL), no_progress
    )
    assert (found.records, found.sampled, found.hits.targets["included"].sum()) == (690, 200, 90)
    assert 150 < len(found.others) < 195
    assert abs(found.others["z"].mean()) < 0.3
    assert found.others["z"].max() < np.median(found.walks["z"]) < found.hits.targets["z"].max()
