"""An alignment is sliced like an array, and its annotation with it."""

import io
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO

import phmm
from phmm.core.base_pairs import without_broken_pairs

ANNOTATED = """# STOCKHOLM 1.0
#=GF ID hairpin
#=GF SQ 3
#=GS a AC A1
#=GS c AC C3
#=GS c DE the third
a           GGC.AAAGCC
#=GR a PP   999.555999
#=GR a SS   <<<....>>>
b           ~~CuA-AGC-
#=GR b PP   ..111.111.
c           GAC.UUAGUC
#=GR c PP   ***.******
#=GR c SS   <.<....>.>
#=GC SS_cons <<<.___>>>
#=GC PP_cons 997.586779
#=GC RF     xxx.xxxxxx
#=GC MM     ....mm....
//
"""


@pytest.fixture
def hairpin():
    return phmm.read_alignments(ANNOTATED)[0]


def lines_of(alignment):
    phmm.write_alignment(alignment, file := io.StringIO())
    return [" ".join(line.split()) for line in file.getvalue().splitlines()[1:-1] if line]


def test_every_kind_of_annotation_follows_its_rows_and_columns(hairpin):
    assert sorted(lines_of(hairpin[["c", "b"], 1:])) == sorted(
        [
            *("#=GF ID hairpin", "#=GF SQ 2", "#=GS c DE the third", "#=GS c AC C3"),
            *("c AC.UUAGUC", "#=GR c PP **.******", "#=GR c SS .<....>.."),
            *("b ~CuA-AGC-", "#=GR b PP .111.111."),
            *("#=GC SS_cons <<.___>>.", "#=GC PP_cons *6.6*666*", "#=GC RF xx.xxxxxx", "#=GC MM ...mm...."),
        ]
    )


def test_slicing_leaves_the_original_as_it_was(hairpin):
    before = lines_of(hairpin)
    assert len(hairpin[::-1, 2:5]) == 3
    assert lines_of(hairpin) == before


@pytest.mark.parametrize("rows", [slice(None), slice(2, 5), slice(None, None, -2), slice(0)])
@pytest.mark.parametrize("columns", [slice(None), slice(10, 40), slice(-9, None), slice(3, None, 7)])
def test_slices_are_those_of_biopython(folder, rows, columns):
    [ours] = phmm.read_alignments("family.afa")
    theirs = AlignIO.read("family.afa", "fasta")
    assert [(row.name, row.sequence) for row in ours[rows, columns]] == [
        (row.id, row.seq[columns]) for row in theirs[rows]
    ]
    assert ours[:, 30] == theirs[:, 30]


def test_rows_are_chosen_by_number_name_or_mask(hairpin):
    assert hairpin[-1] == hairpin["c"] == phmm.Record("c", "the third", "GAC-UUAGUC")
    assert (hairpin[1, 3], hairpin["b", 2:5].sequence) == ("u", "CuA")
    assert [row.name for row in hairpin[hairpin.sequences.lengths > 6]] == ["a", "c"]
    assert [row.name for row in hairpin[[2, 2, 0]]] == ["c", "c", "a"]
    assert hairpin[:, hairpin.match_columns].row(1) == "--CA-AGC-"
    assert (len(hairpin[[]]), hairpin[:, []].width) == (0, 0)
    assert ("b" in hairpin, "z" in hairpin) == (True, False)


@pytest.mark.parametrize(
    ("key", "error"),
    [
        (3, IndexError),
        ("z", KeyError),
        (np.s_[:, 10], IndexError),
        (np.s_[:, ::-1], ValueError),
        (np.s_[:, [1, 1]], ValueError),
    ],
)
def test_a_bad_index_is_refused(hairpin, key, error):
    with pytest.raises(error):
        hairpin[key]


def test_a_slice_builds_the_model_that_its_file_would(hairpin, tmp_path):
    phmm.write_alignment(part := hairpin[[2, 1], 1:8], path := Path(tmp_path, "part.sto"))
    direct, reread = phmm.build(part), phmm.build(path)
    assert (direct.checksum, direct.marks) == (reread.checksum, reread.marks)
    assert np.array_equal(direct.match, reread.match)


@pytest.mark.parametrize(
    ("structure", "cut", "mended"),
    [("((A.))a", 6, "((..))."), ("<[<>]>", 1, "<.<>.>"), ("HHhhEE", 0, "HHhhEE"), ("<<>", 0, "<<>"), ("<>>", 0, "..>")],
)
def test_a_pair_is_broken_whole(structure, cut, mended):
    assert without_broken_pairs(structure, [column != cut for column in range(len(structure))]) == mended
