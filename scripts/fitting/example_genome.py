"""Makes up the RNA family and the genome of the tutorial in docs/genomes.md.

python scripts/fitting/example_genome.py data
"""

import gzip
import sys
from pathlib import Path

import numpy as np
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement

import phmm

LENGTH, MEMBERS, GENOME_BASES = 110, 40, 100_000
RNA_PLACES, GLOBIN_PLACE = (12_001, -30_001, 47_001, -68_001, -91_001), -55_001  # negative on the minus strand
rng = np.random.default_rng(0)


def random_bases(count: int) -> str:
    return "".join(rng.choice(list("ACGT"), count))


def relative(root: str, rates: np.ndarray) -> str:
    """Each base is changed at its own rate. One change in eight loses it, and one adds to it."""
    changes = rng.integers(8, size=len(root))
    changed = ("" if change == 0 else random_bases(3 if change == 1 else 1) for change in changes)
    return "".join(new if rng.random() < rate else old for old, new, rate in zip(root, changed, rates, strict=True))


def coding(protein: str) -> str:
    table = standard_dna_table.forward_table
    return "".join(rng.choice([codon for codon in table if table[codon] == residue]) for residue in protein)


def main(folder: Path) -> None:
    root, rates = random_bases(LENGTH), np.repeat(rng.permutation(np.linspace(0.02, 0.5, LENGTH // 10)), 10)
    family = (f">rna{number}\n{relative(root, rates).replace('T', 'U')}\n" for number in range(1, MEMBERS + 1))
    (folder / "made-up-rnas.fa").write_text("".join(family))
    genes = {place: relative(root, 1.5 * rates) for place in RNA_PLACES}
    genes[GLOBIN_PLACE] = f"ATG{coding(phmm.read_sequences(folder / 'globins630.fa').letters(0))}TAA"
    genome = random_bases(GENOME_BASES)
    for place, gene in genes.items():
        start = abs(place) - 1
        genome = genome[:start] + (gene if place > 0 else reverse_complement(gene)) + genome[start + len(gene) :]
    lines = [">chromosome made up for the tutorial", *(genome[at : at + 80] for at in range(0, len(genome), 80)), ""]
    (folder / "made-up-genome.fa.gz").write_bytes(gzip.compress("\n".join(lines).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
