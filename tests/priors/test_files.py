import gzip

import numpy as np
import pytest

import priors
from priors.files.tables import parse_counts
from priors.registry import METHODS

UCSC = "Name = two\nOrder = A C G T\nAlphaChar= 4\nNumDistr= 2\n\nNumber= 0\nMixture= 0.75\nAlpha= 10 1 2 3 4\n"
UCSC += "Comment= a=b\nNumber= 1\nMixture= 0.25\nAlpha= 2 0.5 0.5 0.2 0.8\nEndClassName = DirichletReg\n"
EMBOSS = "Alphabet= TGCA\nNumDistr= 2\nNumber= 0\nMixture= 0.75\nB= 10\nAlpha= 0.4 0.3 0.2 0.1\nFullUpdate= 1\n"
EMBOSS += "Number= 1\nMixture= 0.25\nB= 2\nAlpha= 0.4 0.1 0.25 0.25\n/* a message */\n"
EASEL = "# two components\n4 2\n0.75 1 2 3 4\n0.25 0.5 0.5\n0.2 0.8\n"
HMMER2 = (
    "Dirichlet # kind\nNucleic\n1\n1.0\n7 2 1\n6 4\n3 1\n2\n0.75\n1 2 3 4\n0.25\n0.5 0.5 0.2 0.8\n1\n1.0\n1 1 1 1\n"
)
FLAT = np.ones(4)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("text", [UCSC, EMBOSS, EASEL, HMMER2], ids=["ucsc", "emboss", "easel", "hmmer2"])
@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("# Sjölander\n" + text).encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_every_dialect_gives_the_same_mixture(saved, text, encode):
    mixture = priors.load(saved(encode(text)), FLAT)
    np.testing.assert_allclose(mixture.weights, [0.75, 0.25])
    np.testing.assert_allclose(mixture.alphas, [[1, 2, 3, 4], [0.5, 0.5, 0.2, 0.8]])


def test_hmmer2_transitions_fill_seven_of_the_nine(saved):
    estimate = priors.load_transitions(saved(HMMER2)).estimate(np.zeros((1, 3, 3)))[0]
    np.testing.assert_allclose(estimate, [[0.7, 0.2, 0.1], [0.6, 0.4, 0], [0.75, 0, 0.25]], atol=1e-6)


@pytest.mark.parametrize("name", [name for name in METHODS if not hasattr(priors.load(name), "weight")])
def test_a_written_prior_reads_back(saved, name):
    prior, counts = priors.load(name), np.random.default_rng(0).poisson(0.3, (20, 20))
    again = priors.load(saved(priors.format_prior(prior)))
    np.testing.assert_allclose(again.estimate(counts), prior.estimate(counts), rtol=1e-5)


def test_written_transitions_read_back_as_transitions_only(saved):
    path, counts = saved(priors.format_prior(priors.load_transitions("paper"))), np.ones((1, 3, 3))
    expected = priors.load_transitions("paper").estimate(counts)
    np.testing.assert_allclose(priors.load_transitions(path).estimate(counts), expected, rtol=1e-6)
    with pytest.raises(priors.PriorError, match="over transitions, not over residues"):
        priors.load(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (">protein\nACDEF\n", "not a prior"),
        (UCSC.replace("10 1 2", "11 1 2"), "line 7: its parameters sum to 10, not 11"),
        (UCSC.replace("10 1 2", "1 2"), "has 4 numbers"),
        (UCSC.replace("0.75", "0,75"), "line 7: .* decimals with a point"),
        (UCSC[: UCSC.index("Number= 1")], "promises 2 components"),
        (UCSC.replace("10 1 2", "10 -1 4"), "above zero"),
        (EASEL[:-5], "ends before"),
        (EASEL + "1\n", "line 6: more numbers"),
        ('{"method": "pseudocounts",\n"pseudocounts": [1, 2', "line 2: broken JSON"),
        ('{"method": "pseudocounts", "pseudocounts": "many"}', "well-formed pseudocounts"),
        ('{"method": "magic"}', "must be one of"),
        (gzip.compress(UCSC.encode())[:40], "damaged"),
    ],
)
def test_a_bad_prior_file_is_explained(saved, text, message):
    with pytest.raises(priors.PriorError, match=f"input: .*{message}"):
        priors.load(saved(text), FLAT)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 4.5\n0 0 7 0\n",
        "T\tG\tC\tA\n4.5\t3\t2\t1\n0\t7\t0\t0\n",
        'My counts\n"site","A","C","G","U",note\nx,1,2,3,4.5,"a, b"\n,,,,,\ny,0,0,7,0,\n',
        ";a;c;g;t\n1;1;2;3;4.5\n2;0;0;7;0\n",
        "#\tA\tC\tG\tT\n1\t1\t2\t3\t4.5\n2\t0\t0\t7\t0\n",
        "# T G C A\n4.5 3 2 1\n0 7 0 0\n",
    ],
)
def test_count_tables(saved, text):
    assert priors.read_counts(saved(text)).tolist() == [[1, 2, 3, 4.5], [0, 0, 7, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A C G T\n1 2 3\n", "line 2: expected 4 fields"),
        ("A C G T\n1 2 3 4\n1 -2 3 4\n", "line 3: a count is negative"),
        ("A;C;G;T\n1;2;3;4,5\n", "line 2: .*point"),
        ("A C D E F\n1 2 3 4 5\n", "missing: G, H"),
        ("A C G T\n", "no counts"),
        ("A,C,G,T\n#DIV/0!,2,3,4\n1,2,3,4\n", "line 2: .*#DIV/0!"),
    ],
)
def test_a_bad_count_table_is_explained(saved, text, message):
    with pytest.raises(priors.PriorError, match=message):
        priors.read_counts(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "A C G T\n7\n1 7\n1 1 7\n1 1 1 7\n",
        "  A C G T N\nA 2.8 -2.5 -2.5 -2.5 0\nC -2.5 2.8 -2.5 -2.5 0\nG -2.5 -2.5 2.8 -2.5 0\n"
        "T -2.5 -2.5 -2.5 2.8 0\nN 0 0 0 0 0\n",
        "from,T,A,C,G\nA,.1,.7,.1,.1\nC,.1,.1,.7,.1\nG,.1,.1,.1,.7\nT,.7,.1,.1,.1\n",
    ],
    ids=["triangle", "scores", "conditional"],
)
def test_matrix_files(saved, text):
    np.testing.assert_allclose(priors.load_matrix(saved(text), FLAT), 0.1 + 0.6 * np.eye(4), atol=0.025)


def test_a_total_row_is_not_data():
    rows = "site,A,C,G,T\none,1,0,2,0\ntwo,0,3,0,1\nthree,2,2,0,0\n"
    assert parse_counts(rows + "Total,3,5,2,1\n").tolist() == parse_counts(rows).tolist()
    with pytest.raises(priors.PriorError, match="line 5: this is a total row"):
        parse_counts(rows + "Summe,3,5,2,1\n")


def test_a_summary_word_in_a_later_field_drops_only_a_true_total():
    rows = "A,C,G,T,note\n1,0,2,0,average\n0,3,0,1,high\n2,2,0,0,low\n"
    assert len(parse_counts(rows)) == len(parse_counts(rows + "3,5,2,1,Total\n")) == 3
