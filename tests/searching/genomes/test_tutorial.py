"""The commands of the tutorial give what it says."""

from pathlib import Path

from tests.examples import ROOT, table
from tests.test_docs import shell_lines


def test_the_tutorial_finds_the_made_up_genes(run, folder):
    (folder / "data").symlink_to(ROOT / "data")
    for line in shell_lines(ROOT / "docs/genomes.md"):
        run(line.removeprefix("phmm "))
    loci = [(int(row["ali_from"]), int(row["ali_to"])) for row in table(Path("loci.tsv").read_text())]
    assert [(first // 1000, first > last) for first, last in loci] == [(12, 0), (30, 1), (47, 0), (68, 1), (91, 1)]
    ((_, start, end, _, _, strand),) = (line.split() for line in Path("globins.bed").read_text().splitlines())
    assert 55_000 <= int(start) < int(end) - 300 < 55_200
    assert strand == "-"
