"""The phmm command with one ingredient of `build` or `search` taken out, for measuring what it is worth.

    python scripts/benchmarks/ablate_search.py context build family.sto -o family.phmm

A benchmark that runs "$PHMM build" and "$PHMM search" takes PHMM="python scripts/benchmarks/ablate_search.py context".
"""

import dataclasses
import sys
from functools import partial
from unittest.mock import patch

import numpy as np

from phmm.cli.main import run
from phmm.core.sampling import background_sequences
from phmm.estimating import context
from phmm.estimating.estimation import Estimator
from phmm.searching.scoring import HMMER, PHMM


def shifting_only(part: str, model, frequencies):
    return dataclasses.replace(model, **{part: getattr(context.in_context(model, frequencies), part)})


ABLATIONS = {
    "context": ("phmm.api.building.Estimator", lambda *parts, uses_context: Estimator(*parts)),
    "environments": ("phmm.searching.stages.environments.add_environments", lambda *_: None),
    "context-emissions": ("phmm.estimating.building.in_context", partial(shifting_only, "transitions")),
    "context-gaps": ("phmm.estimating.building.in_context", partial(shifting_only, "match")),
    "information-target": ("phmm.estimating.building._sharpened", lambda model, _: model.match),
    "whole-hits": ("phmm.searching.library.calibrating.PHMM", PHMM._replace(whole_hits=0.0)),
    "bias-share": ("phmm.searching.library.calibrating.PHMM", PHMM._replace(least_bias_share=0.0)),
    "real-decoys": (
        "phmm.searching.library.calibrating.decoys_for",
        lambda model, lengths: background_sequences(model, lengths, np.random.default_rng(0)),
    ),
    "wide-filters": (
        "phmm.searching.scoring.PHMM",
        PHMM._replace(ungapped_p=HMMER.ungapped_p, gapped_p=HMMER.gapped_p),
    ),
}

if __name__ == "__main__":
    if sys.argv[1:2] == [] or sys.argv[1] not in ABLATIONS:
        sys.exit(f"{__doc__}\nIngredients: {', '.join(ABLATIONS)}")
    with patch(*ABLATIONS[sys.argv[1]]):
        sys.exit(run(sys.argv[2:]))
