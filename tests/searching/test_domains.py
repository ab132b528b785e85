import io
import itertools
import tracemalloc

import numpy as np
import pytest

import phmm
from phmm.searching.stages import local, pipeline
from tests.examples import GLOBINS
from tests.reference.random_models import consensus, noise, packed, random_model

GLOBIN = GLOBINS[300][1]


def domains_of(result, target):
    return [domain for domain in result.domains if domain.target == target]


@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_tandem_copies_come_back_separately(model, database, mode):
    copies = domains_of(phmm.search(model, database, mode=mode), "tandem")
    starts = [1 + copy * len(GLOBIN) for copy in range(3)]
    assert [domain.ali_from for domain in copies] == pytest.approx(starts, abs=6)
    assert all(domain.evalue < 1e-20 for domain in copies)


def test_a_domain_between_flanks_is_located(model, database):
    [domain] = domains_of(phmm.search(model, database, domain_evalue=1e-5), "flanked")
    assert (domain.ali_from, domain.ali_to) == pytest.approx((101, 100 + len(GLOBIN)), abs=6)
    assert domain.accuracy > 0.9


def test_glocal_takes_whole_domains_and_local_parts(model, database):
    [local], [glocal] = (domains_of(phmm.search(model, database, mode=mode), "half") for mode in ("local", "glocal"))
    assert local.model_to < 0.7 * len(model)
    assert (glocal.model_from, glocal.model_to) == (1, len(model))
    assert glocal.bits < local.bits - 5


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_every_sequence_has_ordered_domains_in_bounds(model, database, mode):
    odd = [("one", "W"), ("unknown", "X" * 300), ("monotone", "Q" * 600), ("stop", "A*A")]
    result = phmm.search(model, [*database[150:260], *odd], everything=True, mode=mode, alignments=True)
    assert len(result.hits) == 114
    assert all(hit.domains >= 1 and np.isfinite(hit.bits) for hit in result.hits)
    for domain in result.domains:
        assert 1 <= domain.env_from <= domain.ali_from <= domain.ali_to <= domain.env_to <= domain.length
        assert 1 <= domain.model_from <= domain.model_to <= len(model)
    for before, after in itertools.pairwise(result.domains):
        assert before.target != after.target or before.env_from <= after.env_from


def test_the_alignment_holds_the_included_domains(model, database):
    result, letters = phmm.search(model, database, alignments=True), {h.split()[0]: s for h, s in database}
    [alignment] = result.alignments
    assert alignment.match_columns.sum() == len(model)
    names = [alignment.sequences.name(row) for row in range(len(alignment))]
    assert sum(name.startswith("tandem/") for name in names) == 3
    for row, name in enumerate(names):
        target, _, span = name.rpartition("/")
        first, last = map(int, span.split("-"))
        assert alignment.row(row).replace("-", "").upper() == letters[target][first - 1 : last]


def test_annotation_keeps_the_best_of_overlapping_domains(own_model, strangers):
    myoglobin = phmm.train([record for record in GLOBINS if record[0].startswith("MYG")][::8], name="myoglobin").model
    whale = dict(GLOBINS)["MYG_PHYCA"]
    leghemoglobin = dict(GLOBINS)["LGB2_LUPLU"]
    database = [("z", leghemoglobin + strangers[0][1][:50] + whale), ("a", whale)]
    assert len(phmm.search([own_model, myoglobin], database, evalue=1e-5, domain_evalue=1e-5).domains) > 3
    kept = phmm.search([own_model, myoglobin], database, evalue=1e-5, domain_evalue=1e-5, annotate=True).domains
    assert [(each.target, each.model) for each in kept] == [("z", "globin"), ("z", "myoglobin"), ("a", "myoglobin")]


def test_a_long_target_and_a_long_model_need_bounded_memory():
    rng = np.random.default_rng(0)
    model = random_model(rng, 5000, gap_weight=0.05)
    model = phmm.Model("long", model.alphabet, model.match, model.insert, model.transitions, np.full(20, 0.05))
    target = packed([np.concatenate([noise(rng, 60_000), consensus(model), noise(rng, 35_000)])])
    tracemalloc.start()
    result = phmm.search(model, target, alignments=True, evalue=1e-9, domain_evalue=1e-9, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(domain.ali_from, domain.ali_to) for domain in result.domains] == [pytest.approx((60_001, 65_000), abs=5)]
    assert peak < 150e6  # the whole matrix would take 6 GB


def report_of(model, database, **options):
    phmm.search(model, database, alignments=True, **options).write(text := io.StringIO(), "hmmer")
    return text.getvalue()


@pytest.fixture
def spliced():
    """The start of one globin, and then most of another."""
    return [(f"s{n}", GLOBINS[n][1][: 30 + n % 70] + GLOBINS[n + 7][1][20 + n % 11 :]) for n in range(0, 600, 5)]


def test_overlapping_envelopes_keep_their_own_alignments_however_little_space_was_foreseen(
    hmmer_model, spliced, monkeypatch
):
    result, letters = phmm.search(hmmer_model, spliced, alignments=True), dict(spliced)
    assert result.model_hits[0].domains["moved"].any()
    for domain in result.domains:
        aligned = domain.alignment.target.replace("-", "").upper()
        assert aligned == letters[domain.target][domain.ali_from - 1 : domain.ali_to]
    wanted, sizes_for = report_of(hmmer_model, spliced), local.sizes_for
    monkeypatch.setattr(local, "sizes_for", lambda *given: sizes_for(*given)._replace(multidomain_residues=0))
    assert report_of(hmmer_model, spliced) == wanted


@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_how_a_task_is_shared_out_changes_nothing(model, spliced, monkeypatch, mode):
    wanted = report_of(model, spliced, mode=mode, threads=1)
    monkeypatch.setattr(pipeline, "_MOST_SHARE", 100_000)
    assert report_of(model, spliced, mode=mode, threads=3) == wanted
