"""Long records come in pieces, and tiles cover them once."""

import io
import tracemalloc

import pytest

import phmm
from phmm.formats.sequences.chromosomes import stream_chromosomes
from phmm.searching.targets.tiles import Tiling
from phmm.support import limits
from tests.searching.genomes.conftest import small_tiles  # noqa: F401
from tests.searching.genomes.dna import GENE, gene_model, random_dna

RECORDS = {f"r{length}": random_dna(length, length) for length in (10, 12_345, 0, 5100, 5101, 3000, 20_000, 7)}


def file_of(records, width):
    wrapped = ("\n".join(bases[at : at + width] for at in range(0, len(bases), width)) for bases in records.values())
    return io.BytesIO("".join(f">{name} x\n{lines}\n" for name, lines in zip(records, wrapped, strict=True)).encode())


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("width", [1, 60, 2500, 10**6])
def test_cores_cover_each_record_once_whatever_the_lines_and_limits(width, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEQUENCE_LENGTH", 4000)
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 4000)
    tiling, joined = Tiling(100), dict.fromkeys(RECORDS, "")
    for tile in tiling.tiles(stream_chromosomes(file_of(RECORDS, width), False, False)):
        for number, (name, _, bases) in enumerate(tile.sequences, tile.first_record):
            assert (name, bases) == (list(RECORDS)[number], RECORDS[name][tile.origin :][: len(bases)])
            assert (len(joined[name]) % 5000, tile.core[0]) == (0, 100 if joined[name] else 0)
            joined[name] += bases[slice(*tile.core)]
    assert joined == RECORDS
    assert (tiling.records - tiling.empty_records, tiling.bases) == (7, sum(map(len, RECORDS.values())))


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("mark", "!>#;")
@pytest.mark.parametrize("place", range(8990, 9010, 2))
def test_a_fault_in_a_folded_line_has_the_lines_number(mark, place):
    bases = RECORDS["r20000"]
    with pytest.raises(phmm.AlphabetError, match=f"line 4, record 'b': '{mark}'"):
        list(stream_chromosomes(file_of({"a": bases, "b": bases[:place] + mark + bases}, 10**6), False, False))


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1)])
def test_a_record_that_proves_bad_late_leaves_no_hit_and_counts_no_base(order):
    long = GENE + RECORDS["r20000"]
    records = dict([("good", long), ("bad", f"{long}!{long}"), ("short", GENE)][each] for each in order)
    with pytest.warns(phmm.PhmmWarning, match="1 bad record"):
        found = phmm.search(gene_model(), file_of(records, 60), skip_bad=True)
    del records["bad"]
    expected = phmm.search(gene_model(), file_of(records, 60))
    assert (found.targets, found.residues, found.domains) == (2, 20_300, expected.domains)


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("width", [60, 10**6])
def test_dots_and_dashes_count_as_bases_in_the_position_of_a_locus(width):
    before = RECORDS["r20000"].replace("ACG", "-.-")
    with pytest.warns(phmm.PhmmWarning, match="N stands in place of"):
        found = phmm.search(gene_model(), file_of({"chr": f"---{before}{'-' * 9000}{GENE}"}, width), evalue=1e-9)
    assert [(hit.start, hit.end) for hit in found] == [(29_004, 29_153)]


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("length", [10, 5000, 8990, 8996, 12_345])
def test_a_header_may_follow_a_long_line_of_bases(length):
    header = "second " + "word " * 500
    content = f">first\n{RECORDS['r20000'][:length]}>{header}\n{GENE}\n".encode()
    found = phmm.search(gene_model(), io.BytesIO(content), evalue=1e-9)
    assert [(hit.target, hit.start, hit.end) for hit in found] == [("second", 1, 150)]
    assert found.residues == length + 150


def test_a_genbank_entry_is_searched_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEQUENCE_LENGTH", 100)
    entry = f"LOCUS       X1 150 bp DNA\nORIGIN\n        1 {GENE.lower()}\n//\n"
    assert [(hit.target, hit.start, hit.end) for hit in phmm.search(gene_model(), entry)] == [("X1", 1, 150)]


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("limit", ["MAX_SEQUENCE_LENGTH", "MAX_LINE_BYTES"])
def test_a_chromosome_given_to_a_protein_model_points_to_translate(monkeypatch, limit):
    model = phmm.build(["HEAGAWGHEECWKYMF"])
    monkeypatch.setattr(limits, limit, 4000)
    with pytest.raises(phmm.PhmmError, match="--translate"):
        phmm.search(model, file_of({"chr": RECORDS["r20000"]}, 10**6))


def test_reading_holds_no_more_of_a_long_line_than_of_a_shorter_one():
    def peak(bases):
        file = io.BytesIO(b">chr\n" + b"ACGT" * (bases // 4))
        tracemalloc.start()
        assert (
            sum(tile.core[1] - tile.core[0] for tile in Tiling(100).tiles(stream_chromosomes(file, False, True)))
            == bases
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    shorter = peak(8_000_000)
    assert peak(60_000_000) < 1.2 * shorter
