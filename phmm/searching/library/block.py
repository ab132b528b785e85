"""A profile block is a few dozen models made ready to search, in shared arrays.

Each stage of a search serves all the models of a block in one kernel call, so threads seldom wait for the interpreter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import STOP, Alphabet
from phmm.core.hits import Table
from phmm.core.model import PHMM_SCORING, Calibration, Model
from phmm.core.profile import Mode, Profile, null_nats
from phmm.core.sequences import Sequences, offsets_of
from phmm.kernels.filters.bias import bias_filter_scores
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.ungapped import Rows, best_diagonals, rows_of
from phmm.kernels.local.regions import find_regions
from phmm.kernels.local.tables import LocalTables, lay_out_local
from phmm.kernels.packed import Packed, pack
from phmm.kernels.stripes import Spans
from phmm.searching.library.masking import searched_emissions
from phmm.searching.scoring import Scoring, scoring_of, scoring_table
from phmm.statistics.evalues import CALIBRATION_COLUMNS, LN2, entry_bits, flank_bits, gumbel_threshold, log_p_of
from phmm.statistics.prediction import predicted_curves
from phmm.support.lazy import lazy

if TYPE_CHECKING:
    from phmm.kernels.general.scorer import Scorer

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
RELATED_P = 1e-4  # a sequence with a smaller P-value is kept out of null curves
_IMPOSSIBLE_NATS = -40.0  # no path takes it, and its odds are still normal floats in the kernels' units
_COMMON_FLANKS = flank_bits(np.arange(2000))  # by length


@dataclass(frozen=True, eq=False, repr=False)
class ProfileBlock:
    """The methods that score take `models` and `spans` side by side: places in this block, rising, and residues.

    Their scores are in bits, against the null model, and before any bias correction.
    """

    models: Sequence[Model]
    alphabet: Alphabet
    scorings: Sequence[Scoring]
    packed: Packed
    rows: list[Rows]  # the ungapped filter's layout
    statistics: Floats  # (models, 4): the numbers of HMMER's STATS lines, in the order of CALIBRATION_COLUMNS
    curves: Floats  # (models, terms): the predicted null curves, or NaN

    @classmethod
    def of(cls, models: Sequence[Model], calibrations: Sequence[Calibration]) -> Self:
        alphabet = models[0].alphabet
        scorings = [scoring_of(alphabet, *calibration[4:]) for calibration in calibrations]
        starts = offsets_of([len(model) for model in models])
        match = np.concatenate([searched_emissions(*each) for each in zip(models, scorings, strict=True)])
        transitions = np.concatenate([model.transitions for model in models])
        backgrounds = np.array([model.background for model in models])
        odds = match / np.repeat(backgrounds, np.diff(starts), axis=0)
        for model, start in zip(models, starts.tolist(), strict=False):
            if "*" in (mask := model.marks.get("MM", "")):  # the stops of a query sequence, which nothing matches
                odds[start + np.flatnonzero(np.array(list(mask)) == "*")] = np.exp(_IMPOSSIBLE_NATS)
        packed = pack(alphabet, starts, odds, None, transitions, backgrounds)
        statistics = np.array([calibration[:4] for calibration in calibrations], np.float64)
        return cls.of_packed(models, scorings, packed, statistics)

    @classmethod
    def of_packed(
        cls, models: Sequence[Model], scorings: Sequence[Scoring], packed: Packed, statistics: Floats
    ) -> Self:
        alphabet = models[0].alphabet
        matches_stops = np.repeat([scoring.matches_stops for scoring in scorings], np.diff(packed.starts))
        packed.scores[~matches_stops, STOP] = _IMPOSSIBLE_NATS
        are_own = np.array([scoring.name == PHMM_SCORING for scoring in scorings])
        curves = predicted_curves(alphabet, packed, statistics, are_own)
        return cls(models, alphabet, scorings, packed, rows_of(packed), np.ascontiguousarray(statistics), curves)

    def __len__(self) -> int:
        return len(self.statistics)

    @property
    def columns(self) -> int:
        return int(self.packed.starts[-1])

    @lazy
    def lengths(self) -> Integers:
        return np.diff(self.packed.starts)

    @lazy
    def calibration(self) -> Table:
        """`statistics`, as a table with named columns."""
        return self.statistics.view(CALIBRATION_COLUMNS)[:, 0]

    @lazy
    def scoring(self) -> Table:
        """`scorings`, as a table with named columns."""
        return scoring_table(self.scorings)

    @lazy
    def is_masked(self) -> NDArray[np.bool_]:
        """For each column, whether its model's MM line masks it."""
        marks = "".join(model.marks.get("MM", "-" * len(model)) for model in self.models)
        return np.equal(np.frombuffer(marks.encode(), np.uint8), ord("m"))

    @lazy
    def environments(self) -> NDArray[np.float32]:
        """A vector for each column."""
        from phmm.estimating.environments import of_columns  # HMMER's models need none

        return of_columns(self.packed)

    def ungapped_bits(self, spans: Spans) -> Floats:
        """(models, spans): the best ungapped diagonal of every model in every span."""
        best = best_diagonals(self.rows, len(self), spans)
        return np.asarray(best - entry_bits(self.lengths)[:, None] - flanks_of(spans.lengths))

    def gapped_bits(self, models: Integers, spans: Spans) -> Floats:
        """The best path with gaps."""
        best = best_paths(self.packed, models, spans)
        return np.asarray(best - entry_bits(self.lengths)[models] - flanks_of(spans.lengths))

    def bias_bits(self, models: Integers, spans: Spans) -> Floats:
        """The bias filter's score: what a span gains if it may hold stretches of its model's overall composition."""
        nats = np.empty(len(models))
        bias_filter_scores(self.packed, models, spans, nats)
        return nats / LN2

    def forward_bits(self, models: Integers, spans: Spans) -> Floats:
        """The sum over all local paths."""
        unreachable = np.full(len(models), np.inf)  # so that no regions are looked for
        nats = find_regions(self.local_tables(models), models, spans, unreachable).nats
        return np.asarray((nats - null_nats(spans.lengths)) / LN2)

    def log_p(self, models: Integers, bits: Floats) -> Floats:
        """The natural log of the P-values of local scores."""
        return np.asarray(log_p_of(self.calibration.take(models), bits))

    def forward_thresholds(self, p_values: Floats) -> Floats:
        """For each model, the local score of its P-value. Every score reaches that of 1."""
        bits = self.calibration["forward"] - np.log(p_values) / self.calibration["slope"]
        return np.where(p_values < 1, bits, -np.inf)

    def are_related(self, models: Integers, spans: Spans) -> NDArray[np.bool_]:
        """Which spans are probably members of their model's family, by a quick test that serves every mode."""
        needed = gumbel_threshold(self.calibration["gapped"], self.calibration["slope"], RELATED_P)
        return np.asarray(self.gapped_bits(models, spans) - self.bias_bits(models, spans) >= needed[models])

    def unrelated_decoys(self, place: int) -> Sequences:
        """Sequences of all lengths to measure one model's null curve on."""
        from phmm.statistics.decoys import CURVE_LENGTHS, decoys_for  # most searches measure none

        decoys = decoys_for(self.models[place], CURVE_LENGTHS)
        return decoys.take(~self.are_related(np.full(len(decoys), place), Spans.of(decoys)))

    def local_tables(self, models: Integers) -> LocalTables:
        """The local kernels' tables for these models. They last until this thread's next call."""
        return lay_out_local(self.packed, self.alphabet, models, self.scoring)

    def searched_model(self, place: int, mode: Mode) -> Model:
        """A model with its masks applied. A global score is the paper's, and has none."""
        model = self.models[place]
        match = searched_emissions(model, self.scorings[place])
        return model if mode is Mode.GLOBAL or match is model.match else replace(model, match=match)

    def general_scorer(self, place: int, mode: Mode) -> "Scorer":
        """One model for the general kernels, which serve every mode but are slower than the local ones."""
        from phmm.kernels.general.scorer import Scorer  # most searches do without

        whole = self.scorings[place].whole_hits
        profile = Profile.of(self.searched_model(place, mode), mode, several_hits=True, whole=whole)
        return Scorer(replace(profile, insert_odds=None))  # or a long insertion would score for its composition


def flanks_of(lengths: Integers) -> Floats:
    """`flank_bits`, mostly from a table."""
    bits = _COMMON_FLANKS.take(lengths, mode="clip")
    long = np.flatnonzero(lengths >= len(_COMMON_FLANKS))
    if len(long):
        bits[long] = flank_bits(lengths[long])
    return np.asarray(bits)
