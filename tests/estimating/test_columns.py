"""The rule for fragments and match columns, and the ways to overrule it."""

import io

import numpy as np
import pytest

import phmm
from tests.training.families import random_letters

pytestmark = pytest.mark.filterwarnings("error")
WHOLE = random_letters(np.random.default_rng(0), 200)
MARKED = "# STOCKHOLM 1.0\na HE-GAWGH\nb HEAGAWGH\nc HEAG-WGH\n#=GC RF .xxxxx..\n//\n"


def piece(start, stop):
    return "-" * start + WHOLE[start:stop] + "-" * (200 - stop)


@pytest.mark.parametrize(("wholes", "pieces"), [(1, 40), (2, 24), (3, 300), (10, 10)])
def test_pieces_take_no_columns_from_whole_rows(wholes, pieces):
    starts = np.random.default_rng(pieces).integers(151, size=pieces)
    assert len(phmm.build([WHOLE] * wholes + [piece(at, at + 50) for at in starts])) == 200


def test_pieces_alone_make_the_whole_model():
    assert len(phmm.build([piece(at, at + 50) for at in range(0, 151, 30)])) == 200


def test_a_minoritys_domain_is_left_out_unless_a_member_has_nothing_else():
    rows = [WHOLE] * 2 + [piece(0, 120)] * 40
    assert len(phmm.build(rows)) == 120
    assert len(phmm.build([*rows, piece(130, 200)])) == 200


@pytest.mark.parametrize(
    ("columns", "consensus"),
    [(None, "EAGAW"), ("marked", "EAGAW"), ("first", "HEGAWGH"), (0, "HEAGAWGH"), ("0.5", "HEAGAWGH"), (1, "HEGWGH")],
)
def test_the_choice_of_columns(columns, consensus):
    assert phmm.build(MARKED, columns=columns).consensus.upper() == consensus


@pytest.mark.parametrize("columns", ["hand", 1.5, -0.1, "nan", True])
def test_a_choice_that_is_none(columns):
    with pytest.raises(phmm.OptionError, match="marked, first, or an occupancy"):
        phmm.build(MARKED, columns=columns)


def test_marks_that_are_not_there():
    with pytest.raises(phmm.InputError, match="marks no match columns"):
        phmm.build([WHOLE], columns="marked")


@pytest.mark.parametrize("plain_rows", [0, 2])
def test_soft_masking_is_warned_of(plain_rows):
    rows = [WHOLE[:50] + WHOLE[50:150].lower() + WHOLE[150:]] * 4 + [WHOLE] * plain_rows
    with pytest.warns(phmm.PhmmWarning, match="lower case .* 100 well-filled columns"):
        assert len(phmm.build(rows)) == 100
    assert len(phmm.build(rows, columns=0.5)) == 200


def test_the_name_settles_an_a3m_without_insertions(tmp_path):
    text = "".join(f">{n}\n{row}\n" for n, row in enumerate([WHOLE] + [piece(40, 160)] * 20))
    for name, columns in ("in.a3m", 200), ("in.afa", 120):
        (tmp_path / name).write_text(text)
        assert len(phmm.build(tmp_path / name)) == columns


@pytest.mark.parametrize("prior", ["default", "blocks9"])
def test_masked_columns_score_nothing(prior):
    is_masked, copy = np.arange(200) // 50 == 1, io.BytesIO()
    text = f"# STOCKHOLM 1.0\na {WHOLE}\n#=GC MM {''.join(np.where(is_masked, 'm', '.'))}\n//\n"
    phmm.write_alignment(list(phmm.read_alignments(text)), copy)
    model = phmm.build(copy.getvalue(), prior=prior)
    assert np.array_equal(model.information < 1e-9, is_masked)
