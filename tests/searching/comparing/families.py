"""Made-up families to compare."""

import numpy as np

import phmm
from tests.examples import SWISSPROT, fasta

LETTERS = list("ACDEFGHIKLMNPQRSTVWY")
UBIQUITIN = "MQIFVKTLTGKTITLEVEPSDTIENVKAKIQDKEGIPPDQQRLIFAGKQLEDGRTLSDYNIQKESTLHLVLRLRGG"
# Real proteins of different names, which are seldom related.
PROTEINS = list(
    {
        header.split()[1]: (header.split()[0].split("|")[-1], letters)
        for header, letters in SWISSPROT
        if 80 < len(letters) < 200 and "globin" not in header.lower() and set(letters) <= set(LETTERS)
    }.values()
)


def changed(letters, share, rng):
    return "".join(rng.choice(LETTERS) if rng.random() < share else letter for letter in letters)


def alignment_of(name, letters, rng, depth=8):
    """As A3M. Each later row has a deletion and an insertion."""
    rows = [(name, letters)]
    for number in range(1, depth):
        row, gap = changed(letters, 0.3, rng), rng.integers(10, len(letters) - 25)
        rows.append((f"{name}.{number}", f"{row[:gap]}--{row[gap + 2 : -12]}kd{row[-12:]}"))
    return fasta(rows)


def coiled_coil(rng):
    sites = "LIVMA", "EKQARS", "EKQAD", "LLLAM", "EKQR", "EKQARSD", "EKQRL"
    return "".join(rng.choice(list(sites[at % 7])) for at in range(rng.integers(60, 250)))


def collagen(rng):
    return "".join("G" + rng.choice(list("PPPAEK")) + rng.choice(list("PPPQRK")) for _ in range(rng.integers(40, 100)))


def membrane_protein(rng):
    def stretch(letters, least, most):
        return "".join(rng.choice(list(letters), rng.integers(least, most)))

    return "".join(
        stretch("KRDESGPNTQ", 5, 20) + stretch("LLLIIVVFFAAGMWST", 19, 25) for _ in range(rng.integers(2, 8))
    )


def hhm_of(name, rows):
    """An ungapped alignment's frequencies, laid out as by hhmake."""
    lines = ["HHsearch 1.5", f"NAME  {name} a made-up family", "FAM   ", f"LENG  {len(rows[0])} match states"]
    lines += [f"FILT  {len(rows)} out of {len(rows)} sequences passed filter", "SEQ", ">Consensus", "x" * len(rows[0])]
    lines += [f">{name}", rows[0], "#", "NULL   " + "4322\t" * 20, "HMM    " + "\t".join(LETTERS)]
    lines += [
        "       M->M\tM->I\tM->D\tI->M\tI->I\tD->M\tD->D\tNeff\tNeff_I\tNeff_D",
        "       0\t*\t*\t0\t*\t0\t*\t*\t*\t*\t",
    ]
    for number, column in enumerate(zip(*rows, strict=True), 1):
        costs = [round(-1000 * np.log2(column.count(each) / len(rows))) if each in column else "*" for each in LETTERS]
        lines += [f"{column[0]} {number:<4} " + "\t".join(map(str, [*costs, number]))]
        lines += ["       0\t*\t*\t*\t*\t*\t*\t2000\t0\t0\t", ""]
    return "\n".join([*lines, "//", ""])


def write_database(stem, entries):
    data, index = b"", ""
    for name, text in entries.items():
        index += f"{name}\t{len(data)}\t{len(text) + 1}\n"
        data += text.encode() + b"\0"
    stem.with_suffix(".ffdata").write_bytes(data)
    stem.with_suffix(".ffindex").write_text(index)


def models_of(sequences):
    return list(phmm.compare(sequences, [LETTERS[0] + "KLMNPQRSTVWY"], threads=1).queries)
