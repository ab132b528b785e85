"""A `Model` is the profile hidden Markov model of Haussler et al. (1993), section 2.

Each node has a match, an insert and a delete state, with all nine transitions to the states that follow. A model of
HMMER's is the case in which insert-to-delete and delete-to-insert are zero. A model holds probabilities; `profile.py`
turns them into the odds that are scored.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.errors import ModelError, OptionError
from phmm.support.lazy import lazy

MATCH, INSERT, DELETE = range(3)
MARK_TAGS = ("RF", "MM", "CS")  # HMMER's reference line, model mask and consensus structure
HMMER_SCORING, PHMM_SCORING = "hmmer", "phmm"
_TRANSITION_LABELS = [f"{source}->{target}" for source in "mid" for target in "mid"]  # as in a .hmm file
_VISIBLE = re.compile("[!-~]+")


class Calibration(NamedTuple):
    """How local scores of random sequences fall, in bits, and the way of scoring that this holds for.

    The first four are HMMER's STATS lines. The last three are for phmm's scoring; see searching/scoring.py.
    """

    slope: float  # lambda, shared by all three
    ungapped: float  # Gumbel location of the first filter's score
    viterbi: float  # Gumbel location of the second filter's score
    forward: float  # where the exponential tail of the Forward score reaches probability 1
    scoring: str = HMMER_SCORING  # the name of the preset
    whole: float = 0.0  # the probability that a hit reaches a given end of the model
    bias_share: float = 0.0  # the least share of its composition's score that a hit gives up
    environment: float = 0.0  # the weight of the scores for environments, which are for proteins

    @property
    def is_hmmers(self) -> bool:
        return self.scoring == HMMER_SCORING

    @property
    def is_proper(self) -> bool:
        are_finite = bool(np.isfinite([self.slope, self.ungapped, self.viterbi, self.forward]).all())
        are_shares = 0 <= self.whole < 1 and 0 <= self.bias_share <= 1 and 0 <= self.environment <= 1
        return are_finite and self.slope > 0 and are_shares


@dataclass(frozen=True, eq=False)
class Model:
    """A family's model, of M nodes over K residues. It is checked when made and cannot be changed.

    `transitions[k, a, b]` leads from state a of node k to the match or delete state of node k + 1,
    or to the insert state of node k. The match state of node 0 is the begin state, and that of node
    M + 1 the end state. Node 0 has no delete state: its row is never used.
    """

    name: str
    alphabet: Alphabet
    match: NDArray[np.float64] = field(repr=False)  # (M, K), nodes 1 to M
    insert: NDArray[np.float64] = field(repr=False)  # (M + 1, K), nodes 0 to M
    transitions: NDArray[np.float64] = field(repr=False)  # (M + 1, 3, 3)
    background: NDArray[np.float64] = field(repr=False)  # (K,), what scores are odds against
    accession: str = ""
    description: str = ""
    sequence_count: int | None = None
    effective_count: float | None = None
    cutoffs: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # GA, TC, NC: bits a sequence, a domain
    calibration: Calibration | None = None
    provenance: Mapping[str, str] = field(default_factory=dict, repr=False)  # how it was made
    marks: Mapping[str, str] = field(default_factory=dict, repr=False)  # RF, MM, CS: a character for each column
    source_columns: tuple[int, ...] | None = field(default=None, repr=False)  # MAP: in the alignment, from 1
    checksum: int | None = field(default=None, repr=False)  # CKSUM: HMMER's, of that alignment
    max_length: int | None = field(default=None, repr=False)  # MAXL, if a file gave it; see lengths.py

    def __post_init__(self) -> None:
        nodes, residues = len(self.match), len(self.alphabet)
        if nodes == 0:
            raise ModelError(f"model {self.name} has no columns")
        shapes = {"match": (nodes, residues), "insert": (nodes + 1, residues), "transitions": (nodes + 1, 3, 3)}
        for part, shape in {**shapes, "background": (residues,)}.items():
            object.__setattr__(self, part, self._checked(part, shape))
        if self.transitions[nodes, :, DELETE].any():
            raise ModelError(f"model {self.name}: the last node leads to a delete state that does not exist")
        if not self.background.all():
            raise ModelError(f"model {self.name}: the background gives a residue no probability")
        if self.calibration and not self.calibration.is_proper:
            raise ModelError(
                f"model {self.name}: the calibration must be finite, with a positive slope and shares below 1"
            )
        if self.calibration and self.calibration.environment and self.alphabet is not PROTEIN:
            raise ModelError(f"model {self.name}: only a protein model can score environments")
        self._check_annotation()

    def _check_annotation(self) -> None:
        for tag, marks in self.marks.items():
            if tag not in MARK_TAGS or len(marks) != len(self) or not _VISIBLE.fullmatch(marks):
                raise ModelError(f"model {self.name}: {tag} must be RF, MM or CS, with one visible character a column")
        if self.source_columns is not None and len(self.source_columns) != len(self):
            raise ModelError(f"model {self.name}: the map to its alignment must have one number a column")
        if self.max_length is not None and self.max_length < 1:
            raise ModelError(f"model {self.name}: the longest hit must be at least 1, not {self.max_length}")

    def _checked(self, part: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        values = np.array(getattr(self, part), np.float64, order="C")
        if values.shape != shape:
            raise ModelError(f"model {self.name}: {part} has shape {values.shape}, not {shape}")
        proper = (values >= 0).all(axis=-1) & (np.abs(values.sum(axis=-1) - 1) < 1e-6)
        if not proper.all():
            node = f" of node {np.argwhere(~proper)[0][0] + (part == 'match')}" if proper.ndim else ""
            raise ModelError(f"model {self.name}: the {part} values{node} are not probabilities that sum to 1")
        values.flags.writeable = False
        return values

    def __len__(self) -> int:
        return len(self.match)

    def with_cutoffs(self, **cutoffs: float | tuple[float, float] | None) -> "Model":
        """A copy with these cutoffs: `GA`, `TC` or `NC`, each in bits for a sequence and a domain, or one for both.

        None takes a cutoff away.
        """
        merged = dict(self.cutoffs)
        for name, bits in cutoffs.items():
            if name.upper() not in ("GA", "TC", "NC"):
                raise OptionError(f"a cutoff is called GA, TC or NC, not {name!r}")
            merged.pop(name.upper(), None)
            if bits is not None:
                pair = np.atleast_1d(np.asarray(bits, np.float64))
                if pair.shape not in ((1,), (2,)) or not np.isfinite(pair).all():
                    raise OptionError(f"a cutoff is one or two finite scores, not {bits}")
                merged[name.upper()] = float(pair[0]), float(pair[-1])
        return replace(self, cutoffs=merged)

    def renamed(self, name: str, *, accession: str | None = None, description: str | None = None) -> "Model":
        """A copy with another name, which is one word. Its accession and description stay, unless they are given.

        >>> import phmm
        >>> phmm.build(["HEAGAWGHEE"]).renamed("tiny", accession="XX00001").name
        'tiny'
        """
        accession = self.accession if accession is None else accession
        if name.split() != [name]:
            raise OptionError(f"a model's name must be one word, not {name!r}")
        if accession != self.accession and accession.split() not in ([], [accession]):
            raise OptionError(f"a model's accession must be one word, not {accession!r}")
        description = self.description if description is None else description
        return replace(self, name=name, accession=accession, description=description)

    def table(self, kind: str = "match") -> dict[str, list[Any]]:
        """The probabilities of "match", "insert" or "transitions" with their labels, as `pandas.DataFrame` takes them.

        A row is a `column` of the model, from 1. The insert state and the transitions before the first are row 0.

        >>> import phmm
        >>> list(phmm.build(["ACGTTGCA"], alphabet="dna").table())
        ['column', 'A', 'C', 'G', 'T']
        """
        if kind not in ("match", "insert", "transitions"):
            raise OptionError(f"a model's table is of match, insert or transitions, not of {kind!r}")
        rows = getattr(self, kind)
        labels = _TRANSITION_LABELS if kind == "transitions" else self.alphabet.residues
        numbers = list(range(1 if kind == "match" else 0, len(self) + 1))
        return {"column": numbers, **dict(zip(labels, rows.reshape(len(rows), -1).T.tolist(), strict=True))}

    @property
    def consensus(self) -> str:
        """The likeliest residue of each column, in upper case where it has at least half the probability."""
        letters = (self.alphabet.residues[best] for best in self.match.argmax(axis=1))
        return "".join(c if p >= 0.5 else c.lower() for c, p in zip(letters, self.match.max(axis=1), strict=True))

    @property
    def information(self) -> NDArray[np.float64]:
        """Each column's relative entropy against the background, in bits."""
        return relative_entropy(self.match, self.background)

    @lazy
    def occupancy(self) -> NDArray[np.float64]:
        """For each column, the probability that a walk through the model uses its match state."""
        from_match, from_delete = self._next_match()
        used = 1.0
        occupancy = []
        for stay, recover in zip(from_match[:-1].tolist(), from_delete[:-1].tolist(), strict=True):
            used = used * stay + (1 - used) * recover
            occupancy.append(used)
        probabilities = np.array(occupancy)
        probabilities.flags.writeable = False
        return probabilities

    def _next_match(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The probability of reaching the next match state, with or without inserting, from match and from delete."""
        t = self.transitions
        leaving = np.maximum(t[:, INSERT, MATCH] + t[:, INSERT, DELETE], np.finfo(float).tiny)
        reach = t[:, :, MATCH] + t[:, :, INSERT] * (t[:, INSERT, MATCH] / leaving)[:, None]
        return reach[:, MATCH], reach[:, DELETE]

    @property
    def composition(self) -> NDArray[np.float64]:
        """The residue frequencies that the match states emit, weighted by their occupancy."""
        emitted: NDArray[np.float64] = (self.occupancy + 1e-9) @ self.match
        return emitted / float(emitted.sum())


def relative_entropy(emissions: NDArray[np.float64], background: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bits a row."""
    bits: NDArray[np.float64] = (emissions * np.log2(np.maximum(emissions, 1e-300) / background)).sum(axis=-1)
    return bits
