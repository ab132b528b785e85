import io
from pathlib import Path

import numpy as np
import pyhmmer
import pytest
from Bio import SeqIO
from hypothesis import given, settings
from hypothesis import strategies as st

from phmm.core.alphabet import DNA, PROTEIN, RNA, guess_alphabet
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, FormatError, InputError, PhmmWarning
from phmm.formats import text
from phmm.formats.sequences.files import read_sequences, stream_sequences, write_sequences
from phmm.formats.streams import EaselPath
from phmm.support import limits
from tests.formats import samples
from tests.formats.samples import FASTA, RECORDS, file_of, records, records_in

GLOBINS = Path(__file__).parents[2] / "data" / "globins630.fa"
GENE = ">gene\nATGGCGAAGGAAAAATTTGTGAGAACAAAACCGCATGTTAACGTTGGAAC\n"
pytestmark = pytest.mark.filterwarnings("error::phmm.errors.PhmmWarning")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        pytest.param("MKVLAAGIWE", "mkvlaaGIWE", id="lower case"),
        pytest.param(">", ">  ", id="space after the mark"),
        pytest.param(">", " >", id="indented header"),
        pytest.param("MKVLAAGIWE", "   1 MKVLA\tAGIWE 10", id="spaces and position numbers"),
        pytest.param("MKVLA", "MKVLA\N{NO-BREAK SPACE}", id="no-break space"),
        pytest.param("HHPQ", "HHPQ*", id="final stop"),
        pytest.param("YRNC", "YRNC\n**", id="final stops at the end of the file"),
        pytest.param("HHPQ", "; a comment\nHHPQ", id="comment in a record"),
        pytest.param(">two", "\ufeff>two", id="byte-order mark of a joined file"),
    ],
)
def test_same_records_as_clean_fasta(clean, typed):
    assert records(FASTA.replace(clean, typed)) == RECORDS


def test_gaps_that_are_to_be_dropped_give_one_counted_warning():
    gapped = file_of(FASTA.replace("KV", "K--V.").replace("ST", "S~-T"))
    with pytest.warns(PhmmWarning, match="ignored 5 gap characters") as caught:
        assert [records_in(block) for block in stream_sequences(gapped, drop_gaps=True)] == [RECORDS]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("rows", "alphabet", "expected"),
    [
        (["MK.VL-W~E_H."], PROTEIN, ["MK*VLXW*E*H"]),
        (["..MKVL", "WE--H"], None, ["**MKVL", "WEXXH"]),
        (["MK.VLW", "WEH.MK"], PROTEIN, ["MK*VLW", "WEH*MK"]),  # of one length, as the frames of a translation are
        (["--ACG.T~A_C-"], DNA, ["NNACGNTNANCN"]),
        (["ACGT--ACGT", "AC.GT"], None, ["ACGTNNACGT", "ACNGT"]),
        (["acg--t", "ac--gtacgt"], DNA, ["ACGNNT", "ACNNGTACGT"]),  # as A3M, both would have two match columns
    ],
)
def test_gap_characters_outside_an_alignment_keep_their_positions(rows, alphabet, expected):
    count = sum(not character.isalpha() for character in "".join(rows))
    with pytest.warns(PhmmWarning, match=f"not an alignment, so .* in place of {count} gap characters") as caught:
        found = records("".join(f">r-1.2\n{row}\n" for row in rows), alphabet=alphabet)
    assert ([letters for _, letters in found], len(caught)) == (expected, 1)


@pytest.mark.parametrize(
    "rows",
    [
        ["MK-VL", "MKWVL"],
        ["MK..VL", "MKWEVL"],
        ["MK.VL", "MKwVL"],
        ["M-VL", "MKweVL"],
        ["MK-VL*", "MKWVL"],
        ["MK-", "", "M-K"],
    ],
)
@pytest.mark.parametrize("copies", [1, 5000])
def test_aligned_fasta_and_a3m_lose_their_gaps(rows, copies):
    with pytest.warns(PhmmWarning, match="ignored .* gap character"):
        found = records("# a -> b\n" + "".join(f">r\n{row}\n" for row in rows) * copies, alphabet=PROTEIN)
    assert [letters for _, letters in found] == ["".join(filter(str.isalpha, row)).upper() for row in rows] * copies


def test_rows_too_long_to_compare_are_an_alignment_if_the_name_says_so(tmp_path):
    (path := tmp_path / "long.afa").write_text(f">a\n-{'ACGT' * 20_000}\n>b\n{'ACGT' * 20_000}-\n")
    with pytest.warns(PhmmWarning, match="ignored 2 gap characters"):
        assert read_sequences(path).lengths.tolist() == [80_000, 80_000]


@pytest.mark.parametrize("ending", ["", "*", " ", " 14"])
def test_a_header_may_follow_residues_on_their_line(ending):
    assert records(FASTA.replace("\n>two", f"{ending}>2+ a>b")) == [RECORDS[0], ("2+ a>b", RECORDS[1][1])]


def test_a_header_after_residues_is_warned_of_if_it_could_be_residues():
    with pytest.warns(PhmmWarning, match="a > between letters was taken to start 1 new record"):
        assert records(FASTA.replace("\n>two", ">two")) == RECORDS


@pytest.mark.parametrize("bad", ["M?K", "M?K\nVL", "M?K\n# a > b\nVL", f"M?\nK>{'L' * 40}\nVL"])
def test_a_header_after_a_bad_record_is_not_skipped_with_it(bad):
    with pytest.warns(PhmmWarning, match="skipped 1 bad record;"):
        assert records(f">x\n{bad}{FASTA}", skip_bad=True) == RECORDS


def test_a_header_after_residues_does_not_shift_line_numbers():
    with pytest.raises(AlphabetError, match="line 3, record 'b1'"):
        records(">a\nMK>b1\nM?\n")


def test_an_inner_stop_keeps_its_position_and_rare_letters_stay_as_typed():
    assert records(">a\nMK*\nUOJBZX*\n", alphabet=PROTEIN) == [("a", "MK*UOJBZX")]


def test_empty_records_are_kept():
    assert records(">a\n>b\nMK\n>c\n*\n>d") == [("a", ""), ("b", "MK"), ("c", ""), ("d", "")]


@pytest.mark.parametrize("content", ["", "\n\n", "# nothing found\n"])
def test_an_empty_file_has_no_records(content):
    assert records(content, alphabet=PROTEIN) == []


def test_duplicate_blank_and_barred_names_merge_nothing():
    assert records(">a\nM\n>a\nK\n>\nV\n>\nL\n>||a|\nW\n") == list(
        zip(["a", "a", "", "", "||a|"], "MKVLW", strict=True)
    )


@pytest.mark.parametrize("first", ["ACGT", "A" * 50, "GGATCCGGATCCGGATCC"])
def test_a_short_or_low_complexity_first_record_does_not_decide_the_alphabet(first):
    sequences = read_sequences(file_of(f">odd\n{first}\n{GLOBINS.read_text()}"), PROTEIN)
    assert guess_alphabet(sequences.residues) is PROTEIN


def test_a_low_complexity_peptide_is_protein_if_the_model_is():
    assert records(">a\n" + "GA" * 40, alphabet=PROTEIN) == [("a", "GA" * 40)]


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize(
    ("content", "alphabet", "message"),
    [
        (GENE, PROTEIN, "looks like DNA, but the model is protein"),
        (GENE.replace("T", "U"), PROTEIN, "looks like RNA"),
        (FASTA, DNA, "looks like protein, but the model is DNA"),
        (samples.ALIGNMENTS["clustal"], RNA, "looks like protein, but the model is RNA"),
    ],
)
def test_the_other_molecule_is_called_that(content, alphabet, message, skip_bad):
    with pytest.raises(AlphabetError, match=message):
        records(content, alphabet=alphabet, skip_bad=skip_bad)


def test_a_stray_amino_acid_in_dna_is_named():
    with pytest.raises(AlphabetError, match="line 4, record 'b': 'E' is not a nucleotide"):
        records(GENE + ">b\nACGENN\n", alphabet=DNA)


def test_a_stray_amino_acid_in_a_dna_alignment_is_named_or_skipped():
    content = f"2 40\na {'ACGT' * 10}\nb {'ACGT' * 9}-CET\n"
    with pytest.raises(AlphabetError, match="column 39, record 'b': 'E' is not a nucleotide"):
        records(content, alphabet=DNA)
    with pytest.warns(PhmmWarning, match="skipped 1 bad record"):
        assert records(content, alphabet=DNA, skip_bad=True) == [("a", "ACGT" * 10)]


def test_a_model_in_place_of_sequences_is_called_that():
    with pytest.raises(FormatError, match=r"HMMER2 model where sequences .* swapped"):
        records(samples.HMMER2)


@pytest.mark.parametrize("character", ["?", "@", "[", "`", "{", ">", "\0", "\N{GREEK SMALL LETTER ALPHA}"])
def test_a_foreign_character_names_file_line_record_and_character(tmp_path, character):
    (path := tmp_path / "db.fa").write_text(f">a\nMK\n\n>b more\nMK\n{'V' * 70}{character}{'L' * 70}\n", "utf-8")
    with pytest.raises(AlphabetError) as caught:
        read_sequences(path)
    assert str(caught.value).startswith(f"{path}, line 6, record 'b': {character!r} is not a residue")


def test_skip_bad_goes_on_and_counts():
    with pytest.warns(PhmmWarning, match="skipped 2 bad records; the first: the input, line 2, record 'x'") as caught:
        assert records(f">x\nM?K?\nVV!\n{FASTA}>y\nMK\n%", skip_bad=True) == RECORDS
    assert len(caught) == 1


def test_residues_above_the_first_header_are_not_dropped_as_a_title():
    with pytest.raises(FormatError, match="line 1: there are residues before the first header"):
        records("MKVLAAGIWE" * 6 + "\n" + FASTA)


def test_a_sequence_over_the_limit_is_refused_or_skipped(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEQUENCE_LENGTH", 10)
    with pytest.raises(InputError, match="line 3, record 'one': longer than the limit of 10 residues"):
        records(FASTA)
    with pytest.warns(PhmmWarning, match="skipped 1 bad record"):
        assert records(FASTA, skip_bad=True) == RECORDS[1:]


def test_a_six_frame_contig_on_one_line():
    contig = "MKV*LAAGIWE" * 300_000
    assert records(f">frame\n{contig}\n{FASTA}") == [("frame", contig), *RECORDS]


def test_swissprot_entries():
    expected = [("ONE_TEST P00001 First protein", RECORDS[0][1]), ("TWO_TEST Q00003 Second protein", RECORDS[1][1])]
    assert records(samples.SWISSPROT) == expected


def test_genbank_entries_are_read_as_biopython_reads_them():
    entries = SeqIO.parse(io.StringIO(samples.GENBANK), "genbank")
    assert records(samples.GENBANK) == [(f"{entry.id} {entry.description}", str(entry.seq)) for entry in entries]


@pytest.mark.parametrize("version", ["", ".", ".1", "-", "unknown", "UNKNOWN.1", "<unknown id>", "N/A", "GI:55"])
def test_a_genbank_entry_without_a_true_version_is_named_by_its_locus(version):
    entry = f"LOCUS       pOne 4 bp DNA\nDEFINITION  .\nVERSION     {version}\nORIGIN\n        1 acgt\n//\n"
    assert records(entry) == [("pOne", "ACGT")]


@pytest.mark.parametrize("content", [samples.GENBANK, samples.SWISSPROT], ids=["genbank", "uniprot"])
def test_entries_can_be_named_as_easel_names_them(tmp_path, content):
    (path := tmp_path / "entries").write_text(content)
    ours = read_sequences(EaselPath(path))
    found = [(record.name, ours.accession(row), record.description) for row, record in enumerate(ours)]
    with pyhmmer.easel.SequenceFile(path, "genbank" if "LOCUS" in content else "uniprot") as file:
        assert found == [(each.name, each.accession, f"{each.accession} {each.description}".strip()) for each in file]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (samples.SWISSPROT.replace("MSTD", "MS?D"), "line 13, record 'TWO_TEST': '\\?'"),
        (samples.GENBANK.replace("mstd", "ms?d"), "line 20, record 'NP_000002.1': '\\?'"),
        (samples.GENBANK.replace("mstd", "ms>d"), "line 20: '>' is not a residue"),
        (samples.SWISSPROT[:-3], "line 13: .* truncated"),
        (samples.SWISSPROT.replace("//\nID", "ID"), "line 8: a new entry starts before"),
        (samples.SWISSPROT + "     MKV\n//\n", "line 15: the entry has no ID line"),
    ],
)
def test_faults_in_flat_files_name_their_line(content, message):
    with pytest.raises((FormatError, AlphabetError), match=message):
        records(content)


@pytest.mark.parametrize("format", ["stockholm", "clustal", "msf", "phylip sequential"])
def test_an_alignment_given_as_sequences_loses_its_gaps(format):
    found = [(header.split()[0], letters) for header, letters in records(samples.ALIGNMENTS[format])]
    assert found == [(name, row.replace("-", "")) for name, row in samples.ROWS]


def test_the_globins_are_read_as_biopython_reads_them():
    expected = [(entry.description.strip(), str(entry.seq).upper()) for entry in SeqIO.parse(GLOBINS, "fasta")]
    assert records_in(read_sequences(GLOBINS)) == expected


def random_records(seed, count):
    random = np.random.default_rng(seed)
    sizes = random.choice([0, 1, 15, 16, 17, 31, 32, 33, 63, 64, 65, 128, 150], (count, 2))
    letters = list("ACDEFGHIKLMNPQRSTVWYXZ")
    return [tuple("".join(random.choice(letters, size)) for size in pair) for pair in sizes]


def wrapped(pairs, width, newline="\n"):
    lines = [[f">{name}", *(row[at : at + width] for at in range(0, len(row), width))] for name, row in pairs]
    return "".join(line + newline for record in lines for line in record)


def blocks_of(content, block_bytes):
    return [records_in(block) for block in stream_sequences(file_of(content), block_bytes=block_bytes)]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_read_may_end_at_any_byte(monkeypatch, newline):
    pairs = random_records(1, 6)
    content = wrapped(pairs, 60, newline)
    expected = blocks_of(content, 150)
    assert [record for block in expected for record in block] == pairs
    for size in range(1, len(content) + 1):
        monkeypatch.setattr(text, "CHUNK_BYTES", size)
        monkeypatch.setattr(text, "HEAD_BYTES", 1)
        assert blocks_of(content, 150) == expected


def test_a_block_may_end_at_any_record():
    pairs = random_records(2, 12)
    counts = set()
    for block_bytes in range(1, 1300, 3):
        blocks = blocks_of(wrapped(pairs, 64), block_bytes)
        assert [record for block in blocks for record in block] == pairs
        counts.add(len(blocks))
    assert {1, 2, 3, len(pairs)} <= counts


@pytest.mark.parametrize("width", [1, 16, 32, 60, 64, 65])
def test_blocks_do_not_depend_on_how_lines_are_wrapped(width):
    pairs = random_records(3, 100)
    assert blocks_of(wrapped(pairs, width), 1000) == blocks_of(wrapped(pairs, 1000), 1000)


def test_a_stream_is_not_read_far_ahead():
    file = file_of(GLOBINS.read_bytes() * 40)
    next(stream_sequences(file, block_bytes=100_000))
    assert file.tell() <= text.CHUNK_BYTES


HEADERS = st.from_regex(r"[!-~]{1,70}( [!-~\xe0-\xff\u4e00]{1,70}){0,2}", fullmatch=True)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(st.lists(st.tuples(HEADERS, st.from_regex(r"([A-Z*]{0,130}[A-Z])?", fullmatch=True)), max_size=5))
def test_fasta_round_trip(pairs):
    write_sequences(Sequences.from_text(pairs), file := io.BytesIO())
    assert records(file.getvalue()) == pairs


def test_biopython_and_hmmer_read_our_fasta(tmp_path):
    with open(path := tmp_path / "out.fa", "wb") as file:
        write_sequences(Sequences.from_text([("a line\nbreak", "MKV" * 50), ("", "W")]), file)
    assert [(each.description, str(each.seq)) for each in SeqIO.parse(path, "fasta")] == [
        ("a line break", "MKV" * 50),
        ("unnamed", "W"),
    ]
    with pyhmmer.easel.SequenceFile(path) as file:
        assert [each.sequence for each in file] == ["MKV" * 50, "W"]
