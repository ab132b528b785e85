"""`phmm markers`: from proteomes and genomes to a supermatrix."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO, Phylo
from Bio.Data.CodonTable import standard_dna_table
from Bio.Phylo.TreeConstruction import DistanceCalculator, DistanceTreeConstructor
from Bio.Seq import reverse_complement

import phmm
from phmm.searching.library.block import ProfileBlock
from tests.examples import ROOT, fasta, records_of, table

pytestmark = pytest.mark.filterwarnings("ignore:the matrix has no column")
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
CODONS = {residue: codon for codon, residue in standard_dna_table.forward_table.items()}
GROUPS = [{"alder", "birch"}, {"alder", "birch", "cedar"}, {"elm", "fir"}, {"hazel", "larch"}]


def random_letters(length, seed, letters=AMINO_ACIDS):
    return "".join(np.random.default_rng(seed).choice(list(letters), length))


def changed(protein, every, start=0):
    """With one residue in so many replaced."""
    letters = list(protein)
    letters[start::every] = random_letters(len(letters[start::every]), every)
    return "".join(letters)


def coding(protein):
    return "".join(map(CODONS.get, protein))


A, B, OTHER = (random_letters(120, seed) for seed in (101, 102, 103))
SPACER = random_letters(600, 104, "ACGT")


@pytest.fixture(scope="module")
def models():
    return [phmm.build([A], name="A"), phmm.build([B], name="B")]


def one_genome(models, records, **options):
    """The report on each marker, and the row."""
    found = phmm.markers(models, {"genome": records}, **options)
    return *found.report, found.alignment.row(0)


@pytest.fixture
def example(run):
    run(f"build {ROOT}/data/markers.sto -o markers.phmm")
    return lambda options: run(f"markers markers.phmm {ROOT}/data/made-up-proteomes {options}")


def has_groups(tree):
    everyone = {leaf.name for leaf in tree.get_terminals()}
    sides = [{leaf.name for leaf in clade.get_terminals()} for clade in tree.find_clades()]
    return all(group in sides or everyone - group in sides for group in GROUPS)


def test_the_example_gives_its_tree_and_its_three_faults(example):
    assert not example("-o matrix.phy --report report.tsv --partitions parts").err
    faults = [row for row in table(Path("report.tsv").read_text()) if row["status"] != "single"]
    assert [(row["genome"], row["marker"], row["status"]) for row in faults] == [
        ("birch", "acpS", "missing"),
        ("elm", "rimP", "duplicated"),
        ("larch", "efp", "split"),
    ]
    matrix = AlignIO.read("matrix.phy", "phylip-relaxed")
    assert has_groups(DistanceTreeConstructor(DistanceCalculator("blosum62"), "nj").build_tree(matrix))
    ranges = [line.split(" = ")[1].split("-") for line in Path("parts").read_text().splitlines()]
    covered = [column for first, last in ranges for column in range(int(first), int(last) + 1)]
    assert covered == list(range(1, matrix.get_alignment_length() + 1))
    assert set(matrix[1].seq[int(ranges[2][0]) - 1 : int(ranges[2][1])]) == {"-"}


def test_without_a_report_the_faults_are_counted_aloud(example):
    outcome = example("")
    assert "1 missing, 1 duplicated, 1 split" in outcome.err
    assert len(records_of(outcome.out)) == 7


@pytest.mark.parametrize(
    ("command", "tree"),
    [
        ("iqtree2 -s matrix.phy -p parts.txt -fast -pre out", "out.treefile"),
        ("iqtree2 -s matrix.phy -p parts.nex -m LG -fast -pre out", "out.treefile"),
        ("raxmlHPC -s matrix.phy -q parts.txt -T 2 -m PROTGAMMALG -p 1 -y -n out", "RAxML_parsimonyTree.out"),
    ],
)
def test_tree_builders_read_the_matrix_and_the_partitions(example, command, tree):
    words = command.split()
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    example(f"-o matrix.phy --partitions {words[4]}")
    subprocess.run(words, check=True, capture_output=True)
    assert has_groups(Phylo.read(tree, "newick"))


def test_the_best_copy_is_taken_without_its_flanks_and_insertions(models):
    best = OTHER[:20] + A[:60] + "PPGPP" + A[60:]
    a, b, row = one_genome(models, {"worse": changed(A, 6), "best": best, "b": B})
    assert row == A + B
    assert (a.status, a.copies, a.location, b.status) == ("duplicated", 2, "best/21-145", "single")
    assert a.note.startswith("also worse/")
    a, _, row = one_genome(models, [changed(A, 6), best, B], single_copy=True)
    assert (a.used, row) == (False, B)


def test_a_distant_relative_is_no_duplicate(models):
    distant = changed(A, 2)
    assert one_genome(models, [distant])[0].status == one_genome(models, [distant, A])[0].status == "single"


@pytest.mark.parametrize("translate", [False, True])
def test_of_two_repeats_the_first_is_taken_even_if_it_scores_less(models, translate):
    first = changed(A, 8, start=4)
    protein = first + "GSGSG" + A
    a, _, row = one_genome(models, [reverse_complement(coding(protein)) if translate else protein], translate=translate)
    assert (a.status, row) == ("duplicated", first)


@pytest.mark.parametrize("order", [1, -1])
def test_neighbouring_halves_are_joined(models, order):
    a, _, row = one_genome(models, [OTHER, A[:50], A[50:]][::order])
    assert (a.status, a.copies, row) == ("split", 1, A)


def test_the_threshold_is_for_the_pieces_together(models):
    halves = [A[:60], A[60:]]
    each = [hit.evalue for hit in phmm.search(models[0], [*halves, B])]
    strict = min(each) * 1e-5
    assert one_genome(models, [*halves, B], evalue=strict)[0].status == "split"
    assert one_genome(models, [halves[0], B, halves[1]], evalue=strict)[0].status == "missing"


def test_halves_that_lie_apart_are_not_joined(models):
    a, _, row = one_genome(models, [A[:50], OTHER, A[50:]])
    assert (a.status, row) == ("single", A[50:])
    a, _, row = one_genome(models, [A[:50], B, A[70:]])
    assert (a.status, a.used, row) == ("partial", False, B)


def test_pieces_that_run_on_meet_where_they_fit_best(models):
    before, after = A[:60] + changed(A[60:66], 3), changed(A[54:60], 3, start=2) + A[60:]
    a, _, row = one_genome(models, [before, after])
    assert (a.location, row) == ("seq1/1-66 + seq2/1-66", A)


@pytest.mark.parametrize("strand", [str, reverse_complement])
@pytest.mark.parametrize("fault", ["C", "TAA", SPACER + "G"], ids=["frameshift", "stop", "intron"])
def test_a_broken_gene_in_a_genome_is_joined(models, strand, fault):
    genome = SPACER + coding(A[:60]) + fault + coding(A[60:]) + SPACER + reverse_complement(coding(B)) + SPACER
    a, b, row = one_genome(models, [strand(genome)], translate=True)
    assert (a.status, b.status, row) == ("split", "single", A + B)


@pytest.mark.parametrize(
    "records",
    [
        [coding(A[:50]), coding(A[50:])],
        [coding(A[50:]) + SPACER + coding(A[:50])],
        [coding(A[:50]) + reverse_complement(coding(A[50:]))],
        [coding(A[:50]) + SPACER * 40 + coding(A[50:])],
    ],
    ids=["two contigs", "wrong order", "two strands", "far apart"],
)
def test_loci_that_cannot_be_one_gene_are_not_joined(models, records):
    a, _, _ = one_genome(models, records, translate=True)
    assert (a.status, "+" in a.location) == ("single", False)


def test_a_protein_serves_only_the_marker_that_it_fits_best(models):
    paralog = changed(A, 3)
    both = [phmm.build([paralog], name="paralog"), models[0]]
    lost, a, row = one_genome(both, {"only": A})
    assert (lost.status, a.status, row) == ("missing", "single", A)
    assert lost.note.endswith("fits A better")
    assert [hit.status for hit in one_genome(both, [A, paralog])[:2]] == ["single", "single"]


def test_a_fusion_serves_both_of_its_markers(models):
    assert one_genome(models, [B + A])[-1] == A + B


def test_columns_are_trimmed_among_the_rows_that_have_the_marker(models):
    genomes = {"whole": [A, B], "short": [A[20:]], "shorter": [A[30:]]}
    found = phmm.markers(models, genomes)
    assert (found.partitions, found.alignment.row(0)) == ({"A": (1, 100), "B": (101, 220)}, A[20:] + B)
    assert phmm.markers(models, genomes, min_occupancy=0).alignment.width == 240


def test_unsure_columns_can_be_trimmed(models):
    unsure = [A[:50] + "GGGGGGGG" + A[62:]]
    widths = [len(one_genome(models, unsure, min_confidence=least)[-1]) for least in (0, 0.9)]
    assert widths[0] - 20 < widths[1] < widths[0] - 3


def test_letters_that_tree_builders_refuse_become_unknown(models):
    assert one_genome(models, [A[:40] + "U" + A[41:80] + "J" + A[81:]])[-1] == A[:40] + "X" + A[41:80] + "X" + A[81:]


def test_nucleotide_markers(tmp_path):
    gene = random_letters(200, 105, "ACGT")
    model = phmm.build([gene.replace("T", "U")], name="5S rRNA")
    found = phmm.markers(model, {"dna": [SPACER + reverse_complement(gene)], "rna": [gene.replace("T", "U")]})
    assert [row.sequence for row in found.alignment] == [gene, gene]
    found.write_partitions(tmp_path / "parts")
    assert (tmp_path / "parts").read_text() == "DNA, 5S_rRNA = 1-200\n"


@pytest.fixture
def files(models, run):
    phmm.write_models(models, "markers.phmm")

    def files(*paths, protein=A):
        for path in map(Path, paths):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(fasta([("protein", protein)]))
        return " ".join(f"'{path}'" for path in paths)

    return files


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["x/E.coli.faa", "y/B.subtilis.fa"], "E.coli B.subtilis"),
        (["x/data/protein.faa", "y/data/protein.faa", "z.faa"], "x_protein y_protein z"),
        (["x/1/p.fa", "x/2/p.fa", "y/1/p.fa"], "x_1_p x_2_p y_1_p"),
        (["same.fa", "same.faa"], "same same_2"),
        (["Cèdre (sp.); a:b,c.fa", "a(b.fa", "a)b.fa"], "Cedre__sp.___a_b_c a_b a_b_2"),
    ],
)
def test_rows_get_plain_and_unique_names(run, files, paths, names):
    assert [name for name, _ in records_of(run(f"markers markers.phmm {files(*paths)}").out)] == names.split()


def test_a_file_with_no_marker_is_reported_and_gets_no_row(run, files):
    outcome = run(f"markers markers.phmm {files('some.fa')} {files('none.fa', protein=OTHER)} --report report")
    assert records_of(outcome.out) == [("some", A)]
    assert "left out 1 file; the first: none" in outcome.err
    assert "no column of 1 marker; the first: B" in outcome.err
    assert [row["status"] for row in table(Path("report").read_text())] == ["single", "missing", "missing", "missing"]


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("db.fa", 1, "no file has a marker to use (2 missing)"),
        ("some.fa -T 9999", 1, "no file has a marker"),
        ("some.fa lost.fa", 1, "there is no file lost.fa"),
        ("some.fa ./some.fa", 2, "given twice"),
        ("some.fa -E -1", 2, "above zero"),
        ("some.fa --cut_ga", 2, "no GA cutoffs"),
        ("some.fa --cut_ga --cut_tc", 2, "choose one"),
        ("some.fa --min-coverage 50", 2, "give 0.5"),
        ("some.fa --translate", 1, "some.fa looks like protein"),
        ("some.fa --report some.fa", 1, "also an input"),
    ],
)
def test_refusals(run, files, words, status, said):
    files("some.fa")
    assert said in run(f"markers markers.phmm {words} -o out", status).err
    assert not Path("out").exists()


def test_the_library_is_prepared_once(run, files, monkeypatch):
    prepared, prepare = [], ProfileBlock.of
    monkeypatch.setattr(ProfileBlock, "of", lambda *given: prepared.append(given) or prepare(*given))
    run(f"markers markers.phmm {files('a.fa', 'b.fa', 'c.fa')}")
    assert len(prepared) == 1


def test_a_hairpin_is_one_copy():
    arm = random_letters(40, 7, "ACGT")
    hairpin = arm + "GAAATC" + reverse_complement(arm)
    [hit] = phmm.markers(phmm.build([hairpin]), {"genome": [SPACER[:200] + hairpin + SPACER[200:400]]}).report
    assert (hit.status, hit.copies) == ("single", 1)


@pytest.mark.parametrize(("second", "is_joined"), [("c1_10", True), ("c2_1", False)])
def test_proteins_are_joined_only_within_a_contig(second, is_joined):
    [hit] = phmm.markers(phmm.build([A]), {"genome": {"c1_9": A[:70], second: A[70:]}}).report
    assert (hit.status, "+" in hit.location) == ("split" if is_joined else "single", is_joined)
