"""Calls in which the stand-ins once differed from HMMER. Each is run by both, so the real HMMER must be on PATH."""

import gzip
import re
from pathlib import Path
from random import Random

import pytest

from scripts.differential import tolerances
from scripts.differential.comparing import differences
from scripts.differential.families import DNA, PROTEIN, built, converted
from scripts.differential.lines import rows_of
from scripts.differential.running import real_version
from scripts.differential.trials import Trial

RANDOM = Random(0)
GENE, BASES = PROTEIN.residues(RANDOM, 70), DNA.residues(RANDOM, 160)
RELATIVE = PROTEIN.varied(RANDOM, GENE, 0.15)
FLANK = DNA.residues(RANDOM, 400)
TABLES = "--tblout out.tbl --domtblout out.domtbl"


def stockholm(*lines):
    return "\n".join(["# STOCKHOLM 1.0", *lines, "//\n"])


def model_of(residues, molecule, *marks):
    random = Random(1)
    rows = [f"row{number} {molecule.varied(random, residues, 0.1)}" for number in range(5)]
    return built(stockholm("#=GF ID made", *rows, *marks), molecule)


def genbank(residues):
    return f"LOCUS       pOne aa\nDEFINITION  two  spaces\nVERSION     AB1.2\nORIGIN\n        1 {residues}\n//\n"


@pytest.fixture
def kinds(tmp_path_factory):
    """The kinds of difference in a call. Its flags are as typed, and its input files are given by name."""
    real_version()

    def kinds(line, *traits, pressed=False, **files):
        program, *words = line.split()
        flags = [f"-{flag}" for flag in f" {' '.join(words[:-2])}".split(" -")[1:]]
        inputs = {
            name.replace("_", "."): each if isinstance(each, bytes) else each.encode() for name, each in files.items()
        }
        trial = Trial(program, flags, words[-2:], inputs, ["hmmpress m"] * pressed, list(traits))
        kinds.folder = tmp_path_factory.mktemp("trial")
        records = re.findall(r"(?m)^>(\S+).*\n([^>]*)", inputs.get(words[-1], b"").decode(errors="replace"))
        trial.searched = {name: "".join(residues.split()) for name, residues in records}
        return {each.kind for each in differences(trial, kinds.folder)}

    return kinds


def our_rows(kinds):
    return rows_of((kinds.folder / "phmm/out.tbl").read_text(), 19)


@pytest.mark.parametrize(
    "targets",
    [
        f">a first\x01b second\n{RELATIVE}\n>c\n{GENE}\n",
        genbank(RELATIVE),
        stockholm("#=GS c DE named first", f"a {GENE}*-", f"b {RELATIVE}--", f"c {GENE[5:]}**-----"),
    ],
    ids=["merged headers", "spaces in a definition", "the order and the final stops of rows"],
)
def test_records_are_read_as_easel_reads_them(kinds, targets):
    assert not kinds(f"hmmscan {TABLES} m t", pressed=True, m=model_of(GENE, PROTEIN), t=targets)
    assert our_rows(kinds)


@pytest.mark.parametrize("program", ["phmmer", "jackhmmer -N 1"])
@pytest.mark.parametrize("query", [f"{GENE[:15]}*", f"{GENE[:30]}*{GENE[31:]}"], ids=["final", "inner"])
def test_nothing_matches_a_querys_stop(kinds, program, query):
    found = kinds(f"{program} {TABLES} -A out.sto q t", q=f">q\n{query}\n", t=f">t\n{GENE}\n")
    assert found <= {tolerances.PATH}
    assert our_rows(kinds)


@pytest.mark.parametrize("program", ["phmmer", "jackhmmer -N 1 --chkhmm out"])
def test_a_querys_model_has_only_its_name(kinds, program):
    assert not kinds(f"{program} {TABLES} --acc q t", q=genbank(GENE), t=f">t\n{RELATIVE}\n")


def test_an_empty_record_counts_in_evalues(kinds):
    assert not kinds(f"hmmsearch {TABLES} m t", m=model_of(GENE, PROTEIN), t=f">empty\n>t\n{RELATIVE}\n>last\n")
    assert our_rows(kinds)


def test_masked_columns_are_shown_as_by_hmmer(kinds):
    mask = f"#=GC MM {'.' * 20}mmm{'.' * 47}"
    files = {"m": model_of(GENE, PROTEIN, mask), "t": f">t\n{RELATIVE}\n"}
    assert not kinds(f"hmmsearch {TABLES} m t", "masked columns", **files)
    assert not kinds("hmmalign m t", **files)
    alignment = stockholm("#=GF ID made", f"a {GENE}", f"b {RELATIVE}", mask)
    assert kinds("hmmbuild --amino out.hmm a", a=alignment) == {tolerances.ESTIMATED}


@pytest.mark.parametrize("program", ["hmmsearch", "hmmscan"])
def test_a_model_of_hmmer_2_is_scored_and_annotated_as_by_hmmer_3(kinds, program):
    model = converted(model_of(GENE, PROTEIN, f"#=GC RF {'x.' * 35}", f"#=GC SS_cons {'HE' * 35}"), "-2")
    assert not kinds(f"{program} {TABLES} m t", pressed=program == "hmmscan", m=model, t=f">t\n{RELATIVE}\n")


@pytest.mark.parametrize(
    ("flags", "name", "alignment"),
    [
        ("", "family_sto_gz", gzip.compress(stockholm(f"a {GENE}").encode())),
        ("--informat selex", "family", f"a {GENE}\n"),
        ("", "family", stockholm("a MKVL*AW*", "b MKVL*AW*", "c MKVL-AWC", "d MK-LCAW*", "e MKVL*AW*")),
        ("", "family", stockholm("a ~~VLCAWDE", "b ~~VLCAWDE", "c MKVLCAWDE")),
        ("--informat afa", "family", ">a\nmkvlcaWde\n>b\nmkvlcaXde\n"),
        ("--hand -O out.sto", "family", stockholm("a MKVLCAW", "b MKV-CAW", "#=GC RF xxx.xxx")),
    ],
    ids=["a name from a compressed file", "one row of SELEX", "stops", "missing ends", "mixed case", "saved again"],
)
def test_hmmbuild_has_hmmers_name_and_columns(kinds, flags, name, alignment):
    line = f"hmmbuild --amino {flags} out.hmm {name.replace('_', '.')}"
    assert kinds(line, **{name: alignment}) == {tolerances.ESTIMATED}
    if "-O" in flags:
        assert "MKVlCAW" in (kinds.folder / "phmm/out.sto").read_text()


@pytest.mark.parametrize(
    "line", ["nhmmer --nonull2", "nhmmscan --nonull2", "nhmmscan --w_length 9000", "nhmmscan --w_beta 0.1 --crick"]
)
def test_flags_of_the_searches_of_dna(kinds, line):
    targets = f">t\n{FLANK}{BASES}{FLANK[::-1]}{BASES[::-1].translate(str.maketrans('ACGT', 'TGCA'))}\n"
    found = kinds(f"{line} -E 1e-9 --tblout out.tbl m t", pressed=True, m=model_of(BASES, DNA), t=targets)
    assert found <= {tolerances.NEAR_LOCUS}
    assert our_rows(kinds)


def test_a_query_of_dna_has_hmmers_window_and_no_description(kinds):
    line = "nhmmer --dna -E 1e-9 --tblout out.tbl --hmmout out.hmm q t"
    assert kinds(line, q=f">q described\n{BASES[:60]}\n", t=f">t\n{FLANK}{BASES}\n") <= {tolerances.NEAR_LOCUS}
    assert float(our_rows(kinds)[0][13]) == pytest.approx(48.1, abs=0.15)


def test_an_alignment_of_loci_has_only_the_columns_that_they_use(kinds):
    line = "nhmmer -E 1e-9 --tblout out.tbl -A out.sto m t"
    assert kinds(line, m=model_of(BASES, DNA), t=f">t\n{FLANK}\n>part\n{BASES[50:120]}\n") <= {tolerances.NEAR_LOCUS}
    assert (kinds.folder / "phmm/out.sto").read_text().split()[-2].count("x") <= 70


def test_masked_columns_add_nothing_to_the_bias_of_a_locus(kinds):
    tailed = BASES[:50] + "A" * 60 + BASES[50:100]
    model = model_of(tailed, DNA, f"#=GC MM {'.' * 50}{'m' * 60}{'.' * 50}")
    found = kinds("nhmmer -E 1e-9 --tblout out.tbl m t", m=model, t=f">t\n{FLANK}{tailed}{FLANK}\n")
    assert found <= {tolerances.NEAR_LOCUS, tolerances.BIASED_LOCUS}
    assert our_rows(kinds)


def test_an_envelope_ends_within_20_bases_of_its_locus(kinds):
    random = Random(2)
    targets = "".join(f">t{n}\n{FLANK[:150]}{BASES[:70]}{DNA.residues(random, 150)}\n" for n in range(20))
    kinds("nhmmer -E 1e-5 --tblout out.tbl m t", m=model_of(BASES, DNA), t=targets)
    overhangs = sorted(int(row[9]) - int(row[7]) for row in our_rows(kinds))
    assert overhangs[len(overhangs) * 3 // 4] == 20  # an unsure end of an alignment is dropped after the cut


def test_a_dot_in_dna_matches_nothing(kinds):
    targets = f">t\n{FLANK}{BASES[:40]}.{BASES[41:80]}.{BASES[81:]}\n"
    assert kinds(
        "hmmsearch --tblout out.tbl --domtblout out.domtbl --noali m t", m=model_of(BASES, DNA), t=targets
    ) <= {tolerances.PATH}


def test_hmmers_last_filter_keeps_chance_loci_out(kinds):
    kinds("nhmmer -E 1000 --tblout out.tbl m t", m=model_of(BASES, DNA), t=f">t\n{DNA.residues(Random(3), 200_000)}\n")
    assert len(our_rows(kinds)) <= 3


@pytest.mark.parametrize("program", ["nhmmer", "nhmmscan"])
@pytest.mark.parametrize("gc", [0.15, 0.5, 0.8])
def test_evalues_hold_in_random_dna_of_any_composition(call, program, gc):
    random, molecule = Random(4), DNA._replace(weights=(1 - gc, gc, gc, 1 - gc))
    gene = molecule.residues(random, 400)
    rows = [f"row{number} {molecule.varied(random, gene, 0.6)}" for number in range(30)]
    Path("m").write_text(built(stockholm("#=GF ID biased", *rows), DNA))
    typed = f">member\n{molecule.varied(random, gene, 0.3)}\n>random\n{molecule.residues(random, 20_000)}\n"
    found = rows_of(call(f"{program} -E 0.05 -o /dev/null --tblout - m -", typed=typed).out, 16)
    assert {name for row in found for name in (row[0], row[2])} == {"biased", "member"}


def test_tied_loci_go_by_name_in_their_alignment(kinds):
    targets = "".join(f">{name}\n{FLANK}{BASES}\n" for name in "bca")
    assert kinds("nhmmer -E 1e-9 --tblout out.tbl -A out.sto m t", m=model_of(BASES, DNA), t=targets) <= {
        tolerances.NEAR_LOCUS
    }
    assert re.findall(r"#=GS (\w)/", (kinds.folder / "phmm/out.sto").read_text()) == ["a", "b", "c"]


def test_a_checkpoint_alignment_is_not_wrapped(kinds):
    records = f">long\n{PROTEIN.residues(Random(5), 230)}\n"
    assert not kinds(f"jackhmmer -N 1 --chkali out {TABLES} q t", q=records, t=records.replace("long", "copy"))


def test_nothing_matches_a_dot_in_a_query_of_dna(kinds):
    query = f">q\n{BASES[:40]}.{BASES[41:80]}.{BASES[81:]}\n"
    found = kinds(
        "nhmmer --dna -E 1e-9 --noali --tblout out.tbl --hmmout out.hmm q t", q=query, t=f">t\n{FLANK}{BASES}\n"
    )
    assert found <= {tolerances.NEAR_LOCUS}


def test_loci_that_share_bases_both_keep_their_scores(kinds):
    outer, inner = BASES[:70], BASES[70:]
    targets = f">t\n{FLANK}{outer}{inner}{DNA.varied(Random(6), outer, 0.05)}{inner}{outer}{FLANK}\n"
    found = kinds("nhmmer -E 1e-9 --tblout out.tbl m t", m=model_of(outer + inner + outer, DNA), t=targets)
    assert found <= {tolerances.NEAR_LOCUS, tolerances.LOCUS_ENDS}


def test_a_model_that_nhmmer_builds_is_annotated_as_hmmbuilds(kinds):
    alignment = stockholm("#=GF ID made", "#=GF GA 25 20", f"a {BASES}", f"b {BASES}", f"#=GC MM mm{'.' * 158}")
    line = "nhmmer -E 1e-9 --tblout out.tbl --hmmout out.hmm q t"
    assert kinds(line, "an estimated model", q=alignment, t=f">t\n{FLANK}{BASES}\n") == {tolerances.ESTIMATED}


def test_dots_in_phylip_are_gaps(kinds):
    rows = [GENE, GENE[:20] + "...." + GENE[24:], "." * 9 + RELATIVE[9:]]
    family = "3 70\n" + "".join(f"row{number}      {row}\n" for number, row in enumerate(rows))
    assert set(kinds("hmmbuild --amino --informat phylip out.hmm family.aln", **{"family.aln": family})) == {
        tolerances.ESTIMATED
    }
