"""These calls are for making a family fit to deposit: its cutoffs, and its overlaps with other families."""

import io
from typing import Any

from phmm.api.files import write_models
from phmm.api.inputs import ModelsLike, SequencesLike, as_model, as_models, title_of
from phmm.api.pictures import picture_format, write_picture
from phmm.api.results import SearchResult
from phmm.api.searching import search
from phmm.core.alphabet import PROTEIN
from phmm.core.annotation_rows import Overlap
from phmm.core.by_model import with_hits
from phmm.core.hits import NOT_KEPT
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, OptionError
from phmm.formats.models.files import model_format
from phmm.formats.streams import Target
from phmm.searching import suggesting
from phmm.searching.annotation.other_library import Stretches
from phmm.searching.library.calibrating import calibrated


def suggest_cutoffs(
    model: ModelsLike,
    database: SequencesLike,
    *,
    format: str = "phmm",
    gathering: float | tuple[float, float] | None = None,
    plot: Target | None = None,
    **options: Any,
) -> Model:
    """Search, and return the model with the cutoffs GA, TC and NC that the scores suggest.

    A .hmm file scores otherwise than a .phmm file, so name the `format` that the model will be written in: "phmm" or
    "hmm". The model is returned as such a file holds it. GA is `gathering` if that is given, and else the score of one
    unrelated sequence in a billion. TC is the lowest score above it, and NC the highest below. `plot` gets a picture of
    the scores around them. Other options are those of `search`.

    >>> import phmm
    >>> model = phmm.build(["HEAGAWGHEECWKYMFHDCW", "HDAGSWGHKECWRYMFHECW"])
    >>> database = {"kin": "PPSHEAGAWGHKECWKYMFHDCWTT", "stranger": "PPSTTLLVAGHKECKQQ"}
    >>> curated = phmm.suggest_cutoffs(model, database)
    >>> [hit.target for hit in phmm.search(curated, database, cutoffs="GA")]
    ['kin']
    """
    if options.get("mode", "local") != "local":
        raise OptionError(
            "cutoffs are suggested for local scores alone, since those are what a model is calibrated for"
        )
    picture = None if plot is None else picture_format(plot, None)
    stored = as_model(model).with_cutoffs(GA=None, TC=None, NC=None)
    if model_format(None, format) == "hmmer3":
        write_models(stored, file := io.BytesIO(), format=format)
        stored = as_model(io.BytesIO(file.getvalue()))
    stored = calibrated(stored).with_cutoffs(GA=gathering)

    least_bits = suggesting.least_bits_to_see(stored)
    [hits] = search(stored, database, bits=least_bits, domain_bits=least_bits, z_scores=False, **options).model_hits
    curated = stored.with_cutoffs(**suggesting.cutoffs_from(hits, title_of(database)))
    if plot is not None and picture:
        from phmm.report.plots import scores_around_cutoffs

        write_picture(scores_around_cutoffs(suggesting.ranked_scores(hits), curated.cutoffs), plot, picture)
    return curated


def overlaps(result: SearchResult, library: ModelsLike, *, threads: int | None = None) -> list[Overlap]:
    """Where a result's significant domains share residues with those of another library, which are the rivals.

    The search must have had `alignments=True`. The library is used at its GA cutoffs if all its models have them.

    >>> import phmm
    >>> new, old = phmm.build(["HEAGAWGHEECWKYMF"], name="new"), phmm.build(["CWKYMFNWDMICYRNEH"], name="old")
    >>> found = phmm.search(new, {"both": "HEAGAWGHEECWKYMFNWDMICYRNEH"}, alignments=True)
    >>> [(each.model, each.rival, each.shared) for each in phmm.overlaps(found, old)]
    [('new', 'old', 6)]
    """
    if not result._has_alignments:
        raise OptionError(NOT_KEPT)
    rivals, alphabet = as_models(library), result.model_hits[0].model.alphabet
    if len(rivals[0].alphabet) != len(alphabet):
        raise AlphabetError(f"the models of {title_of(library)} are {rivals[0].alphabet.name}, and not {alphabet.name}")
    stretches = Stretches(with_hits(result.model_hits))
    found = search(
        rivals,
        stretches.sequences,
        cutoffs="GA" if all("GA" in model.cutoffs for model in rivals) else None,
        search_space=_search_space(result, stretches.sequences),
        whole_sequences=True,
        alphabet=alphabet.name,
        alignments=True,
        z_scores=False,
        threads=threads,
    )
    pairs = stretches.overlaps(with_hits(found.model_hits))
    return [domain.overlap_with(rival, result._catalogue) for domain, rival in pairs]


def _search_space(result: SearchResult, stretches: Sequences) -> float:
    """As many targets as the whole database has, so that a rival's E-value is on the scale of the result's."""
    if not result.model_hits[0].finds_loci or not len(stretches):
        return max(result.targets, 1)
    strands = 2 if result.model_hits[0].model.alphabet is PROTEIN else 1  # a search of DNA counts both by itself
    return max(float(strands * result.residues / stretches.lengths.mean()), 1)
