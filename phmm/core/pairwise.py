"""This module writes each domain's alignment to its model as the lines of text that HMMER shows.

All of a model's domains are laid out side by side in one set of long lines, with array operations, and the lines are
then cut between domains.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, LETTER_OF_CODE, PROTEIN, Alphabet
from phmm.core.confidence import confidence_marks
from phmm.core.hits import DomainAlignment, ModelHits
from phmm.core.model import Model
from phmm.core.sequences import offsets_of, positions_in

_CONSERVED_BASE = 0.9  # from this probability up, HMMER writes a consensus base in upper case


def shown_letters(alphabet: Alphabet) -> NDArray[np.uint8]:
    """The letter for each code. Bases are spelled as the model spells them: T as U for RNA, X as N."""
    letters = LETTER_OF_CODE.copy()
    if alphabet is not PROTEIN:
        letters[CODE_OF_LETTER[list(b"TUXI")]] = list(f"{alphabet.residues[3] * 2}NA".encode())
    return letters


def shown_consensus(model: Model) -> str:
    """As HMMER writes it: a base must be likelier than an amino acid to be in upper case."""
    if model.alphabet is PROTEIN:
        return model.consensus
    likeliest = zip(model.consensus, model.match.max(axis=1).tolist(), strict=True)
    return "".join(base if p >= _CONSERVED_BASE else base.lower() for base, p in likeliest)


def domain_alignments(hits: ModelHits, consensus: str = "") -> Iterator[DomainAlignment]:
    """One for each reported domain. `consensus` takes the place of the model's own."""
    domains = hits.domains[hits.domains["reported"]]
    if not len(domains):
        return
    model = hits.model
    paths = hits.domain_paths("reported")
    assert paths.confidence is not None
    nodes = paths.matches
    codes = paths.sequences.residues
    owners = paths.sequences.owners
    firsts = domains["model_from"]
    stops = domains["model_to"] + 1
    is_match = nodes > 0
    # A residue's column is the number of nodes passed, in all domains so far, plus that of residues inserted.
    node_starts, inserted = offsets_of(stops - firsts), offsets_of(~is_match)
    passed = np.maximum.accumulate(node_starts[owners] + np.where(is_match, nodes - firsts[owners] + 1, 0))
    columns = passed + inserted[1:] - 1
    edges = node_starts + inserted[paths.sequences.offsets]
    node_of_column = np.ones(edges[-1], np.int64)
    node_of_column[columns[~is_match]] = 0
    node_of_column[node_of_column > 0] = positions_in(firsts, stops)

    def of_nodes(marks: str) -> NDArray[np.uint8]:
        return np.frombuffer(f".{marks}".encode(), np.uint8)[node_of_column if marks else slice(0)]

    def of_residues(marks: NDArray[np.integer], blank: str) -> NDArray[np.uint8]:
        line = np.full(edges[-1], ord(blank), np.uint8)
        line[columns] = marks
        return line

    top = of_nodes(consensus or shown_consensus(model))
    letters = shown_letters(model.alphabet)[codes]
    odds = np.maximum(model.match / model.background, 1e-30)
    scores = np.log(odds) @ model.alphabet.shares(model.background).T
    is_favoured = (scores > 0)[nodes - 1, codes] & is_match
    is_identical = top[columns] | 0x20 == letters | 0x20  # that bit makes a letter lower case
    middle = np.where(is_identical, top[columns], np.where(is_favoured, ord("+"), ord(" ")))
    lines = [top, of_residues(middle, " "), of_residues(np.where(is_match, letters, letters | 0x20), "-")]
    lines.append(of_residues(confidence_marks(paths.confidence), "."))
    lines += [of_nodes(model.marks.get(tag, "")) for tag in ("RF", "CS", "MM")]
    texts = [line.tobytes().decode() for line in lines]
    for start, stop in pairwise(edges.tolist()):
        yield DomainAlignment._make(text[start:stop] for text in texts)
