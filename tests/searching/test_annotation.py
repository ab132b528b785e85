"""Which domains compete, the tables that say so, and clans."""

import dataclasses
import io
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import reverse_complement

import phmm
from tests.examples import fasta, table
from tests.searching.genomes import dna

AMINO_ACIDS = list("ACDEFGHIKLMNPQRSTVWY")
PROTEIN = "".join(np.random.default_rng(0).choice(AMINO_ACIDS, 400))
HOST, GUEST = PROTEIN[:200], PROTEIN[300:360]
NESTED = HOST[:100] + GUEST + HOST[100:]
CLEAR = {"evalue": 1e-6, "domain_evalue": 1e-6}


@cache
def model_of(name, first, stop):
    return dataclasses.replace(phmm.build([PROTEIN[first:stop]], name=name), accession=f"PF{first:02}{stop:03}.7")


@pytest.fixture(scope="module", params=["phmm", "hmm"])
def host(request):
    """Its family often has an insertion in the middle, so one alignment spans the guest."""
    inserts = ["".join(np.random.default_rng(seed).choice(AMINO_ACIDS, 60)).lower() for seed in range(1, 5)]
    rows = [HOST, *(HOST[:100] + insert + HOST[100:] for insert in inserts)]
    phmm.write_models(phmm.build(fasta(enumerate(rows)), name="host"), file := io.BytesIO(), format=request.param)
    return phmm.read_models(file.getvalue())[0]


def kept(models, database, **options):
    return [domain.model for domain in phmm.search(models, database, **CLEAR, annotate=True, **options).domains]


@pytest.mark.filterwarnings("ignore:HMMER has no insert-delete")
@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_a_guest_in_an_insertion_stays_beside_its_host(host, mode):
    result = phmm.search([host, model_of("guest", 300, 360)], [NESTED], evalue=1e-6, annotate=True, mode=mode)
    assert [(each.architecture, each.spans, each.coverage) for each in result.architectures] == [
        ("host~guest", "1-260,101-160", 1.0)
    ]
    assert result.discarded == []


@pytest.mark.filterwarnings("ignore:HMMER has no insert-delete")
@pytest.mark.parametrize("strand", [str, reverse_complement])
def test_a_guest_stays_in_a_translated_gene_too(host, strand):
    """The guest lies off the middle, so that a host read in the wrong direction would cover it."""
    genome = strand(dna.random_dna(300, 1) + dna.coding(NESTED[70:]) + dna.random_dna(300, 2))
    models = [host, model_of("guest", 300, 360), model_of("part", 140, 195)]
    assert sorted(kept(models, [genome], translate=True)) == ["guest", "host"]


@pytest.mark.parametrize(("shared", "expected"), [(1, ["long", "short"]), (18, ["long", "short"]), (24, ["long"])])
def test_ends_may_share_a_quarter_of_the_smaller_domain(shared, expected):
    models = [model_of("short", 150 - shared, 230 - shared), model_of("long", 0, 150)]
    assert kept(models, [PROTEIN]) == expected


def test_the_discarded_are_listed_with_what_beat_them():
    models = [model_of("short", 100, 160), model_of("long", 0, 150), model_of("apart", 300, 360)]
    result = phmm.search(models, {"one": PROTEIN, "two": PROTEIN[100:160]}, **CLEAR, annotate=True)
    alone = phmm.search(models, {"one": PROTEIN, "two": PROTEIN[100:160]}, **CLEAR)
    rows = [(each.target, each.model, each.rival, each.shared) for each in result.discarded]
    assert rows == [("one", "short", "long", 50), ("two", "long", "short", 50)]
    assert len(result.domains) + len(rows) == len(alone.domains)
    loser, winner = (alone.by_target()["one"].by_model()[name].domains[0] for name in ("short", "long"))
    fields = [getattr(each, name) for each in (loser, winner) for name in ("bits", "evalue", "ali_from", "ali_to")]
    assert [*result.discarded[0][2:6], *result.discarded[0][7:11]] == pytest.approx(fields)
    assert [each.model for each in result.by_target()["two"].discarded] == ["long"]


def test_annotating_keeps_alignments_only_if_asked():
    models = [model_of("long", 0, 150)]
    assert phmm.search(models, [PROTEIN], annotate=True, alignments=True).alignments[0].row(0) == PROTEIN[:150]
    assert "aligned_target" not in phmm.search(models, [PROTEIN], annotate=True).table("domains")


RIVALS = ("long", 0, 150), ("mate", 20, 140), ("outsider", 40, 130), ("orphan", 50, 120)
PFAM_TABLE = """PF00150\tCL0001\tone\told_name\tIts name has changed; its accession, never
PF20140\tCL0001\tone\tmate\tA family
PF40130\tCL0002\ttwo\toutsider\tA family
PF50120\t\t\torphan\tIn no clan
"""
ENTRY = "# STOCKHOLM 1.0\n#=GF ID   {}\n#=GF AC   {}\n#=GF GA   25.0; 25.0;\n{}//\n"
PFAM_ENTRIES = [
    ("long", "PF00150.9", "#=GF CL   CL0001\n"),
    ("mate", "PF20140.1", "#=GF CL   CL0001\n"),
    ("outsider", "PF40130.1", "#=GF CL   CL0002\n"),
    ("orphan", "PF50120.1", ""),
]


@pytest.mark.parametrize(
    "clans",
    [
        PFAM_TABLE,
        PFAM_TABLE.replace("\t\t\t", "\t\\N\t\\N\t"),
        "".join(ENTRY.format(*entry) for entry in PFAM_ENTRIES),
        "model,clan\r\nlong,CL0001\r\nmate,CL0001\r\noutsider,CL0002\r\n",
        {"long": "CL0001", "PF20140": "CL0001", "PF40130.7": "CL0002"},
    ],
    ids=["tsv", "null", "dat", "csv", "dict"],
)
def test_only_the_domains_of_one_clan_compete(clans):
    models = [model_of(*each) for each in RIVALS]
    assert kept(models, [PROTEIN]) == ["long"]
    found = phmm.search(models, [PROTEIN], **CLEAR, clans=clans).domains
    assert [(each.model, each.clan) for each in found] == [("long", "CL0001"), ("outsider", "CL0002"), ("orphan", "")]


def test_families_that_pfam_calls_nested_never_compete():
    entries = [("long", "PF00150.9", "#=GF NE   mate\n#=GF CL   CL0001\n"), PFAM_ENTRIES[1]]
    clans = "".join(ENTRY.format(*entry) for entry in entries)
    assert kept([model_of(*each) for each in RIVALS[:2]], [PROTEIN], clans=clans) == ["long", "mate"]


def test_clans_that_fit_no_model_get_a_warning():
    with pytest.warns(phmm.PhmmWarning, match="the clans name none of the models, such as long"):
        assert len(kept([model_of(*each) for each in RIVALS], [PROTEIN], clans="a\tCL1\n")) == 4


@pytest.mark.parametrize(
    ("clans", "message"),
    [("a\nb\n", "names no clan"), ("a\tCL1\na\tCL2\n", "line 2: a is in another clan"), (">a\nMK\n", "or sequences")],
)
def test_a_wrong_file_of_clans_is_refused(clans, message):
    with pytest.raises(phmm.PhmmError, match=message):
        kept([model_of(*RIVALS[0])], [PROTEIN], clans=clans)


def test_the_command_writes_architectures_and_the_discarded(run):
    phmm.write_models([model_of(*each) for each in [*RIVALS, ("apart", 300, 360)]], "library.phmm")
    Path("clans.tsv").write_text(PFAM_TABLE)
    Path("in.fa").write_text(fasta([("sp|P0AFK0|ONE_ECOLI first", PROTEIN), ("none", "MKV" * 9), ("two", GUEST * 2)]))
    line = "search library.phmm in.fa -E 1e-6 --domE 1e-6 --clans clans.tsv --columns all"
    hits = table(run(f"{line} --architectures rows --discarded lost").out)
    assert (hits[0]["target_accession"], hits[0]["clan"], hits[-1]["target_accession"]) == ("P0AFK0", "CL0001", "")
    first, second = table(Path("rows").read_text())
    assert (first["architecture"], first["coverage"]) == ("long~outsider~orphan~apart", "0.53")
    assert list(second.values())[:6] == ["two", "120", "2", "apart~apart", "PF300360.7,PF300360.7", "1-60,61-120"]
    assert [(row["model"], row["rival"], row["shared"]) for row in table(Path("lost").read_text())] == [
        ("mate", "long", "120")
    ]
    assert "add that option" in run("search library.phmm in.fa --discarded lost", status=2).err


def test_overlaps_with_another_library_count_every_shared_residue():
    others = [model_of("touching", 145, 230), model_of("apart", 300, 360)]
    found = phmm.search(model_of("long", 0, 150), {"miss": GUEST, "one": PROTEIN}, evalue=1e-6, alignments=True)
    [overlap] = phmm.overlaps(found, others)
    assert (overlap.target, overlap.rival, overlap.rival_from, overlap.rival_to) == ("one", "touching", 146, 230)
    assert overlap.shared == 5
    assert phmm.overlaps(found, [model.with_cutoffs(GA=9999) for model in others]) == []
    with pytest.raises(phmm.OptionError, match="alignments=True"):
        phmm.overlaps(phmm.search(model_of("long", 0, 150), [PROTEIN]), others)
    with pytest.raises(phmm.AlphabetError):
        phmm.overlaps(found, dna.gene_model())


@pytest.mark.parametrize("place", [1001, -1001])
@pytest.mark.parametrize("translate", [False, True])
def test_overlaps_of_loci_are_in_the_genomes_coordinates(place, translate):
    if translate:
        gene, new, old = dna.coding(PROTEIN[:150]), model_of("long", 0, 150), model_of("part", 10, 40)
    else:
        gene, new, old = dna.GENE, dna.gene_model(), dna.model_of(reverse_complement(dna.GENE[30:120]), "part")
    genome, _ = dna.planted(dna.random_dna(300_000, 5), gene, [place])
    [expected] = phmm.search(old, [genome], evalue=1e-6, translate=translate).domains
    [overlap] = phmm.overlaps(phmm.search(new, [genome], evalue=1e-6, translate=translate, alignments=True), old)
    assert (overlap.rival_from, overlap.rival_to, overlap.shared) == (expected.ali_from, expected.ali_to, 90)
    assert np.log10(overlap.rival_evalue) == pytest.approx(np.log10(expected.evalue), abs=1.5)
