import dataclasses
import io

import numpy as np
import pyhmmer
import pytest
from Bio import AlignIO

from phmm.core.alignment import Alignment
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, FormatError, InputError, OptionError, PhmmWarning
from phmm.formats.alignments import layout
from phmm.formats.alignments import rows as rows_module
from phmm.formats.alignments.files import alignment_format, read_alignments
from phmm.formats.names import unique_names
from tests.formats import samples
from tests.formats.samples import ALIGNMENTS, ROWS, alignment, alignment_text, file_of, records_in, rows_in

FORMATS = ["stockholm", "a2m", "a3m", "afa", "clustal", "msf", "phylip"]
STOCKHOLM = ALIGNMENTS["stockholm"]


def random_alignment(seed, letters="ACDEFGHIKLMNPQRSTVWYBZXUOJ"):
    """Insertions are flush left, as A3M needs, and row 0 fills every column."""
    random = np.random.default_rng(seed)
    count, width = random.integers(2, 8), random.choice([1, 2, 49, 50, 51, 60, 61, 120, 130])
    match_columns = random.random(width) < 0.7
    match_columns[random.integers(width)] = True
    filled = random.random((count, width)) < random.random((count, 1))
    filled[0], filled[1] = True, False
    for column in np.flatnonzero(~match_columns[1:] & ~match_columns[:-1]) + 1:
        filled[:, column] &= filled[:, column - 1]
    texts = ["".join(random.choice(list(letters), size)) for size in filled.sum(axis=1)]
    sequences = Sequences.from_text((f"{'s' * random.integers(1, 15)}|{i} row {i}", t) for i, t in enumerate(texts))
    columns = np.nonzero(filled)[1].astype(np.int32)
    confidence = random.random(len(columns), np.float32)
    return Alignment(
        sequences, columns, int(width), match_columns, ~match_columns[columns], confidence, f"family{seed}"
    )


@pytest.mark.parametrize("format", ALIGNMENTS)
def test_each_format_is_recognised_and_read(format):
    assert rows_in(alignment(ALIGNMENTS[format])) == ROWS


@pytest.mark.parametrize("format", ALIGNMENTS)
def test_match_columns_come_from_rf_or_case_only(format):
    found = alignment(ALIGNMENTS[format]).match_columns
    if format in ("stockholm", "a2m", "a3m"):
        assert np.flatnonzero(~found).tolist() == [6]
    else:
        assert found is None


def test_stockholm_annotation_is_carried():
    for found in alignment(STOCKHOLM), alignment(alignment_text(alignment(STOCKHOLM), "sto")):
        assert (found.name, found.accession, found.description) == ("sample", "PF99999.1", "A family on two lines")
        assert found.cutoffs == {"GA": (25, 20.5), "TC": (30, 30)}
        assert found.sequences.header(1) == "b the second row"


@pytest.mark.parametrize("format", ["stockholm", "clustal", "phylip interleaved"])
def test_several_alignments_in_a_file(tmp_path, format):
    (path := tmp_path / "my family.txt").write_text(ALIGNMENTS[format].replace("#=GF ID   sample\n", "") * 2)
    assert [(each.name, rows_in(each)) for each in read_alignments(path)] == [
        ("my_family", ROWS),
        ("my_family_2", ROWS),
    ]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        pytest.param(">a\nmk-v\n>b\nm-lv\n", ["MK-V", "M-LV"], id="all lower case"),
        pytest.param(">a\nMK-V\n>b\nm-lv\n", ["MK-V", "M-LV"], id="one row in lower case"),
        pytest.param(">a\nMK.V\n>b\nM.LV\n", ["MK-V", "M-LV"], id="dots for gaps"),
        pytest.param(">a\n1 MK -V 3\n>b\n1 M- LV 3\n", ["MK-V", "M-LV"], id="position numbers"),
        pytest.param(">a\nMK-V*\n>b\nM-LV\n", ["MK-V", "M-LV"], id="stop added to a row"),
        pytest.param(">a\nMK*-\n>b\nM-LV\n>c\nMKL*\n", ["MK--", "M-LV", "MKL-"], id="final stop in a column"),
        pytest.param(">a\nM*-V\n>b\nM-LV\n", ["M*-V", "M-LV"], id="inner stop"),
        pytest.param(">a\nMK-V\n>b\n>c\nM-LV\n", ["MK-V", "----", "M-LV"], id="empty record"),
        pytest.param(">a\nMKV\n>b\n>c\nMaaK-w\n", ["M--KV-", "------", "MaaK-w"], id="empty record in A3M"),
        pytest.param(">a\nMaKV\n>b\nMKcV\n", ["MaK-V", "M-KcV"], id="A3M rows of one length"),
        pytest.param(">a\naMK-\n>b\n-MKc\n", ["aMK-", "-MKc"], id="unaligned residues in aligned FASTA"),
        pytest.param("#3\t1\n>ss_pred\nCHH\n>ss_conf\n999\n>a\nMKV\n", ["MKV"], id="ColabFold and HH-suite lines"),
        pytest.param("2 4\nSalmo gairAC?T\nH. sapiensAC-T\n", ["ACXT", "AC-T"], id="strict PHYLIP"),
    ],
)
def test_rows_as_people_write_them(content, expected):
    found = alignment(content)
    assert [found.row(index) for index in range(len(found))] == expected


def test_phylip_names_keep_their_digits():
    for names in ["clone 12", "clone 13"], ["sequence_1234", "sequence_1235"]:
        found = alignment("2 4\n" + "".join(f"{name:10} MK-V\n" for name in names))
        assert [name for name, _ in rows_in(found)] == [name.replace(" ", "_") for name in names]


@pytest.mark.parametrize("format", ["stockholm", "clustal", "msf", "afa"])
def test_duplicate_names_are_separate_rows(format):
    content = ALIGNMENTS[format].replace("\nc ", "\na ").replace("Name: c", "Name: a").replace(">c", ">a")
    assert rows_in(alignment(content)) == [*ROWS[:2], ("a", ROWS[2][1])]


@pytest.mark.parametrize("format", FORMATS)
def test_awkward_names_lose_no_row(format):
    names = ["a", "a", "a_2", "", "", "#=GC", "//", "*", "12", "sp|P1|A||", "caf\xe9", "x\ny", ">z"]
    sequences = Sequences.from_text((name, "MKW") for name in names)
    found = alignment(alignment_text(Alignment(sequences, np.tile(np.int32([0, 1, 3]), len(names)), 4), format))
    assert [letters for _, letters in records_in(found.sequences)] == ["MKW"] * len(names)
    if format not in ("a2m", "a3m", "afa"):
        assert len({name for name, _ in rows_in(found)}) == len(names)


def test_unique_names_change_only_repeats():
    assert unique_names(["a", "a", "a_2", "a", "a_2"]) == ["a", "a_3", "a_2", "a_4", "a_2_2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STOCKHOLM[:-3], "line 18: .* truncated"),
        (STOCKHOLM[:-3] + STOCKHOLM, "line 19: a new alignment starts"),
        (STOCKHOLM + "d MKV\n", "line 20: expected # STOCKHOLM"),
        (STOCKHOLM.replace("b          DEH-PQ\n", ""), "line 11: record 'b' has 6 columns, but record 'a' has 12"),
        (STOCKHOLM.replace("#=GF AC", "#=GFX AC"), "line 3: '#=GFX'"),
        (STOCKHOLM.replace("ID   sample", "ID"), "line 2: the line is incomplete"),
        (STOCKHOLM.replace("25.00", "high"), "line 6: #=GF GA takes one or two numbers"),
        (STOCKHOLM.replace(".xxxxx", ".xx"), "line 18: #=GC RF has 9 columns"),
        ("# STOCKHOLM 1.0\n//\n", "line 2: the alignment has no sequences"),
        (ALIGNMENTS["clustal"][:-30], "line 10: record 'c' has 6 columns"),
        (ALIGNMENTS["msf"].partition("\na  PQ")[0], "line 12: record 'a' has 10 columns, but the header says 12"),
        (ALIGNMENTS["msf"].replace("c  P~", "d  P~"), "line 18: 'd' is not among the names"),
        (ALIGNMENTS["msf"].partition("//")[0], "truncated"),
        (ALIGNMENTS["afa"][:-3], "line 9: record 'c' has 10 columns, but record 'a' has 12"),
        (ALIGNMENTS["a3m"][:-3], "line 6: record 'c' has 9 match columns, but record 'a' has 11"),
        ("3 4\na MKVL\nb MKVL\n", "line 1: 3 sequences declared"),
        ("2 4\na MKVL\nb MKV\n", "line 3: record 'b' has 3 columns, but the header says 4"),
        ("2 5\na MK\nB CD\nE FG\nK LM\n", "fits both the interleaved and the sequential layout"),
        (samples.FASTA, "unaligned sequences; `phmm train`"),
        (samples.SWISSPROT, "`phmm train`"),
        (samples.HMMER2, "model where an alignment was expected"),
    ],
)
def test_malformed_alignments_are_refused(content, message):
    with pytest.raises(FormatError, match=message):
        alignment(content)


def test_an_empty_file_is_no_alignment():
    with pytest.raises(InputError, match="is empty"):
        alignment("\n")


@pytest.mark.parametrize("format", ALIGNMENTS)
def test_a_foreign_character_is_named_or_skipped(format):
    content = ALIGNMENTS[format].replace("MK-", "M%-").replace("MK.", "M%.")
    line = content.count("\n", 0, content.index("%")) + 1
    with pytest.raises(AlphabetError, match=f"line {line}, record 'b': '%'"):
        alignment(content)
    with pytest.warns(PhmmWarning, match="skipped 1 bad record"):
        assert [name for name, _ in rows_in(alignment(content, skip_bad=True))] == ["a", "c"]


@pytest.mark.parametrize("format", FORMATS)
def test_write_then_read(format, monkeypatch):
    for module in layout, rows_module:
        monkeypatch.setattr(module, "_BATCH_CELLS", 200)
    for seed in range(40):
        written = random_alignment(seed)
        found = alignment(alignment_text(written, format))
        assert rows_in(found) == rows_in(written)
        if format in FORMATS[:4]:
            assert records_in(found.sequences) == records_in(written.sequences)
            assert found.row(0) == written.row(0)
        if format in FORMATS[:3] and not written.match_columns.all():
            assert found.match_columns.tolist() == written.match_columns.tolist()
        if format == "stockholm":
            assert found.confidence == pytest.approx(written.confidence, abs=0.0501)


@pytest.mark.parametrize("format", ["stockholm", "a2m", "afa", "clustal", "msf", "phylip"])
def test_biopython_reads_what_we_write(format):
    its_name = {"a2m": "fasta", "afa": "fasta", "phylip": "phylip-relaxed"}.get(format, format)
    for seed in range(10):
        written = random_alignment(seed)
        found = AlignIO.read(io.StringIO(alignment_text(written, format)), its_name)
        assert [(row.id, str(row.seq).upper().replace(".", "-")) for row in found] == rows_in(written)


@pytest.mark.parametrize("format", ["stockholm", "a2m", "a3m", "afa", "clustal", "phylip"])
def test_hmmer_reads_what_we_write(format, tmp_path):
    for seed in range(10):
        written = random_alignment(seed, "ACDEFGHIKLMNPQRSTVWYBZXUJ")
        if format == "phylip":
            short_names = Sequences.from_text((f"s{i}", written.sequences.letters(i)) for i in range(len(written)))
            written = dataclasses.replace(written, sequences=short_names)
        (path := tmp_path / "out").write_text(alignment_text(written, format))
        with pyhmmer.easel.MSAFile(path, format=format.replace("a3m", "a2m")) as file:
            found = [row.upper().replace(".", "-") for row in file.read().alignment]
        assert found == [row for _, row in rows_in(written)]


def test_case_follows_unaligned_in_afa_and_match_columns_elsewhere():
    sequences = Sequences.from_text([("a", "MKVL"), ("b", "ML")])
    columns, unaligned = np.int32([0, 1, 2, 3, 0, 3]), np.array([0, 0, 1, 0, 0, 0], bool)
    written = Alignment(
        sequences, columns, 4, np.array([1, 0, 0, 1], bool), unaligned, np.float32([1, 0.94, 0, 0.5, 1, 1])
    )
    assert alignment_text(written, "afa") == ">a\nMKvL\n>b\nM--L\n"
    assert alignment_text(written, "a2m") == ">a\nMkvL\n>b\nM..L\n"
    assert alignment_text(written, "a3m") == ">a\nMkvL\n>b\nML\n"
    last_words = [line.split()[-1] for line in alignment_text(written, "sto").splitlines()[2:]]
    assert last_words == ["MkvL", "*905", "M..L", "*..*", "*..8", "x..x", "//"]


def test_a2m_of_an_alignment_without_match_columns_takes_the_half_filled_ones():
    assert alignment_text(alignment(ALIGNMENTS["afa"]), "a2m") == ALIGNMENTS["a2m"]


def test_an_inserted_stop_cannot_shift_an_a3m_row():
    with pytest.warns(PhmmWarning, match="1 inserted stop"):
        assert alignment_text(alignment(">a\nM*K\n>b\nM-K\n>c\nM-K\n"), "a3m") == ">a\nMxK\n>b\nMK\n>c\nMK\n"


@pytest.mark.parametrize("format", FORMATS)
def test_an_alignment_without_rows_can_be_written(format):
    content = alignment_text(Alignment(Sequences.from_text([]), np.int32([]), 5, np.ones(5, bool)), format)
    with pytest.raises((FormatError, InputError), match=r"no sequences|empty|0 sequences"):
        list(read_alignments(file_of(content)))


def test_the_output_format_follows_the_option_and_then_the_extension():
    assert [alignment_format(path) for path in ("x.A3M", "x.aln.gz", "-", None)] == [
        "a3m",
        "clustal",
        *["stockholm"] * 2,
    ]
    assert alignment_format("x.sto", "afa") == "afa"
    with pytest.raises(OptionError, match="choose from stockholm, a2m"):
        alignment_format("x.sto", "nexus")
