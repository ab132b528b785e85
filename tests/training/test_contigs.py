"""A contig in a family costs little, and a genome is refused."""

import tracemalloc

import numpy as np
import pytest

import phmm
from phmm.aligning import contigs
from phmm.core.alphabet import DNA, PROTEIN
from phmm.core.sequences import Sequences
from phmm.support.parallel import SERIAL
from tests.training.families import check_well_formed, columns_of, family, random_letters, texts


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def dna(rng, length):
    return random_letters(rng, length, DNA)


def stretches_of(letters, rng):
    sequences = Sequences.from_text((f"s{at}", text) for at, text in enumerate(letters))
    return contigs.matched_stretches(sequences, DNA, True, rng, SERIAL).of(sequences)


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("alphabet", [PROTEIN, DNA], ids=["protein", "dna"])
def test_a_contigs_gene_is_aligned_in_little_memory(rng, alphabet, count):
    gene, *letters = texts(family(rng, count + 1, 170, alphabet, changed=0.1, indels=0))
    phmm.train([gene, *letters], threads=1)  # loads the kernels
    letters.append(random_letters(rng, 200_000, alphabet) + gene + random_letters(rng, 100_000, alphabet))
    tracemalloc.start()
    trained = phmm.train(letters, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * len(letters[-1])
    assert len(trained.model) == 170
    check_well_formed(trained.alignment, letters)
    assert columns_of(trained.alignment, count)[200_010:200_160] == columns_of(trained.alignment, 0)[10:160]


def test_a_contig_on_the_other_strand_is_turned_whole(rng):
    gene, *letters = texts(family(rng, 8, 170, DNA, changed=0.1, indels=0))
    contig = dna(rng, 50_000) + gene + dna(rng, 9000)
    with pytest.warns(phmm.PhmmWarning, match="1 sequence on the other strand"):
        alignment = phmm.train([*letters, contig[::-1].translate(str.maketrans("ACGT", "TGCA"))]).alignment
    check_well_formed(alignment, [*letters, contig])
    assert columns_of(alignment, 7)[50_010:50_160] == columns_of(alignment, 0)[10:160]


def test_one_copy_of_a_repeated_gene_is_enough(rng):
    letters = texts(family(rng, 12, 300, DNA, changed=0.1))
    contig = "".join(dna(rng, 50_000) + copy for copy in letters[:4])
    assert stretches_of([*letters[4:], contig], rng).lengths[-1] <= 3000


def test_what_the_other_members_cover_stays_whole(rng):
    whole = dna(rng, 60_000)
    reads = [whole[start : start + 200] for start in range(2000, 58_000, 5000)]
    assert stretches_of([*reads, whole], rng).lengths[-1] == 60_000


def test_contigs_that_are_related_all_along_stay_whole(rng):
    genomes = texts(family(rng, 3, 20_000, DNA, changed=0.1, indels=0))
    genes = [genome[5000:5300] for genome in genomes] * 2
    assert stretches_of([*genes, *genomes], rng).lengths[-3:].tolist() == [20_000] * 3


@pytest.mark.parametrize(
    ("lengths", "cause"),
    [
        ([150_000], "has 150,000 residues"),
        ([150_000, 120_000, 3000], "has 150,000 residues"),
        ([150_000, 9000, 3000], "unrelated"),
        (range(6000, 18_000, 1000), "unrelated"),
    ],
    ids=["chromosome", "chromosomes", "plasmids", "draft"],
)
@pytest.mark.parametrize("call", [phmm.train, phmm.cluster])
def test_a_genome_is_refused(rng, lengths, cause, call):
    with pytest.raises(phmm.InputError, match=f"{cause}.* over the limit of 100,000 columns"):
        call([dna(rng, length) for length in lengths])


def test_reads_from_all_over_a_genome_are_refused(rng):
    genome = dna(rng, 200_000)
    with pytest.raises(phmm.InputError, match=r"lie along .* over the limit of 100,000 columns"):
        phmm.train([genome, *(genome[start : start + 150] for start in range(0, 200_000, 20_000))])


def test_long_loci_that_share_only_a_gene_are_no_genome(rng):
    loci = [dna(rng, 6000) + gene + dna(rng, 6000) for gene in texts(family(rng, 10, 400, DNA, changed=0.1))]
    sequences = Sequences.from_text((f"s{at}", text) for at, text in enumerate(loci))
    assert contigs._is_a_family(sequences, DNA, SERIAL)
