"""Nucleotide models against both strands."""

import dataclasses
import io
import re

import numpy as np
import pyhmmer
import pytest
from Bio.Seq import Seq, reverse_complement

import phmm
from tests.searching.genomes.dna import GENE, gene_model, model_of, mutated, planted, random_dna, spans_of

GENOME, SPANS = planted(random_dna(30_000, 2), GENE, [1, -4000, 9000, 9150, -9300, -29_851])


def near(spans, bases=2):
    return [pytest.approx(span, abs=bases) for span in spans]


def test_each_locus_is_a_domain_on_its_strand():
    result = phmm.search(gene_model(), {"chr": GENOME}, evalue=1e-6)
    assert spans_of(result) == near(SPANS)
    assert [locus.strand for locus in result.domains] == list("+-++--")
    assert [(hit.length, hit.domains, hit.bits) for hit in result] == [(30_000, 6, max(d.bits for d in result.domains))]
    assert (result.targets, result.residues) == (1, 30_000)
    assert result[0].z > 20


@pytest.mark.parametrize(("strand", "sign"), [("plus", 1), ("minus", -1)])
def test_one_strand_halves_the_evalues(strand, sign):
    both, one = (phmm.search(gene_model(), [GENOME], evalue=1e-6, strand=each).domains for each in ("both", strand))
    both = [locus for locus in both if (locus.ali_to - locus.ali_from) * sign > 0]
    assert [(locus.ali_from, locus.bits) for locus in one] == [(locus.ali_from, locus.bits) for locus in both]
    assert [locus.evalue / each.evalue for locus, each in zip(both, one, strict=True)] == pytest.approx([2] * 3)


def test_evalues_count_bases_and_scores_do_not():
    def first(database, **options):
        return phmm.search(gene_model(), database, evalue=1e-6, **options).domains[0]

    alone, among, declared = first([GENOME]), first([GENOME, random_dna(60_000, 3)]), first([GENOME], search_space=3)
    assert alone.bits == among.bits == declared.bits
    assert (among.evalue / alone.evalue, declared.evalue / alone.evalue) == pytest.approx((3, 100))


@pytest.mark.parametrize("seed", range(12))
def test_the_reverse_complement_gives_the_mirrored_hits(seed, request):
    if seed % 2:
        request.getfixturevalue("small_tiles")
    rng = np.random.default_rng(seed)
    parts = [mutated(GENE, share, seed)[rng.integers(40) :] for share in (0.1, 0.35, 0.45, 0.5)]
    parts += [random_dna(rng.integers(9000), 100 * seed + each, rng.uniform(0.3, 0.7)) for each in range(6)]
    parts += ["N" * 200, "CA" * 40, "RYKMSWBDHV"]
    genome = "".join(reverse_complement(part) if rng.random() < 0.5 else part for part in rng.permutation(parts))

    def rows(bases, mirror):
        found = phmm.search(gene_model(), [str(bases)], evalue=50, alignments=True).domains
        places = ([len(bases) + 1 - end if mirror else end for end in locus[11:15]] for locus in found)
        return sorted((ends, d.bits, d.evalue, d.accuracy, d.alignment) for ends, d in zip(places, found, strict=True))

    assert rows(genome, False) == rows(reverse_complement(genome), True) != []


def test_a_hit_on_any_edge_of_a_tile_is_whole_and_appears_once(request):
    places = [5000 * number + shift for number, shift in enumerate([-160, -149, -148, -75, -1, 0, 1, 2], 1)]
    genome, spans = planted(random_dna(48_000, 4), GENE, [place * sign for place, sign in zip(places, [1, -1] * 4)])  # noqa: B905
    uncut = phmm.search(gene_model(), [genome]).domains
    request.getfixturevalue("small_tiles")
    for threads in (1, 3):
        assert phmm.search(gene_model(), [genome], threads=threads).domains == uncut
    assert [(locus.ali_from, locus.ali_to) for locus in uncut if locus.evalue < 1e-6] == near(spans)


@pytest.mark.usefixtures("small_tiles")
def test_a_tandem_array_longer_than_a_tile_gives_every_copy():
    genome, spans = planted(random_dna(20_000, 5), GENE, range(1001, 19_000, 150))
    assert spans_of(phmm.search(gene_model(), [genome])) == near(spans)


def test_an_alignment_does_not_end_in_a_few_unsure_bases_beyond_a_gap():
    pieces = {str(seed): GENE[:70] + random_dna(200, 300 + seed) for seed in range(60)}
    moves = np.array(gene_model().transitions)
    moves[1:-1, :2] = [0.85, 0.1, 0.05], [0.1, 0.9, 0]
    found = phmm.search(
        dataclasses.replace(gene_model(), transitions=moves), pieces, evalue=1e-6, alignments=True
    ).domains
    last_runs = [re.search(r"[A-Z]+$", locus.alignment.target)[0] for locus in found]
    assert len(found) == 60
    assert all(
        set(d.alignment.confidence[-len(run) :]) & set("56789*") for d, run in zip(found, last_runs, strict=True)
    )


def test_records_do_not_run_into_each_other():
    records = {"left": random_dna(300, 6) + GENE[:80], "void": "", "right": GENE[80:] + random_dna(300, 7), "base": "A"}
    with pytest.warns(phmm.PhmmWarning, match="1 empty record"):
        found = phmm.search(gene_model(), records, evalue=1e-4)
    assert sorted((d.target, d.ali_from, d.ali_to) for d in found.domains) == [("left", 301, 380), ("right", 1, 70)]


def test_a_model_finds_the_same_alone_and_in_a_large_library(monkeypatch):
    monkeypatch.setattr("phmm.searching.stages.nucleotides._BLOCKS_KEPT_READY", 1)
    monkeypatch.setattr("phmm.searching.library.models.BLOCK_COLUMNS", 1000)
    genes = [random_dna(length, length) for length in (30, 61, 200, 700, 1300)]
    models = [model_of(gene, f"gene{len(gene)}") for gene in genes]
    genome = "".join(random_dna(3000, len(gene) + 1) + reverse_complement(gene[-300:]) for gene in genes)
    together = phmm.search(models, [genome]).domains
    assert together == [locus for model in models for locus in phmm.search(model, [genome]).domains]
    assert [locus.model for locus in together if locus.evalue < 1e-4] == [model.name for model in models]


def test_the_filters_lose_no_significant_locus():
    genome = "".join(random_dna(500, seed + 50) + mutated(GENE, 0.25 + seed / 120, seed) for seed in range(40))
    filtered, unfiltered = (phmm.search(gene_model(), [genome], evalue=1e-4, filters=each) for each in (True, False))
    assert spans_of(filtered, 1e-5) == near(spans_of(unfiltered, 1e-5), 15)
    assert 10 < len(spans_of(filtered, 1e-5)) < 40


@pytest.mark.parametrize("gc", [0.2, 0.5, 0.75])
def test_chance_hits_are_no_more_than_promised(gc):
    models = [model_of(random_dna(100, seed, gc), str(seed)) for seed in range(200, 206)]
    found = phmm.search(models, [random_dna(300_000, 8, gc)], evalue=5).domains
    assert (3 if gc == 0.5 else 0) <= len(found) <= 1.5 * 5 * len(models)


@pytest.mark.parametrize("unit", ["A", "CA", "GATA", "ACGT", "TTAGGG"])
def test_a_microsatellite_scores_nothing_and_stays_in_a_true_hit(unit):
    repeat = (unit * 60)[:60]
    gene = GENE[:50] + repeat + GENE[50:100]
    decoy = random_dna(500, 9) + mutated(unit * 200, 0.04, 1).lower() + "N" * 2000 + random_dna(500, 10)
    for filters in (True, False):
        found = phmm.search(model_of(gene), {"decoy": decoy, "true": decoy + gene}, evalue=0.01, filters=filters)
        assert [locus.target for locus in found.domains] == ["true"]
        assert spans_of(found) == near([(len(decoy) + 1, len(decoy) + 160)], 5)


def test_lower_case_is_searched_unless_it_is_to_be_skipped():
    genome = GENOME[:5000].lower() + GENOME[5000:]
    assert spans_of(phmm.search(gene_model(), [genome])) == near(SPANS)
    assert spans_of(phmm.search(gene_model(), [genome], skip_lower_case=True)) == near(SPANS[2:])
    with pytest.raises(phmm.OptionError, match="lower case"):
        phmm.search(gene_model(), phmm.read_sequences([genome]), skip_lower_case=True)


def test_stray_ambiguous_bases_do_not_hide_a_gene():
    gene = "".join("N" if place % 12 == 6 else base for place, base in enumerate(GENE))
    assert spans_of(phmm.search(gene_model(), [planted(random_dna(5000, 11), gene, [-2000])[0]])) == near(
        [(2149, 2000)]
    )


@pytest.mark.parametrize("fourth", "TU")
@pytest.mark.parametrize("options", [{}, {"mode": "glocal"}, {"whole_sequences": True}], ids=str)
def test_locations_extract_what_was_aligned(fourth, options):
    genome = Seq(GENOME[3000:5000].replace("T", fourth))
    result = phmm.search(gene_model(), {"chr": genome}, alignments=True, evalue=1e-6, **options)
    ((locus,), (alignment,)) = result.domains, result.alignments
    extracted = str(locus.location.extract(genome)).replace("T", fourth)
    assert extracted == alignment.row(0) == GENE.replace("T", fourth)
    assert alignment.sequences.name(0) == "chr/1149-1000"
    assert result[0].location == locus.location


@pytest.mark.parametrize("options", [{"everything": True}, {"mode": "global"}], ids=str)
def test_whole_records_are_scored_on_their_better_strand(options):
    records = {"plus": GENE, "minus": reverse_complement(GENE), "neither": random_dna(150, 12)}
    hits = {hit.target: hit for hit in phmm.search(gene_model(), records, **options)}
    assert hits["plus"].bits == hits["minus"].bits > 100
    assert [(hits[name].start, hits[name].end) for name in ("plus", "minus")] == [(1, 150), (150, 1)]
    assert ("neither" in hits) == ("everything" in options)
    assert [hit.target for hit in phmm.search(gene_model(), records, strand="minus", bits=50, **options)] == ["minus"]


def test_thresholds_judge_each_locus():
    genome = GENE + random_dna(400, 13) + GENE[:60]
    strong, weak = (locus.bits for locus in phmm.search(gene_model(), [genome], evalue=1e-4).domains)
    between = (strong + weak) / 2
    curated = dataclasses.replace(gene_model(), cutoffs={"GA": (between, between)})
    for options in {"bits": between}, {"domain_bits": between}, {"cutoffs": "GA"}:
        assert [locus.bits for locus in phmm.search(curated, [genome], **options).domains] == [strong]
    found = phmm.search(curated, [genome], evalue=1e-4, include_bits=between)
    assert [locus.included for locus in found.domains] == [True, False]
    assert len(phmm.search(curated, [genome], min_z=found[0].z - 1).domains) == 1


def test_annotation_keeps_the_best_of_rivals_and_both_of_neighbours():
    neighbour = reverse_complement(GENE[-8:] + random_dna(100, 14))
    models = [model_of(GENE[20:100], "part"), model_of(reverse_complement(GENE[30:]), "shadow"), gene_model()]
    genome = reverse_complement(random_dna(200, 15) + GENE[:-8] + reverse_complement(neighbour))
    found = phmm.search([*models, model_of(neighbour, "next")], [genome], evalue=1e-6, annotate=True, alignments=True)
    assert [(locus.model, locus.strand) for locus in found.domains] == [("next", "+"), ("gene", "-")]
    assert [alignment.row(0) for alignment in found.alignments] == [GENE, neighbour]


@pytest.mark.filterwarnings("ignore:HMMER has no insert-delete")
def test_uncorrected_scores_and_places_are_close_to_nhmmers():
    phmm.write_models(gene_model(), file := io.BytesIO(), format="hmm")
    genome = planted(GENOME[:8000], mutated(GENE, 0.3, 1), [-2000, 6000])[0]
    with pyhmmer.plan7.HMMFile(io.BytesIO(file.getvalue())) as models:
        target = pyhmmer.easel.TextSequence(name="chr", sequence=genome).digitize(pyhmmer.easel.Alphabet.dna())
        (hits,) = pyhmmer.hmmer.nhmmer(list(models), [target], cpus=1)
    theirs = [(hit.best_domain.alignment, hit.score + hit.best_domain.bias) for hit in hits if hit.evalue < 1e-4]
    theirs.sort(key=lambda each: min(each[0].target_from, each[0].target_to))
    ours = phmm.search(phmm.read_models(io.BytesIO(file.getvalue())), [genome], evalue=1e-4)
    assert spans_of(ours, 1) == near([(each.target_from, each.target_to) for each, _ in theirs], 5)
    assert [locus.bits + locus.bias for locus in ours.domains] == pytest.approx([score for _, score in theirs], abs=4)


def test_both_search_spaces_count_megabases():
    [locus] = phmm.search(gene_model(), [GENE], search_space=5, domain_space=5).domains
    assert locus.conditional_evalue == pytest.approx(locus.evalue, rel=1e-9, abs=0)
