"""`add` puts new sequences or fragments into an alignment, as `mafft --add` does.

It reads and checks the input, has `aligning/additions/` do the work, and warns of what happened to some sequences.
"""

from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np

from phmm.aligning.additions.given import Given
from phmm.aligning.additions.merging import Dropped, merged, without_new_columns
from phmm.aligning.additions.placing import Placer
from phmm.aligning.additions.widening import Added, laid_out
from phmm.aligning.codons import Coding, translated, tripled
from phmm.api.building import alphabet_of, estimator_for
from phmm.api.coding import check_bases, chosen_code, read_coding, warn_of_stops
from phmm.api.inputs import (
    AlignmentLike,
    SequencesLike,
    as_alignments,
    as_alphabet,
    as_sequences,
    check_alphabet,
    title_of,
)
from phmm.api.training import named_turned, warn_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError, OptionError
from phmm.estimating.estimation import standard_background
from phmm.formats.streams import Target, open_output
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.warnings import Tally, counted, warn


def add(
    alignment: AlignmentLike,
    sequences: SequencesLike,
    *,
    keep_length: bool = False,
    dropped: Target | None = None,
    alphabet: str | None = None,
    codons: bool = False,
    genetic_code: int | None = None,
    turn_strands: bool = True,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Alignment:
    """Add sequences or fragments to an alignment. Its rows come first, and stay aligned as they were.

    `keep_length` adds no column: residues that would need one are left out, and a warning counts them. `dropped` is
    a file in which to list those. `alphabet` is guessed from the alignment if it is not named. `codons` adds coding
    DNA to an alignment of codons, by NCBI's table `genetic_code` (1 by default). `turn_strands` reverse-complements
    the DNA or RNA that is on the other strand. A sequence that does not fit stays unaligned, and a warning names it.

    >>> import phmm
    >>> added = phmm.add(">a\\nMKVLAAGIWHDECFY\\n>b\\nMKVLSAG-WHDECFY\\n", ["MKVLAAGIWHPPDECFY", "AGIWHDEC"])
    >>> [added.row(index) for index in range(4)]
    ['MKVLAAGIWH--DECFY', 'MKVLSAG-WH--DECFY', 'MKVLAAGIWHPPDECFY', '-----AGIWH--DEC--']
    """
    if dropped is not None and not keep_length:
        raise OptionError("--dropped needs --keep-length, without which no residue is dropped")
    code = chosen_code(codons, genetic_code, alphabet)
    original, title = _only_alignment(alignment), title_of(sequences)
    coding = None
    if code is None:
        letters = as_alphabet(alphabet) or alphabet_of(original)
        check_alphabet(original.sequences, letters, title_of(alignment))
        old, new = original, _new_sequences(sequences, letters, skip_bad, declared=bool(alphabet))
    else:
        check_bases(original.sequences, title_of(alignment))
        old = translated(original, code, title_of(alignment))
        warn_of_stops(old.sequences, code, title_of(alignment))
        coding = read_coding(sequences, code, skip_bad)
        letters, new = PROTEIN, coding.proteins
    if not len(old.columns):
        raise InputError(f"{title_of(alignment)} has no residues to align to")
    _warn_of_namesakes(old.sequences, new, title)

    given = Given.of(old, letters)
    estimator = estimator_for(letters, standard_background(letters), "default", "default")
    with Workers(threads) as workers:
        placed = Placer(given, new, estimator, workers, progress).run(turn_strands)
        if original.confidence is None:  # then the result has none, and it takes four bytes a residue
            placed = placed._replace(paths=replace(placed.paths, confidence=None))
        added = laid_out(old, given, placed, not keep_length, workers)
    named_turned(new, placed.is_turned, title)
    warn_of(new, placed.is_doubtful, title, "fitted hardly better than chance, and may be misplaced")
    is_stranger = placed.is_stranger
    del placed, given, new  # with many reads, these would double the memory of what follows
    fate = "got only gaps" if keep_length else "stayed unaligned, in lower case after the last column"
    warn_of(added.rows.sequences, is_stranger, title, f"did not fit the alignment and {fate}")
    if coding:
        added = _as_codons(added, coding, original.width)
    if keep_length:
        added, runs = without_new_columns(added, is_stranger)
        _report(runs, dropped, title)
    return merged(original, added)


def _only_alignment(alignment: AlignmentLike) -> Alignment:
    """A bad row is never skipped, since every given row must be in the result."""
    found, *others = islice(as_alignments(alignment, skip_bad=False), 2)
    if others:
        raise InputError(f"{title_of(alignment)} holds several alignments; sequences can be added to only one")
    return found


def _new_sequences(sequences: SequencesLike, alphabet: Alphabet, skip_bad: bool, declared: bool) -> Sequences:
    try:
        new = as_sequences(sequences, alphabet, skip_bad, declared, drop_gaps=True)
    except AlphabetError as error:  # the readers speak of a model, and of searching
        message = str(error).replace("the model is", "the alignment is")
        raise AlphabetError(message.replace("search it with --translate", "translate it")) from None
    if not len(new):
        raise InputError(f"{title_of(sequences)} holds no sequences to add")
    return new


def _warn_of_namesakes(old: Sequences, new: Sequences, title: str) -> None:
    names = list(map(new.name, range(len(new))))
    uses = Counter(names) + Counter(map(old.name, range(len(old))))
    if repeated := [name for name in dict.fromkeys(names) if uses[name] > 1]:
        warn(Tally(f"{title}: every row is kept, but rows now share", len(repeated), "name", repeated[0]))


def _as_codons(added: Added, coding: Coding, given_width: int) -> Added:
    """The given columns that held only stop codons are the first of the tails' columns."""
    tail_width = given_width - 3 * len(added.moved)
    tail = 3 * added.rows.width + np.arange(tail_width, dtype=np.int32)
    return Added(coding.aligned_as(added.rows, tail_width), np.concatenate([tripled(added.moved), tail]))


def _report(runs: Dropped, target: Target | None, title: str) -> None:
    if target is not None:
        with open_output(target) as file:
            file.writelines(line.encode() for line in runs.lines())
    if len(runs.owners):
        residues = counted(int(runs.lengths.sum()), "residue")
        hint = " (--dropped FILE lists them)" if target is None else ""
        lead = f"{title}: to keep the length, dropped {residues}{hint} from"
        warn(Tally(lead, len(np.unique(runs.owners)), "sequence", runs.sequences.name(runs.owners[0])))
