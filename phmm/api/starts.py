"""`iterate` starts from one sequence, from an alignment, or from sequences that it must align. This tells which."""

import dataclasses
import os
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.api.building import Prior
from phmm.api.inputs import NamedBytes, SequencesLike, as_alignments, as_alphabet, as_source, read_family, title_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.errors import PhmmError
from phmm.estimating.marks import paths_of
from phmm.formats.streams import path_of
from phmm.formats.text import Text
from phmm.searching.iteration import tags_of
from phmm.support.parallel import SERIAL
from phmm.support.warnings import held_back, warn, warn_once_each

_MOST_COMPARED = 100
_RELATED_BITS = 8  # beyond the best score that chance is expected to give two sequences
_ONE_FAMILY = 0.8  # the share of the sequences that must be linked; training itself names a few strangers


class Start(NamedTuple):
    family: Sequences
    alphabet: Alphabet
    paths: Paths  # through the columns that every round's model will have
    masked: NDArray[np.bool_] | None  # the columns that are to score nothing


def start_from(
    sequences: SequencesLike, named: str | None, prior: Prior, seed: int, threads: int | None, skip_bad: bool
) -> Start:
    given = _as_alignment_or_sequences(sequences, skip_bad)
    _, family, alphabet = read_family(given, as_alphabet(named), skip_bad, declared=bool(named))
    masked = None
    if isinstance(given, Alignment):
        paths, masked, _ = paths_of(given, alphabet)
    elif len(family) > 1:
        from phmm.api.training import train  # a single sequence needs none of the aligner

        paths = train(family, alphabet=alphabet.name, prior=prior, seed=seed, threads=threads)._paths
        _warn_if_unrelated(paths.sequences, alphabet, title_of(sequences))
    else:
        paths = Paths.of_one(family)
        masked = tags_of(family.letters(0)) if alphabet is PROTEIN else None
    sure = np.ones(len(paths.places), np.float32)
    return Start(family, alphabet, dataclasses.replace(paths, confidence=sure), masked)


def _warn_if_unrelated(sequences: Sequences, alphabet: Alphabet, title: str) -> None:
    """Someone who knows `jackhmmer` may give a file of unrelated queries."""
    from phmm.aligning.similarity import local_bits

    some = sequences.take(np.unique(np.linspace(0, len(sequences) - 1, _MOST_COMPARED).astype(np.int64)))
    sizes = np.log2(some.lengths)
    are_linked = local_bits(some, some, alphabet, SERIAL) > sizes[:, None] + sizes + _RELATED_BITS
    are_linked |= are_linked.T | np.eye(len(some), dtype=np.bool_)
    for _ in range(len(some).bit_length()):  # each squaring doubles the length of the chains that are followed
        are_linked = are_linked @ are_linked
    if are_linked.sum(axis=1).max() < _ONE_FAMILY * len(some):
        groups = len(np.unique(are_linked, axis=0))
        warn(
            f"{title}: the sequences were aligned as one family, but {groups} groups of them show no likeness to one "
            "another; for a search with each sequence, use --each"
        )


def _as_alignment_or_sequences(given: SequencesLike, skip_bad: bool) -> SequencesLike:
    """An `Alignment` if that is what it holds, and otherwise something to read its sequences from.

    Rows of one length with no gap and no marks may only happen to be so, and are taken for sequences.
    """
    source = as_source(given)
    if source is None:
        is_biopythons = hasattr(given, "coordinates") or hasattr(given, "get_alignment_length")
        return next(as_alignments(given, skip_bad)) if is_biopythons else given
    path = path_of(source)
    if path is not None and path != "-" and not os.path.exists(path):
        return given
    with Text(source) as text:
        held = b"".join(line + b"\n" for _, line in text.lines())

    def copy() -> NamedBytes:
        stream = NamedBytes(held)
        stream.name = title_of(given)
        return stream

    found: list[Alignment] = []
    with held_back() as messages, suppress(PhmmError):  # a real fault is met again when the sequences are read
        found = list(as_alignments(copy(), skip_bad))
    if len(found) != 1 or not _is_aligned(found[0], is_fasta=b"\n>" in b"\n" + held.lstrip()):
        return copy()
    warn_once_each(messages)
    return found[0]


def _is_aligned(alignment: Alignment, is_fasta: bool) -> bool:
    lengths = alignment.sequences.lengths[alignment.sequences.lengths > 0]
    has_gaps_or_marks = alignment.match_columns is not None or bool((lengths < alignment.width).any())
    return not is_fasta or (len(lengths) > 1 and has_gaps_or_marks)
