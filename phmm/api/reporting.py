"""`write_report` searches, and shows the result as a web page. It needs the extra `plot`."""

import os
from collections.abc import Sequence
from typing import Any

from phmm.api.databases import Watched
from phmm.api.inputs import ModelsLike, SequencesLike, as_choice, as_files, as_models, as_source, check_seed, title_of
from phmm.api.results import SearchResult
from phmm.api.searching import dispatch_on, scoring_changes, search
from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.formats.folders import Files
from phmm.formats.streams import Source, Target, check_outputs, open_output, path_of
from phmm.searching.library.files import has_many_models
from phmm.searching.settings import Settings
from phmm.support.extras import require
from phmm.support.parallel import Progress, no_progress

_SCORING_OPTIONS = "filter_thresholds", "bias_filter", "second_null", "as_hmmer"


def write_report(
    model: ModelsLike,
    database: SequencesLike,
    target: Target,
    *,
    mode: str = "local",
    evalue: float | None = None,
    include_evalue: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    alphabet: str | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
    strand: str = "both",
    translate: bool = False,
    genetic_code: int | None = None,
    skip_lower_case: bool = False,
    **options: Any,
) -> SearchResult:
    """Search with any of the options of `search`, write a self-contained HTML page, and return the result.

    The page of one model has its logo, charts of the scores, and the hits. That of a library draws each sequence to
    scale with its domains. `seed` chooses the sample of the database that the charts show.

    >>> import io, phmm
    >>> models = [phmm.build(["HEAGAWGHEECWKYMF"], name="one"), phmm.build(["NWDMICYRNEHYFQWP"], name="two")]
    >>> result = phmm.write_report(models, {"both": "HEAGAWGHEECWKYMFGSNWDMICYRNEHYFQWP"}, io.BytesIO())
    >>> result.architectures[0].architecture
    'one~two'
    """
    require("plot")
    options |= {"mode": mode, "evalue": evalue, "include_evalue": include_evalue, "seed": check_seed(seed)}
    options |= {"threads": threads, "alphabet": alphabet, "skip_bad": skip_bad, "progress": progress}
    options |= {"strand": strand, "translate": translate, "genetic_code": genetic_code}
    options |= {"skip_lower_case": skip_lower_case}
    model, database = as_files(model, "model") or model, as_files(database, "sequences") or database
    check_outputs([target], [*_sources_of(model), *_sources_of(database)])
    title = os.path.basename(title_of(database))
    library = model if _is_surely_a_library(model) else as_models(model)
    if isinstance(library, list) and len(library) == 1:
        result, page = _of_one_model(library[0], database, title, options)
    else:
        from phmm.report.library_page import library_page

        result = search(library, database, **options)
        page = library_page(result.model_hits, result._catalogue, result.targets, title)
    with open_output(target, "HTML") as file:
        file.write(page.encode(errors="replace"))
    return result


def _sources_of(given: object) -> Sequence[Source | None]:
    return given if isinstance(given, Files) else [as_source(given)]


def _is_surely_a_library(models: ModelsLike) -> bool:
    """Then `search` is left to read it, which is quicker and holds less."""
    files, path = as_files(models, "model"), path_of(as_source(models))
    return len(files) > 1 if files else bool(path and has_many_models(path))


def _of_one_model(
    model: Model, database: SequencesLike, title: str, options: dict[str, Any]
) -> tuple[SearchResult, str]:
    from phmm.report.page import Searched, page
    from phmm.searching.survey import Sample, survey

    sample = Sample(options["seed"])
    options["alignments"] = True
    result = search(model, Watched(database, sample.draw_from), **options)
    [hits] = result.model_hits
    mode = as_choice(Mode, options["mode"])
    scores = None
    if not hits.finds_loci:  # loci have no scores of whole sequences to draw
        changes = scoring_changes(**{name: options[name] for name in _SCORING_OPTIONS if name in options})
        with dispatch_on(options["threads"]) as dispatch:
            scores = survey(hits, sample, Settings(mode, scoring_changes=changes), dispatch)
    return result, page(hits, scores, Searched(title, result.targets, result.residues, mode))
