"""Every choice of policy in a search is a field of `Scoring`, and there are three presets: HMMER, NHMMER and PHMM.

A model's calibration names its preset, so one library may mix them. The stages never ask whose model they have. They
read the field that they need from a table with a row for each model, which kernels can read too. A search's options
are changes to some fields, such as `STRICT_FILTERS`.

The comment on each number says how it was chosen. "Tuned on SCOP40" means the remote-homolog benchmark.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.hits import Table
from phmm.core.model import HMMER_SCORING, PHMM_SCORING

Changes = Mapping[str, Any]  # new values for some fields of a Scoring


class Scoring(NamedTuple):
    """The defaults are HMMER's preset. A field that ends in `_p` is a P-value."""

    name: str = HMMER_SCORING

    # Entry and exit, in local mode.
    whole_hits: float = 0.0  # the probability that a hit reaches a given end of the model
    exits_from_deletes: bool = True  # a hit may end in any delete state

    # What scores nothing.
    masks_low_complexity: bool = False  # a model's repetitive columns score nothing; see library/masking.py
    masks_microsatellites: bool = True  # a locus gains nothing in short tandem repeats, unless its model is one
    matches_stops: bool = False  # a local hit may match a stop, as the state's worst residue; or else only insert it

    # The filters of whole sequences, each as the share of unrelated sequences that it lets through.
    ungapped_p: float = 0.02  # HMMER's F1
    gapped_p: float = 0.001  # HMMER's F2
    forward_p: float = 0.01  # HMMER's F3 is 1e-5, which drops hits that its E-value threshold would report
    domains_p: float = 0.01  # Forward never needs more than this for its domains to be looked for, bias aside
    clear_hit_p: float = 1e-7  # a hit this good after its bias correction passes Forward's filter whatever its bias
    strong_path_p: float = 1e-8  # and so does a gapped path this good
    # Where a cutoff admits only clear hits, the first two P-values are cut to these shares. No Pfam hit of 2,612 fell.
    ungapped_share_at_cutoff: float = 0.75
    gapped_share_at_cutoff: float = 0.25
    # The gapped filter looks so many residues around the diagonals, and at the whole sequence if it then fails by so
    # few bits. That halves its work, and lost 2 of 17,700 Pfam hits.
    gapped_reach: int = 100
    near_miss_bits: float = 2.0

    # The filters of loci. The first two count chance passes in a random window: 300 codons, or a model's length of DNA.
    locus_ungapped_passes: float = 0.02  # HMMER's F1
    locus_gapped_passes: float = 0.001  # HMMER's F2
    locus_forward_p: float = 0.001  # a hundred times HMMER's F3, for the same reason as above

    # The bias filter: what a target would score for stretches of the model's composition is held against it.
    bias_filter: bool = True
    most_gapped_bias_bits: float = 4.0  # this halves Forward's work, and lost no hit above 21 bits
    free_bias_bits: float = 0.0  # Forward is forgiven so many
    # For its domains to be looked for, Forward pays this share of the bias, and without a cutoff the first bits again.
    # That lost no hit above 18 bits among 3,300 in biased proteomes, and spared four fifths of the work on domains.
    forward_bias_share: float = 0.75
    first_bias_bits: float = 6.0
    # Translated loci pay at most so much at the two filters, so that a clear hit passes whatever its composition.
    most_locus_gapped_bias_bits: float = 7.0
    most_locus_forward_bias_bits: float = 20.0

    # Domains.
    sampled_paths: int = 200  # to split a region that may hold several; HMMER's number, and the most there is room for
    domains_may_overlap: bool = True
    joins_pieces: bool = (
        False  # matches that take up the model one after the other are one domain; see stages/pieces.py
    )

    # The bias correction of scores, by a second null model (Eddy, 2011). stages/bias.py has the formulas.
    second_null: bool = True
    second_null_bits: float = 8.0  # how much less likely that null is than the background, beforehand; HMMER's omega
    least_bias_share: float = 0.0  # a hit gives up at least this share of what it scores under that null
    samples_second_null: bool = True  # in a split region that null is from the sampled paths, and not from posteriors
    # A sequence scores at least what its domains do together, as in HMMER. Otherwise, at least what its best one does.
    sums_domains: bool = True

    # The scores of nucleotide loci; see stages/locus_bias.py.
    # As in nhmmer, so that its cutoffs hold: an envelope is one hit, and has nhmmer's correction for composition. That
    # is too small in very biased DNA, so phmm's own correction still sets the E-value where it is the larger.
    scores_loci_as_nhmmer: bool = False
    # The same as `second_null_bits`, for the base composition of a locus itself: 8 bits as there, and 8 for fitting
    # three frequencies to a hundred bases or so.
    own_composition_bits: float = 16.0
    composition_pseudocounts: float = 4.0  # bases; with many more, E-values fail in short reads of 15% G+C

    # E-values. HMMER's are too low for weak, biased hits, which its strict last filter hides and phmm's lets through.
    # So below some score, the P-value is that of a score which pays for the bias filter's bits, up to a limit.
    weak_hit_bits: float = 20.0  # where Pfam's cutoffs start
    most_weak_hit_bias_bits: float = 6.0  # enough that reversed proteins get no more hits than their E-values promise

    # Rescoring by environments. It moves a score by at most `most_rescored_bits`, and by at most its distance from
    # either end of the range that is rescored. So most hits need none, and Forward still tells which can be reported.
    environment_weight: float = 0.0
    rescored_from_p: float = 0.04  # the range starts at the score of this P-value
    rescored_range_bits: float = 50.0  # clear hits need no help, and would take most of the time
    most_rescored_bits: float = 10.0
    rescoring_cost_nats: float = 1.5  # a domain; fitting leaves this free, and it was set to keep E-values honest


HMMER = Scoring()

# Among remote members of RNA families, laxer filters found no more, and a third as many seeds lost 0.4% of them.
# Forward need only leave room for a locus that would be reported.
_FOR_NUCLEOTIDES: Changes = {"locus_ungapped_passes": 0.15, "locus_gapped_passes": 0.003, "locus_forward_p": 1.0}

NHMMER = HMMER._replace(name="nhmmer", scores_loci_as_nhmmer=True, **_FOR_NUCLEOTIDES)

# A model's file holds the three fields marked "stored", so that it scores as it did when it was calibrated.
PHMM = HMMER._replace(
    name=PHMM_SCORING,
    whole_hits=0.4,  # stored; tuned on SCOP40
    exits_from_deletes=False,
    masks_low_complexity=True,
    matches_stops=True,  # so that a pseudogene or a selenoprotein is one domain
    ungapped_p=0.04,  # tuned on SCOP40, as is the next
    gapped_p=0.01,
    locus_ungapped_passes=0.05,  # these two pass about as many open reading frames as the last two do proteins
    locus_gapped_passes=0.004,
    free_bias_bits=4.0,  # since its bias correction takes more than HMMER's
    sampled_paths=48,  # it need not agree with HMMER, and repeats make these slow
    domains_may_overlap=False,
    joins_pieces=True,
    least_bias_share=0.5,  # stored; tuned on SCOP40
    samples_second_null=False,  # this finds a little more
    sums_domains=False,
    most_weak_hit_bias_bits=0.0,  # it is calibrated on real proteins, bias and all
    environment_weight=1.0,  # stored; 0 unless the model is of proteins and has the default priors
)

# What the options of a search change, for every model.
STRICT_FILTERS: Changes = {  # for `iterate`, which learns from clear hits only
    "ungapped_p": 0.01,
    "gapped_p": 0.0002,
    "most_gapped_bias_bits": 0.0,
}
NO_BIAS_FILTER: Changes = {"bias_filter": False}
NO_BIAS_CORRECTION: Changes = {"second_null": False, "most_weak_hit_bias_bits": 0.0}
AS_HMMER: Changes = {"most_weak_hit_bias_bits": 0.0, "masks_microsatellites": False}  # for the stand-ins


def filters_at(ungapped: float, gapped: float, forward: float) -> Changes:
    """The filters at exactly these P-values, whatever the model and its cutoffs."""
    return {
        "ungapped_p": ungapped,
        "gapped_p": gapped,
        "forward_p": forward,
        "ungapped_share_at_cutoff": 1.0,
        "gapped_share_at_cutoff": 1.0,
        "locus_ungapped_passes": _passes(ungapped),
        "locus_gapped_passes": _passes(gapped),
        "locus_forward_p": forward,
    }


def _passes(p_value: float) -> float:
    """The mean number of passes in a window, if this share of windows have any."""
    return -math.log1p(-p_value) if p_value < 1 else math.inf


@functools.cache
def scoring_of(alphabet: Alphabet, name: str, whole: float, bias_share: float, environment: float) -> Scoring:
    """The preset of a model, from the last four fields of its calibration."""
    if name != PHMM_SCORING:
        return HMMER if alphabet is PROTEIN else NHMMER
    own = PHMM._replace(whole_hits=whole, least_bias_share=bias_share, environment_weight=environment)
    return own if alphabet is PROTEIN else own._replace(masks_low_complexity=False, **_FOR_NUCLEOTIDES)


def stored_part(scoring: Scoring) -> tuple[str, float, float, float]:
    """What `scoring_of` needs to make it again."""
    return scoring.name, scoring.whole_hits, scoring.least_bias_share, scoring.environment_weight


_COLUMNS = np.dtype(
    [(name, np.float64 if kind is float else kind) for name, kind in Scoring.__annotations__.items()][1:]
)


def scoring_table(scorings: Iterable[Scoring]) -> Table:
    """A row for each, with every field but the name."""
    return np.frombuffer(bytearray().join(map(_row, scorings)), _COLUMNS)


@functools.cache
def _row(scoring: Scoring) -> bytes:
    return np.array(scoring[1:], _COLUMNS).tobytes()


def changed(table: Table, changes: Changes) -> Table:
    """A copy of a table of scorings, in which every row has the changes."""
    copy = np.frombuffer(bytearray(table.tobytes()), _COLUMNS)  # quicker than numpy's copy, which goes field by field
    for field, value in changes.items():
        copy[field] = value
    return copy
