"""What the commands write of loci."""

import re
from pathlib import Path
from urllib.parse import unquote

import pytest
from Bio import AlignIO, SearchIO
from Bio.Seq import reverse_complement

import phmm
from tests.examples import GLOBIN, fasta, table
from tests.searching.genomes.dna import GENE, coding, gene_model, globin_model, model_of, planted, random_dna

GENOME = planted(planted(random_dna(9000, 21), GENE, [1001, -5001])[0], f"TAA{coding(GLOBIN)}TAA", [-7001])[0]
ODD = "#a;b=c%d,e"


@pytest.fixture(autouse=True)
def _files(folder):
    phmm.write_models(gene_model(), "gene.phmm")
    phmm.write_models(globin_model(), "globin.phmm")
    Path("genome.fa").write_text(fasta([("chr1 the first", GENOME), ("plasmid", reverse_complement(GENE))]))


def rows_of(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines()]


def test_every_table_places_the_loci_alike(run):
    run("search gene.phmm genome.fa -E 1e-6 --gff g --bed b --domains d --columns strand --tblout t -A a.sto")
    places = [("chr1", 1001, 1150, "+"), ("chr1", 5001, 5150, "-"), ("plasmid", 1, 150, "-")]
    assert [(name, int(start) + 1, int(end), strand) for name, start, end, _, _, strand in rows_of("b")] == places
    version, *features = rows_of("g")
    assert version == ["##gff-version 3"]
    assert [(row[0], int(row[3]), int(row[4]), row[6]) for row in features] == places
    assert re.fullmatch(r"ID=match2;Name=gene;Target=gene 1 150;bits=\d+\.\d\d", features[1][8])
    ends = sorted((name, *((low, high) if sign == "+" else (high, low)), sign) for name, low, high, sign in places)
    rows = table(Path("d").read_text())
    assert sorted((row["target"], int(row["ali_from"]), int(row["ali_to"]), row["strand"]) for row in rows) == ends
    assert {hit.id: hit.domain_reported_num for hit in SearchIO.read("t", "hmmer3-tab")} == {"chr1": 2, "plasmid": 1}
    aligned = {row.id: str(row.seq) for row in AlignIO.read("a.sto", "stockholm")}
    assert aligned == {f"{name}/{first}-{last}": GENE for name, first, last, _ in ends}


def test_odd_names_stay_one_field():
    result = phmm.search(model_of(GENE, f"{ODD} f"), {ODD: GENE})
    for format in ("gff3", "bed"):
        result.write(format, format)
    ((_, feature), (row,)) = rows_of("gff3"), rows_of("bed")
    attributes = dict(pair.split("=") for pair in feature[8].split(";"))
    assert (unquote(feature[0]), unquote(attributes["Name"]), len(attributes["Target"].split())) == (ODD, f"{ODD} f", 3)
    assert not feature[0].startswith("#")
    assert len("\t".join(row).split()) == 6


def test_proteins_have_features_without_a_strand(run):
    assert {line.split("\t")[5] for line in run("search model.phmm db.fa --bed -").out.splitlines()} == {"."}


@pytest.mark.parametrize(("line", "step"), [("gene.phmm --strand minus", 1), ("globin.phmm --translate", 3)])
def test_printed_alignments_count_down_in_bases(run, monkeypatch, line, step):
    monkeypatch.setenv("COLUMNS", "80")
    Path("one.fa").write_text(fasta([("chr1", GENOME)]))
    out = run(f"search {line} one.fa -E 1e-6 --show-alignments").out
    assert out.split()[:7] == ["model", "target", "E-value", "bits", "strand", "from", "to"]
    lines = re.findall(r"(?m)^  target +(\d+) (\S+) (\d+)$", out)
    assert len(lines) == 3
    for first, letters, last in lines:
        bases, shown = reverse_complement(GENOME[int(last) - 1 : int(first)]), letters.replace("-", "").upper()
        assert bases == (coding(shown) if step == 3 else shown)


@pytest.mark.parametrize(
    ("line", "summary", "rows"),
    [
        ("gene.phmm", "3 significant loci", 3),
        ("globin.phmm --translate", "1 significant locus", 1),
        ("globin.phmm --translate --strand plus", "0 significant loci", 0),
        ("gene.phmm --mode global", "1 significant hit", 1),
    ],
)
def test_the_report_lists_what_was_found(run, line, summary, rows):
    run(f"report {line} genome.fa -E 1e-6 -o page.html")
    page = Path("page.html").read_text()
    assert f"(2 sequences, 9,150 bases)\nfound <b>{summary}</b>" in page
    assert len(re.findall(r"<tr><td>(?:chr1|plasmid)</td>", page)) == rows
    assert len(re.findall(r"<tr><th>(?:chr1|plasmid)/\d+-\d+</th>", page)) == rows
    assert '="-' not in "".join(re.findall("<rect .*?>", page))
