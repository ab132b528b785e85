"""This file suggests a model's cutoffs from its hits. Their meanings are Pfam's.

- GA, the gathering cutoff, says what is a member.
- TC, the trusted cutoff, is the lowest score of a member.
- NC, the noise cutoff, is the highest score of anything else.

Each is a pair, for sequences and for domains, in tenths of a bit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.errors import InputError
from phmm.support.warnings import warn

Floats = NDArray[np.float64]
# A cutoff must hold in databases far larger than the one searched. This P-value is 25 bits for a usual model of
# Pfam's, which is also its usual GA.
_GATHERING_P = 1e-9
_NOISE_P = 0.01  # weaker hits do not pass the filters anyway


def least_bits_to_see(model: Model) -> float:
    """What a search must report, for the noise below GA to be seen."""
    return min(_bits_at(model, _NOISE_P), *model.cutoffs.get("GA", [math.inf]))


def ranked_scores(hits: ModelHits) -> Floats:
    """Those that a cutoff for sequences judges, best first."""
    return np.sort((hits.domains if hits.finds_loci else hits.targets)["bits"])[::-1]


def cutoffs_from(hits: ModelHits, database: str) -> dict[str, tuple[float, float]]:
    """The model's GA stays if it has one."""
    model, scores = hits.model, ranked_scores(hits)
    given = model.cutoffs.get("GA")
    gathering = given[0] if given else math.ceil(10 * _bits_at(model, _GATHERING_P)) / 10
    if not (scores >= gathering).any():
        best = f"the best has {scores[0]:.1f} bits" if len(scores) else "it has no hit at all"
        raise InputError(
            f"nothing in {database} reaches a GA of {gathering:g} bits for model {model.name}; {best}. "
            "Search a database that has members, or give a lower GA"
        )

    domain_scores = hits.domains["bits"]
    if hits.finds_loci:
        member_domains = best_domains = scores[scores >= gathering]
    else:
        is_member = hits.targets["bits"] >= gathering
        member_domains = domain_scores[is_member[hits.domains["target"]]]
        best_domains = hits.best_domains()["bits"][is_member]
    # A member may be a row of weak repeats, and must still have a domain.
    for_domains = given[1] if given else min(gathering, _rounded_down(best_domains.min()))

    cutoffs = {"GA": (gathering, for_domains)}
    cutoffs["TC"] = _lowest_from(scores, gathering), _lowest_from(member_domains, for_domains)
    noise = scores[scores < gathering]
    if not len(noise):
        warn(f"nothing in {database} scores just below GA, so model {model.name} gets no NC; search a larger database")
        return cutoffs
    domain_noise = domain_scores[domain_scores < for_domains]
    cutoffs["NC"] = _rounded_down(noise.max()), _rounded_down(domain_noise.max() if len(domain_noise) else for_domains)
    return cutoffs


def _bits_at(model: Model, p_value: float) -> float:
    assert model.calibration
    return model.calibration.forward - math.log(p_value) / model.calibration.slope


def _lowest_from(scores: Floats, cutoff: float) -> float:
    above = scores[scores >= cutoff]
    return max(_rounded_down(above.min()), cutoff) if len(above) else cutoff


def _rounded_down(bits: float) -> float:
    """So that the hit which set a cutoff also meets it."""
    return math.floor(10 * bits) / 10
