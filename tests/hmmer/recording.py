"""The command lines of programs that call HMMER, and what HMMER 3.3.2 wrote for them.

With HMMER on PATH, `python -m tests.hmmer.recording` makes the inputs and records its outputs again.
"""

import dataclasses
import gzip
import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import phmm
from tests.examples import FAMILY, GLOBIN, GLOBINS, RELATIVES, STRANGERS, fasta

RECORD = Path(__file__).with_name("hmmer-3.3.2.json.gz")
_FAST = "--F1 0.0005 --F2 0.00005 --F3 0.0000005"
# Every output goes to standard output, or to a file whose name starts with `out`.
CALLS = {
    "BUSCO": "hmmsearch --domtblout out --cpu 1 globin.hmm db.fa",
    "KofamScan": "hmmsearch --cpu=1 -o/dev/null -T0 --tblout=out globin.hmm db.fa",
    "VirSorter2": "hmmsearch -T 30 --tblout out --cpu 2 --noali lib.hmm db.fa",
    "AMRFinderPlus": "hmmsearch --tblout out1 --domtblout out2 --noali --cut_tc -Z 10000 --cpu 0 lib.hmm db.fa",
    "AMRFinderPlus, antiSMASH and others: press": "hmmpress -f globin.hmm",
    "ITSxpress": "hmmsearch --domtblout out -T 10 --cpu 1 --tformat fasta --F1 1e-6 --F2 1e-6 --F3 1e-6"
    " gene.hmm reads.fa",
    "CheckV": "hmmsearch --noali -o /dev/null -E 10 --tblout out --cpu 0 lib.hmm db.fa",
    "AlphaFold 2: jackhmmer": f"jackhmmer -o /dev/null -A out1 --noali {_FAST} --incE 0.0001 -E 0.0001 --cpu 2 -N 1"
    " --tblout out2 -Z 1000 --domE 1 --incdomE 1 query.fa db.fa",
    "AlphaFold 2: hmmbuild": "hmmbuild --hand --amino out family.sto",
    "AlphaFold 2: hmmsearch": "hmmsearch --noali --cpu 2 --F1 0.1 --F2 0.1 --F3 0.1 --incE 100 -E 100 --domE 100"
    " --incdomE 100 -A out globin.hmm members.fa",
    "AlphaFold 3: hmmbuild": "hmmbuild --informat afa --rna out gene.afa",
    "AlphaFold 3: nhmmer": "nhmmer -o /dev/null --noali --cpu 2 -E 0.001 -Z 10 --rna -A out --F3 0.00005"
    " gene.fa genome.fa",
    "AlphaFold 3: hmmalign": "hmmalign --outformat A2M --dna gene.hmm reads.fa",
    "EVcouplings: jackhmmer": "jackhmmer -N 2 -o out1 -A out2 --tblout out3 --domtblout out4 --noali --notextw -T 25"
    " --domT 25 --incT 25 --incdomT 25 --nobias --chkhmm out5 --chkali out6 query.fa db.fa",
    "EVcouplings: hmmbuild": "hmmbuild -o out1 -O out2 --cpu 1 --symfrac 0.0 -n named out3 family.sto",
    "EVcouplings: hmmscan": "hmmscan -o out1 --tblout out2 --domtblout out3 --pfamtblout out4 --notextw --acc --cut_ga"
    " lib.hmm db.fa",
    "CheckM: hmmsearch": "hmmsearch --domtblout out --cpu 1 --notextw -E 0.1 --domE 0.1 --noali lib.hmm db.fa",
    "CheckM: hmmfetch": "hmmfetch lib.hmm XF00002.1",
    "CheckM: hmmfetch --index": "hmmfetch --index gene.hmm",
    "CheckM: nhmmer": "nhmmer --noali --cpu 1 -o out1 --tblout out2 -E 1e-5 gene.hmm genome.fa",
    "GTDB-Tk: Pfam": "hmmsearch --notextw --cut_ga lib.hmm db.fa",
    "GTDB-Tk: TIGRFAM": "hmmsearch -o out1 --tblout out2 --noali --notextw --cut_nc --cpu 1 lib.hmm db.fa",
    "GTDB-Tk and CheckM: hmmalign": "hmmalign --outformat Pfam globin.hmm members.fa",
    "InterProScan": "hmmsearch -Z 65000000 -E 0.001 --acc --tblout out1 --domtblout out2 -A out3 lib.hmm db.fa",
    "MacSyFinder and DefenseFinder": "hmmsearch --cpu 1 -o out --cut_ga globin.hmm db.fa",
    "SEPP: hmmbuild": "hmmbuild --cpu 1 --dna --ere 0.59 --symfrac 0.0 --informat afa out gene.afa",
    "SEPP: hmmsearch": "hmmsearch --noali --cpu 1 -o out -E 99999999 --max gene.hmm reads.fa",
    "SEPP: hmmalign": "hmmalign --dna --trim -o out gene.hmm reads.fa",
    "ITSx": "hmmsearch --cpu 1 -E 0.01 gene.hmm reads.fa",
    "ITSx: nhmmer": "nhmmer --cpu 1 -T 20 --dfamtblout out gene.hmm genome.fa",
    "Prokka": "hmmscan --noali --notextw --acc -E 1e-9 --cpu 1 lib.hmm -",
    "ANARCI": "hmmscan -o out --cpu 1 lib.hmm db.fa",
    "antiSMASH: hmmsearch": "hmmsearch --cpu 2 -o /dev/null --domtblout out lib.hmm db.fa",
    "antiSMASH: hmmscan": "hmmscan --cpu 2 --nobias lib.hmm db.fa",
    "pfam_scan": "hmmscan --notextw --cut_ga --cpu 2 lib.hmm db.fa",
    "anvi'o": "hmmscan -o out1 --cut_ga --cpu 1 --tblout out2 lib.hmm db.fa",
    "anvi'o: nhmmscan": "nhmmscan -o out1 -E 1e-5 --cpu 1 --tblout out2 gene.hmm genome.fa",
    "eggNOG-mapper: hmmscan": "hmmscan --cut_ga --cpu 1 -o /dev/null --domtblout out lib.hmm db.fa",
    "eggNOG-mapper: phmmer": "phmmer --cpu 1 -E 1e-5 --domtblout out members.fa db.fa",
    "eggNOG-mapper: hmmfetch": "hmmfetch -o out -f lib.hmm keys",
    "eggNOG-mapper: hmmstat": "hmmstat lib.hmm",
    "another matrix": "phmmer -T 30 --mx PAM120 --popen 0.05 --pextend 0.6 --noali query.fa db.fa",
    "barrnap": "nhmmer --cpu 1 -E 1e-06 --w_length 3878 -o /dev/null --tblout - gene.hmm genome.fa",
}
TYPED = fasta(RELATIVES)  # standard input


def _proteins():
    other = STRANGERS[1][1][:60]
    labels = {"accession": "XF00001.3", "description": "Some globins"}
    labels["cutoffs"] = {"GA": (25, 22), "TC": (30, 30), "NC": (20, 20)}
    phmm.write_alignment(dataclasses.replace(phmm.train(FAMILY, name="globin").alignment, **labels), "family.sto")
    text = Path("family.sto").read_text()
    reference = re.search(r"#=GC RF +(\S+)", text)[1]
    Path("family.sto").write_text(text.replace("//", f"#=GC SS_cons {reference.replace('x', 'H')}\n//"))
    features = "".join(f"#=GF {line}\n" for line in ("ID other", "AC XF00002.1", "GA 20 20", "TC 21 21", "NC 9 9"))
    Path("other.sto").write_text(f"# STOCKHOLM 1.0\n{features}a {other}\nb {other}\n//\n")
    _shell(
        "hmmbuild --hand globin.hmm family.sto && hmmbuild other.hmm other.sto && cat globin.hmm other.hmm > lib.hmm"
    )
    chimera = GLOBIN[:70] + "WWPWW" + GLOBIN[70:] + other + GLOBINS[100][1]
    database = [*STRANGERS[:4], *RELATIVES, ("a_name_of_more_than_twenty_letters two globins and more", chimera)]
    return {"db.fa": database, "query.fa": [("query a globin", GLOBINS[400][1])], "members.fa": RELATIVES[:2]}


def _nucleotides():
    random = np.random.default_rng(0)

    def bases(count):
        return "".join(random.choice(list("ACGT"), count))

    def copy():
        return "".join(base if random.random() < 0.9 else bases(1) for base in gene)

    def reverse(letters):
        return letters[::-1].translate(str.maketrans("ACGT", "TGCA"))

    gene = bases(130)
    Path("gene.afa").write_text(fasta((f"g{number}", copy()) for number in range(6)))
    _shell("hmmbuild --dna gene.hmm gene.afa")
    contig = bases(900) + copy() + bases(700) + reverse(copy()) + bases(500)
    genome = [("contig1 with two copies", contig), ("contig2", bases(800)), ("contig3", bases(50) + copy() + bases(90))]
    reads = [("whole", bases(20) + copy() + bases(9)), ("piece", copy()[30:])]
    return {"gene.fa": [("gene", gene)], "genome.fa": genome, "reads.fa": reads}


def _shell(line):
    return subprocess.run(line, shell=True, check=True, input=TYPED, capture_output=True, text=True).stdout


def taken_outputs():
    """The output files of the working folder, which are then deleted."""
    return {path.name: (path.read_text(), path.unlink())[0] for path in sorted(Path().glob("out*"))}


def record():
    for name, records in (_proteins() | _nucleotides()).items():
        Path(name).write_text(fasta(records))
    Path("keys").write_text("other\nXF00001.3\n")
    inputs, outputs = {path.name: path.read_text() for path in sorted(Path().iterdir())}, {}
    _shell("hmmpress lib.hmm")
    for caller, line in CALLS.items():
        _shell("hmmpress -f gene.hmm" if line.startswith("nhmmscan") else "rm -f gene.hmm.* globin.hmm.*")
        written = {"-": _shell(line.replace("--tblout -", "--tblout /dev/stdout"))} | taken_outputs()
        outputs[caller] = {name: text.replace(str(Path.cwd()), ".") for name, text in written.items()}
    RECORD.write_bytes(gzip.compress(json.dumps({"inputs": inputs, "outputs": outputs}, indent=1).encode(), mtime=0))


if __name__ == "__main__":
    import contextlib

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        record()
