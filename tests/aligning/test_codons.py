"""Coding DNA is aligned by its protein, in `train`, `align` and `add`."""

import random
from pathlib import Path

import pytest
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import translate

import phmm
from tests.examples import GLOBINS, fasta, records_of

pytestmark = pytest.mark.filterwarnings("error::phmm.PhmmWarning")
PROTEINS = [(name, letters) for name, letters in GLOBINS[260::30] if not set(letters) & set("BXZ")]


def gene_for(protein):
    rng, table = random.Random(protein), standard_dna_table.forward_table
    return "".join(rng.choice([codon for codon in table if table[codon] == residue]) for residue in protein)


GENES = [(name, gene_for(protein)) for name, protein in PROTEINS]
GENE = gene_for("MKVLAAGIWHDECFYTRQ")


def rows(alignment):
    return [alignment.row(index) for index in range(len(alignment))]


def translation(row):
    """Biopython refuses a codon that a gap breaks."""
    letters = translate(row.upper(), gap="-")
    return "".join(letter.lower() if base.islower() else letter for letter, base in zip(letters, row[::3], strict=True))


@pytest.mark.parametrize("options", [{}, {"align_insertions": True}, {"method": "baum-welch"}])
def test_train_gives_the_model_and_the_alignment_of_the_proteins(options):
    proteins, genes = phmm.train(fasta(PROTEINS), **options), phmm.train(fasta(GENES), codons=True, **options)
    assert list(map(translation, rows(genes.alignment))) == rows(proteins.alignment)
    assert any("-" in row.strip("-") for row in rows(genes.alignment))
    assert [(record.name, record.sequence) for record in genes.alignment.sequences] == GENES
    assert (genes.model.match == proteins.model.match).all()
    assert (genes.alignment.match_columns[::3] == proteins.alignment.match_columns).all()
    assert (genes.alignment.confidence[2::3] == proteins.alignment.confidence).all()


@pytest.mark.parametrize("line", ["train {} -o m.phmm --alignment out.afa", "align model.phmm {} -o out.afa"])
def test_the_commands_put_final_stops_in_the_last_columns(run, line):
    Path("proteins.fa").write_text(fasta(PROTEINS))
    Path("genes.fa").write_text(fasta((name, gene + "TAA") for name, gene in GENES))
    run(line.format("proteins.fa"))
    wanted = [row + "*" for _, row in records_of(Path("out.afa").read_text())]
    assert not run(line.format("genes.fa --codons")).err
    assert [translation(row) for _, row in records_of(Path("out.afa").read_text())] == wanted


def test_no_base_is_lost_to_stops_or_partial_codons():
    inner = GENE[:24] + "TGA" + GENE[27:]
    genes = [GENE + "TAA", GENE[:-6] + "TAGTAA", GENE + "GC", inner, "TAA", "A", ""]
    with pytest.warns(phmm.PhmmWarning) as caught:
        aligned = phmm.train(fasta(zip("abcdefg", genes, strict=True)), codons=True).alignment
    empty = "-" * len(GENE)
    assert rows(aligned) == [
        GENE + "TAA---",
        GENE[:-6] + "------TAGTAA",
        GENE + "gc----",
        inner + "------",
        empty + "TAA---",
        empty + "a-----",
        empty + "------",
    ]
    said = "\n".join(str(warning.message) for warning in caught)
    assert "partial codon at the end of 2 sequences; the first: c" in said
    assert "puts stops within 1 sequence; the first: d" in said


def test_an_ambiguous_codon_is_the_amino_acid_that_all_its_meanings_share():
    trained = phmm.train(["AUGGCNUGGAARUGYUAR"], codons=True)
    assert trained.model.consensus.upper() == "MAWKC"
    assert trained.alignment.row(0) == "AUGGCNUGGAARUGYUAR"
    assert phmm.align(phmm.build(["MAWKCHWFY"]), ["ATGGCTTGGNNNTGTCATTGGTTTTAT"], codons=True).width == 27


def test_the_genetic_code_says_what_is_a_stop():
    trained = phmm.train(["ATGTGAATACACTGCAGA"], codons=True, genetic_code=2)
    assert trained.model.consensus.upper() == "MWMHC"
    assert trained.model.provenance["genetic_code"] == "2"


def test_add_places_codons_as_it_does_their_amino_acids():
    stopped = [(name, gene + "TGA") for name, gene in GENES]
    proteins = phmm.train(fasta(PROTEINS[::2]), align_insertions=True).alignment
    genes = phmm.train(fasta(stopped[::2]), codons=True, align_insertions=True).alignment
    wanted = [row + "*" for row in rows(phmm.add(proteins, fasta(PROTEINS[1::2])))]
    assert list(map(translation, rows(phmm.add(genes, fasta(stopped[1::2]), codons=True)))) == wanted


def test_add_makes_or_drops_whole_codons():
    given, new = f">a\n{GENE}\n", [GENE[:27] + "CCGCCA" + GENE[27:] + "TAA"]
    assert rows(phmm.add(given, new, codons=True)) == [GENE[:27] + "------" + GENE[27:] + "---", *new]
    with pytest.warns(phmm.PhmmWarning, match="dropped 9 residues"):
        assert rows(phmm.add(given, new, codons=True, keep_length=True)) == [GENE, GENE]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("train family.fa --codons", 1, "family.fa looks like protein, but --codons takes coding DNA"),
        ("train gene.fa --genetic-code 2", 2, "--genetic-code needs --codons"),
        ("train gene.fa --codons --genetic-code 7", 2, "NCBI has no genetic code 7"),
        ("train gene.fa --codons --alphabet protein", 2, "the alphabet cannot be protein"),
        ("train gene.fa --codons --start-alignment gene.fa", 1, "--codons aligns by proteins, but gene is DNA"),
        ("train stop.fa --codons", 1, "stop.fa holds no codons for amino acids"),
        ("align dna.phmm gene.fa --codons", 1, "--codons aligns by proteins, but gene is DNA"),
        ("add family.afa gene.fa --codons", 1, "family.afa looks like protein"),
        ("add broken.afa gene.fa --codons", 1, "row b, column 4: a gap breaks the frame"),
        ("add short.afa gene.fa --codons", 1, "has 4 columns, which is not a whole number of codons"),
    ],
)
def test_bad_input_is_named(run, line, status, message):
    Path("gene.fa").write_text(f">a\n{GENE}\n")
    Path("stop.fa").write_text(">a\nTAA\n")
    Path("short.afa").write_text(">a\nATGC\n")
    Path("broken.afa").write_text(">a\nATGGCATGG\n>b\nATGG-ATGG\n")
    run("build gene.fa -o dna.phmm")
    assert message in run(line, status).err
