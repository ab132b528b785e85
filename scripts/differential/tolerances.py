"""Every way in which the stand-ins may differ from HMMER is stated here. Any other difference is a fault.

docs/hmmer.md tells users of the same differences.
"""

import re
from collections.abc import Callable
from typing import NamedTuple


class Difference(NamedTuple):
    kind: str
    detail: str = ""

    @classmethod
    def of(cls, kind: str, ours: object, theirs: object) -> "Difference":
        return cls(kind, f"phmm:  {ours!r:.300}\nHMMER: {theirs!r:.300}")

    @property
    def is_fault(self) -> bool:
        return self.kind not in KNOWN


# A printed number may be one apart in its last digit. An E-value may differ by this share instead, since it shows a
# change of score that is too small to be printed.
EVALUE_SHARE = 0.03
UNDERFLOW = 1e-300  # below this, an E-value may be printed as 0
ROUNDING_BITS = 0.3  # what the rounding of two scores and two E-values, or of two biases, can add up to
STEEP_COLUMNS = 8  # a bit halves an E-value at least once, and at most 1 + this / (the model's columns) times
MODEL_NATS = 0.002  # by which a probability may differ, in a single sequence's model or where a flag sets it
MODEL_STATS = 0.02  # and each number of such a model's STATS line for E-values

# Hits in whole sequences.
WEAK_BITS = 25.0  # below this, a hit may pass HMMER's filters and not phmm's
NO_DOMAIN_BITS = 3.0  # if its best domain is below this, a target may have no region in which HMMER looks for one
SAMPLED_BITS = 2.0  # by which a score may differ, if sampled paths split one of the target's regions
SAMPLED_BIAS_SHARE = 0.25  # and by this share of its bias correction besides
UNSAMPLED_BITS = 10.0  # below this, the paths of one side may agree on no domain, so that it drops the target
AMBIGUOUS_LETTER_BITS = 2.5  # by which each ambiguous letter of a target may change its bias correction
AMBIGUITY_BITS = 5.0  # and all of them together
CLEAR_ITERATED_BITS = 50.0  # from here up, jackhmmer's later rounds must keep a hit

# Loci. The tolerances for scores and ends apply to clear ones.
CLEAR_LOCUS_BITS = 30.0  # from here up, both sides must find a locus
LOCUS_BITS = 3.0  # by which its score may differ
LOCUS_BIAS_SHARE = 0.1  # and by this share of its bias correction besides
LOCUS_EVALUE_BITS = 0.4  # by which its E-value may differ from what that difference in score explains
LOCUS_SLOPE = 1.1  # doublings of its E-value besides, for each bit of its composition that the bias leaves unpaid
LOCUS_BASES = 3  # by which each end may differ, for it to be nearly the same
LOCUS_CONFIDENCE_STEPS = 2  # by which a base's digit of confidence may differ; for other hits it is 1
LOCUS_SHARE = 0.7  # of its bases, its envelope and its columns of the model, that both sides must have

# Files of alignments.
LEAST_SAME_RESIDUES = 0.8  # the share of the matched residues that must be in the same column of the model
FEW_RESIDUES = 20  # a file with fewer matched residues need not reach that share
MOVED_RESIDUES = 8  # nor one in which only so many differ, as around a single gap

FILTERS = "a hit passes one side's filters only"
NO_DOMAIN = "a target without a likely domain is listed"
SAMPLING = "sampled paths split a region otherwise"
PATH = "some residues are aligned otherwise"
AMBIGUITY = "ambiguous letters add nothing to a bias correction"
ESTIMATED = "the model is estimated by phmm, so its numbers are not compared"
LATE_HIT = "only HMMER gains a hit in the third round of jackhmmer"
NO_CUTOFFS = "a scan refuses a model without cutoffs, even if it has no hit"
AT_THRESHOLD = "a hit whose E-value is at the threshold is listed by one side only"
DOTS = "hmmalign drops the dots in a sequence"
SAVED_AGAIN = "hmmbuild -O saves the rows as they were given"
NEAR_LOCUS = "a locus is nearly the same"
LOCUS_ENDS = "a locus has other ends"
BIASED_LOCUS = "a biased locus has a higher E-value"
WEAK_LOCUS = "a weak locus is found otherwise, or by one side only"
REFUSED = "a flag is refused by name"
LENIENT = "phmm takes what HMMER refuses"
CRASH = "HMMER crashes"
BOTH_REFUSE = "both sides refuse the call, so no output is compared"

# Each known kind of difference, and the greatest share of all the calls that may show it. These are about half as much
# again as was seen, so that a fault cannot grow large unnoticed under a known name.
KNOWN = {
    FILTERS: 0.01,
    NO_DOMAIN: 0.03,
    SAMPLING: 0.015,
    PATH: 0.06,
    AMBIGUITY: 0.02,
    ESTIMATED: 0.18,
    LATE_HIT: 0.001,
    NO_CUTOFFS: 0.002,
    AT_THRESHOLD: 0.001,
    DOTS: 0.01,
    SAVED_AGAIN: 0.015,
    NEAR_LOCUS: 0.08,
    LOCUS_ENDS: 0.015,
    BIASED_LOCUS: 0.01,
    WEAK_LOCUS: 0.08,
    REFUSED: 0.025,
    LENIENT: 0.16,
    CRASH: 0.02,
    BOTH_REFUSE: 0.18,
}

# Parts of HMMER's messages, for the calls that it refuses and the stand-ins serve.
NEEDLESS_REFUSALS = (
    "illegal character",  # a digit or a dash among residues
    "reading from query file queries (7)",  # the same, in a query of nhmmer's
    "Invalid alphabet type in target",  # nhmmer judges by the first record alone
    "Invalid alphabet type in the query",  # if a header follows residues on their line
    "couldn't guess alphabet",
    "Unable to guess alphabet",
    "Unexpected error 4 reading",  # nhmmer, if the last record is empty
    "isn't rewindable",
    "cannot read <seqdb> from stdin",
    "Must specify query file format",
    "Must specify --informat",
    "No MAXL field",
    "contains a multiple sequence alignment",  # as the queries of nhmmscan
    "Error reading msa from the",
    "one or more invalid sequence characters",  # a ~ in PHYLIP
    "HMM has no checksum",
    "has missing data chars (~) other than at fragment edges",
    "must be a normal file, not gzipped",
    "msa has no name",
    "--max is incompatible",
    "has already been set on cmdline",  # the stand-ins take the last value
    "--domE,--domT,--in\nUsage: nhmm",  # cutoffs, together with a threshold for domains that does nothing
)

# Details that differ in every call of some kind. Each is a pattern and its replacement, for both sides' outputs.
Substitution = tuple[str, str | Callable[[re.Match[str]], str]]


def _unpadded(line: re.Match[str]) -> str:
    return " ".join(re.sub("^#", "# ", line[0]).split())


# phmm turns a tab in a description into a space, and drops the spaces at its end.
SPACES_IN_DESCRIPTIONS: list[Substitution] = [("\t", " "), (r"(?m) +$", "")]
# hmmalign has a dot for the last match column of a mask, and a dash for any other that is not masked.
UNMASKED_COLUMNS: list[Substitution] = [(r"(?m)^#=GC MM .*", lambda line: line[0].replace("-", "."))]
# The + of a residue that scores above 0. In a masked column rounding decides it, and in nhmmer the locus's composition.
LIKELY_RESIDUES: list[Substitution] = [(r"(?m)^ [ a-zA-Z+]*$", lambda line: line[0].replace("+", " "))]
# HMMER writes no titles above its tables if the first query is empty.
TABLE_TITLES: list[Substitution] = [(r"\A# +--- full sequence.*\n.*\n.*\n", "")]
# The stand-ins compute a model's composition when they write it, and HMMER does so before it masks any column.
COMPOSITION: list[Substitution] = [(r"(?m)^  COMPO .*", "  COMPO")]
DETAILS_OF_LOCI: list[Substitution] = [
    (r"(?m)^( [!?] .*\d) +\d\.\d\d$", r"\1"),  # the mean confidence, which that composition changes too
    (r"(?<= [\[.])\](?= +\d)", "."),  # nhmmscan does not mark the end of its query
    (r"\(-?nan\)", "(0)"),  # the share of an empty query that hits cover
]
# HMMER pads its columns for hits that it kept for a while and does not list: in titles, a report's list and tables.
PADDING: list[Substitution] = [
    (r"(?m)^(?:#(?!=)|    E-value|    -------).*", _unpadded),
    (r"(?m)^  +\d\S* +-?\d+\.\d +\d+\.\d .*", _unpadded),
    (r"(?m)^[^#>\s]\S*(?: +\S+){6}.*", _unpadded),
]
