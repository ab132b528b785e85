"""Made-up genes and genomes."""

from functools import cache

import numpy as np
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement

import phmm
from tests.examples import FAMILY

CODON = {amino_acid: codon for codon, amino_acid in standard_dna_table.forward_table.items()}


def random_dna(length, seed, gc=0.5):
    shares = [(1 - gc) / 2, gc / 2, gc / 2, (1 - gc) / 2]
    return np.random.default_rng(seed).choice(np.frombuffer(b"ACGT", np.uint8), length, p=shares).tobytes().decode()


def mutated(bases, share, seed):
    changed = np.random.default_rng(seed).random(len(bases)) < share
    return "".join(np.where(changed, list(random_dna(len(bases), seed + 10**6)), list(bases)))


GENE = random_dna(150, 1)


def model_of(gene, name="gene"):
    return phmm.build([mutated(gene, 0.1, seed) for seed in range(8)], name=name, alphabet="dna")


@cache
def gene_model():
    return model_of(GENE)


@cache
def globin_model():
    return phmm.train(FAMILY, name="globin", threads=1).model


def coding(protein):
    return "".join(CODON[amino_acid] for amino_acid in protein)


def planted(genome, gene, places):
    """The genome with the gene written over it from each place, reversed if that is negative, and the genes' spans."""
    spans = []
    for place in places:
        start, stop = abs(place) - 1, abs(place) - 1 + len(gene)
        genome = genome[:start] + (gene if place > 0 else reverse_complement(gene)) + genome[stop:]
        spans.append((start + 1, stop) if place > 0 else (stop, start + 1))
    return genome, spans


def spans_of(result, evalue=1e-6):
    return [(locus.ali_from, locus.ali_to) for locus in result.domains if locus.evalue <= evalue]
