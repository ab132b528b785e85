import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import phmm
from phmm.searching import engine, survey
from phmm.searching.dispatch.threads import Threads
from phmm.searching.library.models import Library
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


needs_browser = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")


def probed(folder, probe):
    """What a script makes of page.html in a browser."""
    Path("probed.html").write_text(Path("page.html").read_text() + probe)
    options = ["--headless", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
    options += ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *options, f"--user-data-dir={folder / 'profile'}", (folder / "probed.html").as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"(?s)<body>(.*)</body>", dumped)[1]))


@needs_browser
def test_the_page_works_in_a_browser(folder):
    model = phmm.train("family.fa", name=MARKUP).model
    database = [*DATABASE, (f"{MARKUP} {MARKUP}", GLOBIN * 2), ("piece", GLOBIN[:90]), ("long", "P" * 900 + GLOBIN)]
    phmm.write_report(model, database, "page.html", evalue=1e-3)
    seen = probed(folder, PROBE)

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


LIBRARY_PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const labels = () => all(".label > :first-child").map(label => label.textContent);
  const widths = selector => all(selector).map(shape => shape.getBBox().width);
  const seen = {ran: !!window.ran, place: all("#place")[0].textContent, first: labels()};
  seen.backbone = widths(".row:first-child .backbone")[0];
  seen.domains = widths(".row:first-child .domain > rect:first-of-type");
  all("#next")[0].click();
  seen.second = labels();
  all("#views button")[1].click();
  seen.architectures = labels();
  all(".label button")[1].click();
  seen.chosen = labels();
  all("#chosen")[0].click();
  all("#filter")[0].value = "COPY14";
  all("#filter")[0].dispatchEvent(new Event("input"));
  seen.filtered = labels();
  document.body.textContent = JSON.stringify(seen);
})</script>"""


@needs_browser
def test_the_page_of_a_library_works_in_a_browser(folder):
    other = STRANGERS[0][1][:100]
    models = [*phmm.read_models("model.phmm"), phmm.build([other], name=MARKUP)]
    database = [(MARKUP, GLOBIN + "G" * 50 + other), *((f"copy{number}", GLOBIN) for number in range(142))]
    result = phmm.write_report(models, database, "page.html", annotate=True)
    seen = probed(folder, LIBRARY_PROBE)

    assert (seen["ran"], seen["place"]) == (False, "1-100 of 143")
    assert seen["first"] + seen["second"] == [name for name, _ in database]
    drawn = [domain for domain in result.by_target()[MARKUP].domains if domain.included]
    shares = [(domain.ali_to - domain.ali_from + 1) / domain.length for domain in drawn]
    assert [width / seen["backbone"] for width in seen["domains"]] == pytest.approx(shares, abs=0.001)
    assert (seen["architectures"], seen["chosen"]) == (["globin", f"globin ~ {MARKUP}"], [MARKUP])
    assert seen["filtered"] == ["copy14", "copy140", "copy141"]


def test_a_report_takes_the_options_and_writes_the_tables_of_a_search(run):
    [model] = phmm.read_models("model.phmm")
    phmm.write_models(
        [model.with_cutoffs(GA=30), phmm.build([GLOBIN[:60]], name="part").with_cutoffs(GA=30)], "two.phmm"
    )
    for models, more, heading in ("two.phmm", "--annotate", "Domains in"), ("two.phmm --name part", "--max", "Logo"):
        page = run(f"report {models} db.fa --cut_ga {more} -Z 1e6 --domains reported -o -").out
        assert re.search(f"<h[12]>{heading}", page)
        searched = run(f"search two.phmm db.fa --cut_ga {more} -Z 1e6 --domains -").out.splitlines()
        assert Path("reported").read_text().splitlines() == [
            line for line in searched if "--name" not in models or not line.startswith("globin")
        ]
    assert "0 sequences" in run("report two.phmm - -o -").out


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
    sample = survey.Sample(seed=0)
    (targets := Records([lambda _: blocks])).on_block = sample.draw_from
    outcome = engine.search(
        Library.of(phmm.read_models("model.phmm")), targets, Settings(), Threads(SERIAL), no_progress
    )
    found = survey.survey(outcome.by_model[0], sample, Settings(), Threads(SERIAL))
    assert (outcome.records, found.sampled, found.hits.targets["included"].sum()) == (690, 200, 90)
    assert 150 < len(found.others) < 195
    assert abs(found.others["z"].mean()) < 0.3
    assert found.others["z"].max() < np.median(found.walks["z"]) < found.hits.targets["z"].max()


def test_a_page_does_not_overwrite_one_of_several_inputs(folder):
    with pytest.raises(phmm.OutputError, match="is also an input"):
        phmm.write_report("model.phmm", ["family.fa", "db.fa"], "db.fa")
