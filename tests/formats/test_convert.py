import numpy as np
import pytest

from phmm.cli.commands.convert import convert
from phmm.errors import FormatError, InputError, OptionError, OutputError, PhmmWarning
from phmm.formats.models.files import read_models
from priors import AMINO_ACIDS, AMINO_BACKGROUND
from tests.formats import samples
from tests.formats.samples import ALIGNMENTS, ROWS, alignment, file_of, model_text, random_model, records, rows_in


@pytest.fixture
def converted(tmp_path):
    def run(content, output, **options):
        (tmp_path / "in").write_text(content, "utf-8")
        convert(str(tmp_path / "in"), str(tmp_path / output), **options)
        return (tmp_path / output).read_text("utf-8")

    return run


def table_of(content):
    header, *lines = (line.split("\t") for line in content.splitlines())
    assert header == ["position", *AMINO_ACIDS]
    return np.array(lines, float)[:, 1:]


@pytest.mark.parametrize(
    ("extension", "start"),
    [
        ("sto", "# STOCK"),
        ("a2m", ">"),
        ("a3m", ">"),
        ("afa", ">"),
        ("aln", "CLUSTAL"),
        ("msf", "!!AA"),
        ("phy", " 3 12"),
    ],
)
@pytest.mark.filterwarnings("ignore:left out what")
def test_between_all_alignment_formats(converted, extension, start):
    for content in ALIGNMENTS.values():
        result = converted(content, f"out.{extension}")
        assert result.startswith(start)
        assert rows_in(alignment(result)) == ROWS


def test_between_model_formats(converted):
    models = [random_model(1), random_model(2)]
    with pytest.warns(PhmmWarning, match="no background"):
        back = read_models(file_of(converted(converted(model_text(models), "out.hmm"), "out.phmm")))
    assert [model.provenance["source"][:8] for model in back] == ["HMMER3/f"] * 2
    assert back[1].match == pytest.approx(models[1].match, rel=2e-5)


def test_hmmer2_is_calibrated_on_its_way_to_hmmer3(converted):
    assert converted(samples.HMMER2, "out.hmm").count("STATS LOCAL") == 3


def test_flat_files_become_fasta(converted):
    assert records(converted(samples.GENBANK, "out")) == records(samples.GENBANK)


def test_an_alignment_becomes_fasta_without_gaps_and_says_so(converted):
    with pytest.warns(PhmmWarning, match=r"\.afa keeps them"):
        assert converted(ALIGNMENTS["msf"], "out.fa") == "".join(f">{n}\n{row.replace('-', '')}\n" for n, row in ROWS)


def test_one_of_several_must_be_chosen_for_a_format_that_holds_one(converted, tmp_path):
    content = ALIGNMENTS["stockholm"] + "# STOCKHOLM 1.0\n#=GF ID other\nz MK\n//\n"
    with pytest.raises(InputError, match="choose with --name"):
        converted(content, "out.afa")
    with pytest.raises(InputError, match="nothing with the name"):
        converted(content, "out.afa", name=["third"])
    assert not (tmp_path / "out.afa").exists()
    with pytest.warns(PhmmWarning, match="cannot hold.*#=GF ID"):
        assert converted(content, "out.afa", name=["other"]) == ">z\nMK\n"
    with pytest.warns(PhmmWarning, match="cannot hold.*#=GF ID, AC"):
        assert rows_in(alignment(converted(content, "out.afa", name=["PF99999"]))) == ROWS
    assert converted(content, "out.sto").count("//") == 2


def test_scoring_matrix_of_a_model(converted):
    model = random_model(1)
    expected = np.log2(model.match / model.background)
    assert table_of(converted(model_text([model]), "out.tsv")) == pytest.approx(expected, abs=6e-4)


def test_scoring_matrix_of_an_alignment(converted):
    scores = table_of(converted(ALIGNMENTS["a3m"], "out", format="tsv", prior="zero-offset:offset=1"))
    lysine = AMINO_ACIDS.index("K")
    assert scores.shape == (11, 20)
    assert scores[1, lysine] == pytest.approx(np.log2((3 + 1) / (3 + 20) / AMINO_BACKGROUND[lysine]), abs=6e-4)


@pytest.mark.parametrize(
    ("content", "output", "options", "error", "message"),
    [
        (samples.HMMER2, "out.sto", {}, InputError, "phmm emit"),
        (ALIGNMENTS["msf"], "out.hmm", {}, InputError, "phmm build"),
        ("", "out.hmm", {}, InputError, "is empty"),
        (samples.FASTA, "out.sto", {}, FormatError, "phmm train"),
        (samples.FASTA, "in", {}, OutputError, "also an input"),
        (samples.FASTA, "out", {"format": "nexus"}, OptionError, "choose from"),
        (samples.HMMER2, "out.tsv", {"prior": "blocks9"}, OptionError, "--prior applies only"),
        (ALIGNMENTS["msf"], "out.tsv", {"prior": "unheard-of"}, OptionError, "unheard-of"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_impossible_requests_point_to_the_cure(converted, content, output, options, error, message):
    with pytest.raises(error, match=message):
        converted(content, output, **options)
