"""Files as other programs really write them."""

import pytest

from phmm.errors import AlphabetError, FormatError, PhmmWarning
from tests.formats.samples import alignment, records, rows_in

A, B = "MKVL-AGIWHDE", "MKILSAG-WHDE"
ROWS = [("a", A), ("b", B)]
BLOCK = f"a   {A}\nb   {B}\n"
NEXUS = "#NEXUS\nbegin data;\ndimensions ntax=2 nchar=12;\nformat datatype=protein {};\nmatrix\n{};\nend;\n"
DIALECTS = {
    "closing NUL": f">a\n{A}\n>b\n{B}\n\0",
    "NUL on the last line": f">a\n{A}\n>b\n{B}\0",
    "NUL between entries": f">a\n{A}\n\0>b\n{B}\n\0\n",
    "NUL after Stockholm": f"# STOCKHOLM 1.0\n{BLOCK}//\n\0",
    "comment above HH-suite's records": f"#A3M#\n>ss_conf\n999999999999\n>ss_pred\nCCHHHHHHHHCC\n>a\n{A}\n>b\n{B}\n",
    "underscores in Stockholm": f"# STOCKHOLM 1.0\n{BLOCK.replace('-', '_')}//\n",
    "underscores in FASTA": f">a\n{A}\n>b\n{B}\n".replace("-", "_"),
    "Kalign's title": f"Kalign (2.0) alignment in ClustalW format\n\n\n{BLOCK}",
    "an unknown title": f"Aligned by mytool 3\n\n{BLOCK}    ** *\n",
    "a second title line": f"CLUSTAL W (1.8)\nMade on Monday, with the defaults\n\n{BLOCK}",
    "PROMALS3D": f"CLUSTAL format multiple sequence alignment by PROMALS3D\n\nConservation:  9 5\n{BLOCK}",
    "PHYLIP with dots": f"2 12\na         {A}\nb         ..I.S..-....\n",
    "PHYLIP with dots for gaps": f"2 12\n{BLOCK}".replace("-", "."),
    "indented PHYLIP": "2 12\na   MKVL\n    -AGI\n    WHDE\nb   MKIL\n    SAG-\n    WHDE\n",
    "PIR": f">P1;a\n\n{A}\n*\n>P1;b\n\n{B[:5]}\n{B[5:]}*\n",
    "MODELLER's PIR": f"C; a comment\n>P1;a\n\n{A.replace('-', '/')}*\nC; more\n\n>P1;b\n\n{B}*\n",
    "NEXUS": NEXUS.format("gap=-", BLOCK) + "begin trees;\ntree t = (a,b);\nend;\n",
    "interleaved NEXUS": NEXUS.format("interleave matchchar=.", "a MKVL-A [6]\nb ..I.S.\n\na GIWHDE\nb .-....\n"),
    "SELEX": f"# a comment\n{BLOCK}",
    "SELEX with spaces": "#=RF xxxx.x\na    MKVL A\nb    MKILSA\n\n#=RF xxxxxx\na    GIWHDE\nb    G WHDE\n",
}


@pytest.mark.filterwarnings("ignore:.*gap character")
@pytest.mark.parametrize("dialect", DIALECTS)
def test_it_is_read_as_an_alignment_and_as_sequences(dialect):
    assert rows_in(alignment(DIALECTS[dialect])) == ROWS
    assert records(DIALECTS[dialect]) == [(name, row.replace("-", "")) for name, row in ROWS]


def test_selex_marks_match_columns():
    assert alignment(DIALECTS["SELEX with spaces"]).match_columns.tolist() == [column != 4 for column in range(12)]


def test_annotation_of_a_deleted_row_is_remarked_on():
    with pytest.warns(PhmmWarning, match="1 missing sequence; the first: 'z', line 2"):
        assert rows_in(alignment(f"# STOCKHOLM 1.0\n#=GS z DE gone\n{BLOCK}//\n")) == ROWS


def test_pir_is_told_from_fasta_with_such_names():
    assert records(">P1;a\nsome protein\n" + "MKV" * 2000 + "*\n") == [("a some protein", "MKV" * 2000)]
    assert records(">P1;a\n" + "MKV" * 20 + "\nMKV*\n") == [("P1;a", "MKV" * 21)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">P1;a\nx\nMKV*\n>P1;b\ny\nMK", "line 6: .* truncated"),
        (">P1;a\nx\nMKV*\n>P1;b\ny\nMK\n>P1;c\nz\nMK*", "line 7: a new entry starts"),
        (NEXUS.format("", BLOCK)[:-20], "NEXUS"),
        (NEXUS.format("", BLOCK.replace("WHDE", "WHD")), "bad NEXUS"),
        (f"{BLOCK}\na   {A}\n", "line 4: this block does not have the same names"),
        ("a MKVLAGIWHDE\nb MKILSAGWHDEKK\n", "starts no format"),
    ],
)
def test_damage_is_refused(content, message):
    with pytest.raises(FormatError, match=message):
        alignment(content)


@pytest.mark.parametrize("read", [records, alignment])
@pytest.mark.parametrize("line", [f"MKV>{'L' * 30}", "// end", "Downloaded from: a site", "</pre>", "\0\0\0\0", "MK?L"])
def test_skipping_is_advised_only_for_a_bad_record(read, line):
    with pytest.raises(AlphabetError, match="line 3") as raised:
        read(f">a\nMKVL\n{line}\n")
    assert ("--skip-bad" in str(raised.value)) == (line == "MK?L")
