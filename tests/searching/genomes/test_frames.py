"""Protein models against six frames."""

import dataclasses
import re

import pytest
from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import Seq, reverse_complement, translate

import phmm
from phmm.core.alphabet import LETTER_OF_CODE, Strand
from phmm.core.sequences import Sequences
from phmm.searching.targets.frames import SHORTEST_FRAME, Frames
from phmm.searching.targets.tiles import Tile
from tests.examples import GLOBIN, GLOBINS
from tests.searching.genomes.dna import GENE, coding, gene_model, globin_model, planted, random_dna, spans_of
from tests.searching.proteins import without_environments

OPEN = "TAA" + coding(GLOBIN) + "TAA"


def stretches_of(records, code=1):
    sequences = Sequences.from_text(("", bases) for bases in records)
    found = Frames(Tile(sequences, 0, 0, (0, 0), 0), Strand.BOTH, code).translation
    return sorted(LETTER_OF_CODE[found.residues[a:b]].tobytes().decode() for a, b in zip(*found[2:4], strict=True))


@pytest.mark.parametrize("code", [1, 2, 4, 6, 11])
def test_the_stretches_are_biopythons(code):
    records = [random_dna(length, length) for length in (0, 2, 24, 25, 1000, 1001, 1002)]
    strands = [bases for record in records for bases in (record, reverse_complement(record))]
    proteins = [translate(bases[at:][: max(len(bases) - at, 0) // 3 * 3], code) for bases in strands for at in range(3)]
    assert stretches_of(records, code) == sorted(re.findall(f"[^*]{{{SHORTEST_FRAME},}}", "*".join(proteins)))


def test_ambiguous_codons_are_read_if_they_can_be_and_a_gap_ends_a_stretch():
    found = stretches_of(["GCNAAYNNNTRRATGATGATGATG" + "N" * 600 + "TGG" * 9])
    assert {"ANXXMMMM", "W" * 9} <= set(found)
    assert max(map(len, found)) < 20


@pytest.mark.parametrize("cut", [False, True])
def test_a_gene_is_found_in_every_frame_with_the_score_of_its_protein(cut, request):
    if cut:
        request.getfixturevalue("small_tiles")
    genome, _ = planted(random_dna(40_000, 1), OPEN, [1, 4901, 9000, -14_800, -19_901, -39_000])
    (protein,) = phmm.search(without_environments(globin_model()), [GLOBIN]).domains
    result = phmm.search(globin_model(), [genome], translate=True, evalue=1e-6, alignments=True)
    aligned = GLOBIN[protein.ali_from - 1 : protein.ali_to]
    assert [str(locus.location.extract(Seq(genome)).translate()) for locus in result.domains] == [aligned] * 6
    assert [locus.alignment.target.replace("-", "").upper() for locus in result.domains] == [aligned] * 6
    assert [locus.bits for locus in result.domains] == pytest.approx([protein.bits] * 6)
    assert [locus.strand for locus in result.domains] == list("+++---")
    mirrored = spans_of(phmm.search(globin_model(), [reverse_complement(genome)], translate=True))
    assert [(40_001 - first, 40_001 - last) for first, last in mirrored[::-1]] == spans_of(result)


@pytest.mark.parametrize("options", [{"mode": "glocal"}, {"filters": False}, {"bias_filter": False}], ids=str)
def test_other_modes_and_filters_find_the_gene(options):
    genome, ((first, last),) = planted(random_dna(3000, 2), OPEN, [-1001])
    found = phmm.search(globin_model(), [genome, "ACGT"], translate=True, **options)
    assert spans_of(found) == [pytest.approx((first, last), abs=15)]


def test_the_genetic_code_decides_where_a_gene_stops():
    gene = coding(GLOBIN).replace("TGG", "TGA")
    whole, broken = (
        max(locus.model_coverage for locus in phmm.search(globin_model(), [gene], translate=True, **code).domains)
        for code in ({"genetic_code": 4}, {})
    )
    assert whole > 0.9 > broken


@pytest.mark.parametrize("code", unambiguous_dna_by_id)
def test_every_table_of_ncbi_is_known(code):
    assert "M" * 10 in stretches_of(["ATG" * 10], code)


def test_the_cutoff_for_sequences_is_met_by_the_open_stretch():
    twice = coding(GLOBIN * 2)
    bits = phmm.search(globin_model(), [twice], translate=True).domains[0].bits
    curated = dataclasses.replace(globin_model(), cutoffs={"GA": (1.5 * bits, 10)})
    found = phmm.search(curated, {"twice": twice, "once": OPEN}, translate=True, cutoffs="GA")
    assert [locus.target for locus in found.domains] == ["twice"] * 2


@pytest.mark.parametrize(
    ("model", "database", "options", "message"),
    [
        (globin_model, GENE, {}, "looks like DNA.*--translate"),
        (globin_model, GLOBIN, {"translate": True}, "looks like protein already"),
        (globin_model, GENE, {"translate": True, "alphabet": "protein"}, "only DNA or RNA"),
        (globin_model, GENE, {"translate": True, "genetic_code": 7}, "no genetic code 7"),
        (globin_model, GENE, {"translate": True, "mode": "global"}, "--translate finds loci"),
        (globin_model, GLOBIN, {"genetic_code": 4}, "needs --translate"),
        (globin_model, GLOBIN, {"strand": "minus"}, "no strands"),
        (gene_model, GENE, {"translate": True}, "is for protein models"),
        (gene_model, GENE, {"strand": "up"}, "both, plus, minus"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_options_that_do_not_fit_are_refused(model, database, options, message):
    with pytest.raises(phmm.PhmmError, match=message):
        phmm.search(model(), [database], **options)


@pytest.mark.parametrize("bases", [45, 54, 59])
def test_short_reads_are_searched(bases):
    gene = coding(GLOBINS[0][1])
    model = phmm.build([GLOBINS[0][1]] * 5)
    reads = {f"r{at}": gene[at : at + bases] for at in range(0, 300, 10)}
    reads |= {f"minus{name}": reverse_complement(read) for name, read in reads.items()}
    assert len(phmm.search(model, reads, translate=True, evalue=0.1)) >= 0.9 * len(reads)


def test_reads_too_short_to_translate_get_a_warning():
    with pytest.warns(phmm.PhmmWarning, match="24 bases .* 2 shorter records"):
        phmm.search(globin_model(), ["ACGT" * 5, "ACG", "ACGT" * 6], translate=True)
