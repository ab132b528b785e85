"""`add`: where new residues go, and what stays as it was."""

import io
import random
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO
from Bio.Seq import reverse_complement

import phmm
from phmm.aligning.additions import placing
from tests.examples import GLOBINS, STRANGERS, fasta, records_of, table

pytestmark = pytest.mark.filterwarnings("error::phmm.PhmmWarning")
LEFT, RIGHT = "MKVLAAGIWHDECFYTRQ", "NMLHKWDYEFCAVRTIQG"
PAIR = fasta([("a", LEFT + RIGHT), ("b", LEFT.replace("AA", "S-") + RIGHT)])


def rows(alignment):
    return [alignment.row(index) for index in range(len(alignment))]


def without_empty_columns(some_rows):
    return ["".join(row) for row in zip(*(c for c in zip(*some_rows, strict=True) if set(c) != {"-"}), strict=True)]


def written(alignment, format):
    phmm.write_alignment(alignment, file := io.BytesIO(), format=format)
    return file.getvalue().decode()


def mutated(row, rate, rng, letters="ACGT"):
    return "".join(rng.choice(letters) if cell != "-" and rng.random() < rate else cell for cell in row)


def dna_rows(length, count, rate, rng):
    """Aligned relatives, each with a gap of its own."""
    root = "".join(rng.choices("ACGT", k=length))
    starts = [rng.randrange(30, length - 30) for _ in range(count)]
    return [mutated(root[:start] + "-----" + root[start + 5 :], rate, rng) for start in starts]


def numbered(some_rows):
    return fasta((f"row{number}", row) for number, row in enumerate(some_rows))


@pytest.fixture(scope="module")
def globins():
    return phmm.train(fasta(GLOBINS[70::30]), align_insertions=True, threads=1).alignment


@pytest.mark.filterwarnings("ignore:.*hardly better than chance")
def test_given_rows_stay_and_new_ones_are_whole_and_in_order(globins):
    new = GLOBINS[7::30]
    added = phmm.add(globins, fasta(new), threads=1)
    assert without_empty_columns(rows(added)[: len(globins)]) == without_empty_columns(rows(globins))
    assert [(record.name, record.sequence) for record in added.sequences][len(globins) :] == new
    assert all((np.diff(added.columns[added.span(row)]) > 0).all() for row in range(len(added)))
    assert rows(phmm.add(globins, fasta(new), threads=3)) == rows(added)


@pytest.mark.parametrize("most_thorough", [500, 1, 0])
def test_new_globins_have_the_histidine_that_binds_haem_in_its_column(globins, monkeypatch, most_thorough):
    monkeypatch.setattr(placing, "_MOST_THOROUGH", most_thorough)
    new = [record for record in GLOBINS[7::15] if record[0].startswith(("HB", "MYG"))]
    added = rows(phmm.add(globins, fasta(new), threads=1))
    columns = list(zip(*added, strict=True))
    proximal = max(columns, key=lambda column: column[: len(globins)].count("H"))
    assert len(new) > 25
    assert set(proximal[len(globins) :]) == {"H"}


def test_a_copy_takes_its_rows_columns_however_odd_they_are():
    odd = LEFT[:9] + "-" * 9 + LEFT[9:] + RIGHT
    usual = mutated(LEFT + RIGHT, 0.3, random.Random(1), "DEKST") + "W" * 9
    assert phmm.add(numbered([usual] * 5 + [odd]), [LEFT + RIGHT]).row(6) == odd


def test_an_insertion_gets_new_columns_which_its_like_share():
    added = phmm.add(PAIR, [LEFT + "PPGPSP" + RIGHT, LEFT + "PPGPSP" + RIGHT, RIGHT])
    assert rows(added)[0] == LEFT + "------" + RIGHT
    assert rows(added)[2:] == [LEFT + "PPGPSP" + RIGHT] * 2 + ["-" * 24 + RIGHT]


def test_a_copy_of_a_fragment_goes_on_in_the_columns_of_other_rows():
    whole = mutated(LEFT + RIGHT, 0.4, random.Random(2), "DEKST") + "WCHMW"
    added = phmm.add(numbered([LEFT + RIGHT + "-----", whole]), [LEFT + RIGHT + "WCHMW"])
    assert added.row(2) == LEFT + RIGHT + "WCHMW"


def test_flanks_are_aligned_only_where_they_go_on_from_the_end():
    tail = "PPGSPPNGSP"
    added = rows(phmm.add(PAIR, [LEFT + RIGHT + tail, RIGHT + tail, LEFT + tail]))
    assert [row.rstrip("-") for row in added[2:4]] == [LEFT + RIGHT + tail, "-" * 18 + RIGHT + tail]
    assert added[4][46:].endswith(tail[3:].lower())
    assert added[4][36:46] == "-" * 10


def test_keeping_the_length_lists_what_it_drops(run):
    Path("pair.afa").write_text(PAIR)
    Path("new.fa").write_text(fasta([("loop", LEFT + "PPG" + RIGHT), ("same", RIGHT), ("flank", "PP" + LEFT + RIGHT)]))
    outcome = run("add pair.afa new.fa --keep-length --dropped lost.tsv --format afa")
    assert [row for _, row in records_of(outcome.out)][2:] == [LEFT + RIGHT, "-" * 18 + RIGHT, LEFT + RIGHT]
    assert "dropped 5 residues from 2 sequences; the first: loop" in outcome.err
    assert [list(row.values()) for row in table(Path("lost.tsv").read_text())] == [
        ["loop", "19", "21", "18", "PPG"],
        ["flank", "1", "2", "0", "PP"],
    ]


@pytest.mark.parametrize("keep_length", [False, True])
def test_columns_of_gaps_stay_and_take_insertions(keep_length):
    given = ["--" + LEFT + "----" + RIGHT + "-"]
    added = phmm.add(numbered(given), ["P" + LEFT + "PPG" + RIGHT], keep_length=keep_length)
    assert [row.upper() for row in rows(added)] == [*given, "-P" + LEFT + "PPG-" + RIGHT + "-"]


def test_a2m_keeps_its_match_columns_and_widens_its_insertions():
    given = numbered([LEFT + "pp" + RIGHT, LEFT + ".." + RIGHT, LEFT + ".." + RIGHT])
    text = written(phmm.add(given, [LEFT + "GSG" + RIGHT, LEFT + "G" + RIGHT]), "a2m")
    assert [row for _, row in records_of(text)] == [LEFT + mid + RIGHT for mid in ("pp.", "...", "...", "gsg", "g..")]


@pytest.mark.parametrize("given", [(LEFT + RIGHT).lower(), LEFT[:9] + LEFT[9:].lower() + RIGHT])
def test_one_row_in_lower_case_is_aligned_to(given):
    assert phmm.add(f">only\n{given}\n", [LEFT[:12] + LEFT[14:] + RIGHT]).row(1).upper() == (
        LEFT[:12] + "--" + LEFT[14:] + RIGHT
    )


def test_annotation_stays_in_step():
    lines = [
        "# STOCKHOLM 1.0",
        "#=GF ID toy",
        "#=GF GA 25 20",
        "#=GF SQ 2",
        "#=GS a OS Aus bus",
        f"a {LEFT}{RIGHT}",
        f"#=GR a SS {'H' * 18}{'E' * 18}",
        f"b ~~{LEFT[2:]}{RIGHT[:-2]}~~",
        f"#=GC RF {'x' * 36}",
        f"#=GC MM {'.' * 18}{'m' * 18}",
        f"#=GC SS_cons {'<' * 18}{'>' * 18}",
        "//\n",
    ]
    added = phmm.add("\n".join(lines), fasta([("c", LEFT + "PPG" + RIGHT)]))
    text = written(added, "stockholm")
    read = AlignIO.read(io.StringIO(text), "stockholm")
    assert read[0].letter_annotations["secondary_structure"] == "H" * 18 + "..." + "E" * 18
    assert read[0].annotations["organism"] == "Aus bus"
    assert read.column_annotations == {
        "reference_annotation": "x" * 18 + "..." + "x" * 18,
        "model_mask": "." * 21 + "m" * 18,
        "secondary_structure": "<" * 18 + "..." + ">" * 18,
    }
    assert f"~~{LEFT[2:]}...{RIGHT[:-2]}~~" in text
    assert "#=GF SQ 3\n" in text
    assert (added.name, added.cutoffs) == ("toy", {"GA": (25, 20)})


def test_new_rows_have_confidences_if_the_given_ones_do(globins):
    added = phmm.add(globins, [GLOBINS[300][1]])
    assert np.array_equal(added.confidence[: len(globins.columns)], globins.confidence)
    assert added.confidence[added.span(len(globins))].mean() > 0.8
    assert phmm.add(PAIR, [RIGHT]).confidence is None


def test_unrelated_sequences_stay_unaligned_and_are_named(globins):
    new = [GLOBINS[300], *STRANGERS[:8]]
    with pytest.warns(phmm.PhmmWarning, match=f"8 sequences did not fit .*: {STRANGERS[0][0].split()[0][:2]}"):
        added = phmm.add(globins, fasta(new))
    others = rows(added)[: len(globins) + 1]
    end = max(len(row.rstrip("-")) for row in others)
    assert [row[end:].rstrip("-") for row in rows(added)[len(others) :]] == [row.lower() for _, row in new[1:]]
    with pytest.warns(phmm.PhmmWarning) as caught:
        kept = phmm.add(globins, fasta(new), keep_length=True)
    assert any("got only gaps" in str(warning.message) for warning in caught)
    assert rows(kept)[len(others) :] == ["-" * globins.width] * 8


def test_repeated_names_and_empty_records_keep_their_rows():
    with pytest.warns(phmm.PhmmWarning, match="rows now share 2 names; the first: a"):
        added = phmm.add(PAIR + ">gaps\n" + "-" * 36 + "\n", fasta([("a", RIGHT), ("c", ""), ("c", LEFT)]))
    assert rows(added)[2:] == ["-" * 36, "-" * 18 + RIGHT, "-" * 36, LEFT + "-" * 18]
    assert [record.name for record in added.sequences] == ["a", "b", "gaps", "a", "c", "c"]


@pytest.mark.parametrize(("length", "rate"), [(600, 0.02), (600, 0.2), (9000, 0.12)])
def test_reads_on_either_strand_find_their_columns(monkeypatch, length, rate):
    monkeypatch.setattr(placing, "_MOST_THOROUGH", 5)
    rng = random.Random(3)
    family = dna_rows(length, 12, rate, rng)
    starts = [rng.randrange(length - 120) for _ in range(60)]
    true = [f"{'-' * start}{rng.choice(family[8:])[start : start + 120]:-<{length - start}}" for start in starts]
    reads = [row.replace("-", "") for row in true]
    reads[::2] = map(reverse_complement, reads[::2])
    with pytest.warns(phmm.PhmmWarning) as caught:
        added = phmm.add(numbered(family[:8]), reads, keep_length=True)
    assert any("30 sequences on the other strand" in str(warning.message) for warning in caught)
    right = sum(a == b != "-" for pair in zip(true, rows(added)[8:], strict=True) for a, b in zip(*pair, strict=True))
    assert right > 0.97 * sum(map(len, reads))


def test_strands_can_be_left_as_they_are():
    family = dna_rows(200, 3, 0.05, random.Random(4))
    other = reverse_complement(family[0].replace("-", ""))
    with pytest.warns(phmm.PhmmWarning, match="did not fit|hardly better than chance"):
        assert phmm.add(numbered(family), [other], turn_strands=False).sequences[3].sequence == other


def test_long_sequences_are_added_along_seeds():
    family = dna_rows(8000, 6, 0.15, random.Random(5))
    added = phmm.add(numbered(family[:4]), [row.replace("-", "") for row in family[4:]])
    assert added.width < 8010
    assert np.mean([a == b for a, b in zip(added.row(0), added.row(5), strict=True)]) > 0.77


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("family.afa db.fa --dropped lost.tsv", 2, "--dropped needs --keep-length"),
        ("family.afa db.fa --genetic-code 2", 2, "--genetic-code needs --codons"),
        ("family.afa db.fa -o family.afa", 1, "family.afa is also an input"),
        ("family.fa db.fa", 1, "holds unaligned sequences"),
        ("model.phmm db.fa", 1, "where an alignment was expected"),
        ("family.afa empty.fa", 1, "empty.fa holds no sequences to add"),
        ("family.afa dna.fa", 1, "looks like DNA, but the alignment is protein; translate it"),
        ("dna.fa db.fa", 1, "looks like protein, but the alignment is DNA"),
        ("gaps.afa db.fa", 1, "gaps.afa has no residues"),
        ("two.sto db.fa", 1, "holds several alignments"),
    ],
)
def test_bad_input_is_named(run, line, status, message):
    Path("empty.fa").write_text("")
    Path("dna.fa").write_text(">d\nACGTTGCATGCATGCCATGACTAGC\n")
    Path("gaps.afa").write_text(">a\n---\n")
    Path("two.sto").write_text("# STOCKHOLM 1.0\na MKV\n//\n" * 2)
    assert message in run(f"add {line}", status).err


def test_an_empty_match_column_takes_no_insertion():
    row = "-" * 10 + LEFT + RIGHT
    given = f"# STOCKHOLM 1.0\na {row}\nb {row}\n#=GC RF {'x' * len(row)}\n//\n"
    with pytest.warns(phmm.PhmmWarning, match="8 residues"):
        assert phmm.add(given, ["GGSGGSGG" + LEFT + RIGHT], keep_length=True).row(2) == row


@pytest.mark.parametrize(("first", "is_in_frame"), [("-TG", True), ("--G", True), ("A-G", False), ("AT-", False)])
def test_a_partial_codon_must_adjoin_its_row(first, is_in_frame):
    gene = "ATGAAAGTTCTGGCTGCTGGTATTTGGCATGATGAATGTTTTTAT"
    given = fasta([("a", gene), ("b", first + gene[3:])])
    if is_in_frame:
        assert phmm.add(given, [gene], codons=True).row(2) == gene
    else:
        with pytest.raises(phmm.InputError, match="row b, column 1: a gap breaks the frame"):
            phmm.add(given, [gene], codons=True)
