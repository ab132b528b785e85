"""Loci in DNA that is biased, gapped, masked or repetitive."""

import dataclasses
import io
from functools import cache

import numpy as np
import pyhmmer
import pytest

import phmm
from phmm.core.profile import null_nats
from phmm.core.sequences import Sequences
from phmm.kernels.local.backgrounds import forward_against
from phmm.kernels.stripes import Spans
from phmm.searching.library.models import block_of
from phmm.searching.targets.surroundings import by_code
from tests.examples import fasta
from tests.searching.genomes.dna import GENE, gene_model, model_of, mutated, planted, random_dna, spans_of

DNA = pyhmmer.easel.Alphabet.dna()


def variant(gene, share, seed, gc):
    changed = np.random.default_rng(seed).random(len(gene)) < share
    return "".join(np.where(changed, list(random_dna(len(gene), seed + 10**6, gc)), list(gene)))


def hmmbuild(rows, name):
    records = [pyhmmer.easel.TextSequence(name=f"s{number}", sequence=row) for number, row in enumerate(rows)]
    alignment = pyhmmer.easel.TextMSA(name=name, sequences=records).digitize(DNA)
    return pyhmmer.plan7.Builder(DNA).build_msa(alignment, pyhmmer.plan7.Background(DNA))[0]


def as_model(hmm):
    hmm.write(file := io.BytesIO())
    return phmm.read_models(file.getvalue())[0]


@cache
def biased_family(gc, maker):
    """A faint model that leans one way, and a member of its family."""
    gene = random_dna(400, 3, gc)
    rows = [variant(gene, 0.6, seed, gc) for seed in range(40)]
    model = phmm.build(rows, alphabet="dna") if maker == "phmm" else as_model(hmmbuild(rows, "biased"))
    return model, variant(gene, 0.3, 99, gc)


@pytest.mark.parametrize("maker", ["phmm", "hmmbuild"])
@pytest.mark.parametrize("gc", [0.15, 0.8])
@pytest.mark.parametrize("options", [{}, {"as_hmmer": True}, {"mode": "glocal"}], ids=str)
def test_evalues_hold_in_biased_dna(maker, gc, options):
    model, member = biased_family(gc, maker)
    records = {"gene": random_dna(300, 4, gc) + member + random_dna(300, 5, gc), "contig": random_dna(4000, 6, gc)}
    records |= {f"read{seed}": random_dna(200, seed, gc) for seed in range(10, 40)}
    for filters in True, False:
        assert list(phmm.search(model, records, evalue=0.002, filters=filters, **options).by_target()) == ["gene"]
    uncorrected = phmm.search(model, records, evalue=0.002, filters=False, second_null=False, **options)
    assert "contig" in uncorrected.by_target()


def test_another_background_scores_as_a_model_that_has_it():
    model, other = gene_model(), np.array([0.4, 0.1, 0.15, 0.35])
    moved = dataclasses.replace(model, background=other)
    spans = Spans.of(Sequences.from_text([("", mutated(GENE, 0.2, 1)), ("", random_dna(90, 2)), ("", GENE * 2)]))
    first = np.zeros(3, np.int64)
    factors = by_code(np.tile(model.background / other, (3, 1)), otherwise=1)
    tables = block_of([model]).local_tables(first)
    nats = forward_against(tables, first, spans, np.zeros(3, np.bool_), spans.residues, factors)
    bits = (nats - null_nats(spans.lengths)) / np.log(2)
    assert bits == pytest.approx(block_of([moved]).forward_bits(first, spans), abs=0.01)


@pytest.mark.parametrize("gc", [0.3, 0.5, 0.65])
def test_a_hmmer_model_gets_nhmmers_scores(gc):
    gene = random_dna(250, 7, gc)
    hmm = hmmbuild([variant(gene, 0.3, seed, gc) for seed in range(20)], "gene")
    copies = [variant(gene, 0.1 + seed / 40, seed + 50, gc)[10 * seed :] for seed in range(8)]
    genome = "".join(random_dna(1500, seed + 20) + copy for seed, copy in enumerate(copies)) + random_dna(900, 8)
    targets = [pyhmmer.easel.TextSequence(name="chr", sequence=genome).digitize(DNA)]
    theirs = [hit for hit in next(pyhmmer.hmmer.nhmmer(hmm, targets, cpus=1)) if hit.evalue < 1e-5]
    theirs.sort(key=lambda hit: hit.best_domain.alignment.target_from)
    ours = phmm.search(as_model(hmm), [genome], evalue=1e-5).domains
    assert len(ours) == len(copies)
    assert [locus.bits for locus in ours] == pytest.approx([hit.score for hit in theirs], abs=0.5)


@pytest.mark.parametrize("gap", ["N" * 100, "N" * 20, "R" * 50])
def test_a_locus_beside_a_gap_scores_as_at_the_end_of_a_contig(gap):
    gene = "GGCCTTAA" + random_dna(52, 9)
    after = random_dna(600, 10)
    found = phmm.search(model_of(gene), {"contig": gene + after, "scaffold": gap + gene + after}, evalue=1e-3)
    contig, scaffold = (found.by_target()[name][0] for name in ("contig", "scaffold"))
    assert scaffold.bits == pytest.approx(contig.bits, abs=0.1)


@pytest.mark.parametrize(("unit", "copies"), [("TTAGGG", 5), ("TTAGGG", 20), ("GAATG", 60)])
def test_a_model_that_is_a_repeat_finds_its_kind_and_no_other(unit, copies):
    genome = random_dna(2000, 11) + unit * copies + random_dna(2000, 12) + "CA" * 100 + random_dna(500, 13) + "A" * 90
    found = phmm.search([gene_model(), model_of(unit * copies)], [genome], evalue=1e-3)
    assert spans_of(found, 1e-3) == [pytest.approx((2001, 2000 + len(unit) * copies), abs=len(unit))]


def test_as_hmmer_a_microsatellite_in_a_gene_scores():
    gene = GENE + "CA" * 30
    genome, _ = planted(random_dna(3000, 14), gene, [1000])
    masked, whole = (phmm.search(model_of(gene), [genome], as_hmmer=each)[0].bits for each in (False, True))
    assert whole > masked + 20


def test_records_that_are_all_lower_case_are_not_skipped_in_silence():
    genome, spans = planted(random_dna(30_000, 15), GENE, [9000])
    records = [("long", genome.lower()), ("partly", genome[:20_000] + genome[20_000:].lower()), ("short", "acgt" * 9)]
    with pytest.warns(phmm.PhmmWarning, match="lower case left no base to search in 2 records"):
        found = phmm.search(gene_model(), fasta(records), skip_lower_case=True)
    assert spans_of(found) == spans
