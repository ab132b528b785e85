"""The part of `search` that reads both strands of DNA."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from phmm.api.dna_options import DnaOptions
from phmm.api.inputs import SequencesLike, as_alphabet, sequence_blocks, sequence_source, title_of
from phmm.api.results import SearchResult
from phmm.core.alignment import Alignment
from phmm.core.alphabet import DNA, PROTEIN, Strand
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, OptionError
from phmm.formats.sequences.chromosomes import Piece, stream_chromosomes
from phmm.searching.genomes.annotation import without_rivals
from phmm.searching.genomes.crews import Cluster, Crew, Threads
from phmm.searching.genomes.frames import codon_table
from phmm.searching.genomes.loci import StrandedHits
from phmm.searching.genomes.pipeline import Found, search_genome
from phmm.searching.genomes.whole import on_better_strands
from phmm.searching.library import check_alphabets
from phmm.searching.settings import Settings
from phmm.support.parallel import Progress, Workers
from phmm.support.remote import connected

if TYPE_CHECKING:
    from distributed import Client


def find_loci(
    models: list[Model],
    database: SequencesLike,
    settings: Settings,
    options: DnaOptions,
    threads: int | None,
    client: "Client | str | None",
    alphabet: str | None,
    skip_bad: bool,
    progress: Progress,
) -> Found:
    """Protein models search the translation."""
    check_alphabets(models[0].alphabet, models[0].name, models)
    strand, code = options.strands_for(models[0].alphabet), 1 if options.genetic_code is None else options.genetic_code
    if options.translate:
        codon_table(code)  # an unknown one is refused before any work
    if as_alphabet(alphabet) is PROTEIN:
        reason = "only DNA or RNA can be translated" if options.translate else "the models are not"
        raise AlphabetError(f"the sequences are said to be protein, but {reason}")
    pieces = _pieces(database, options, skip_bad, alphabet is not None)
    with _crew(threads, client) as crew:
        return search_genome(models, pieces, settings, strand, code, crew, progress)


def result_of(targets: int, bases: int, found: Sequence[StrandedHits], annotate: bool) -> SearchResult:
    return SearchResult(targets, bases, list(without_rivals(found) if annotate else found), annotate)


def of_whole_records(of_strands: SearchResult, strand: Strand, annotate: bool) -> SearchResult:
    """From the result among `strands_as_records`."""
    found = [on_better_strands(hits, strand) for hits in of_strands._by_model]
    return result_of(of_strands.targets // strand.sides, of_strands.residues // strand.sides, found, annotate)


@contextlib.contextmanager
def _crew(threads: int | None, client: "Client | str | None") -> Iterator[Crew]:
    if client is None:
        with Workers(threads) as workers:
            yield Threads(workers)
    else:
        with connected(client) as connection:
            yield Cluster(connection)


def _pieces(given: SequencesLike, options: DnaOptions, skip_bad: bool, declared: bool) -> Iterator[Piece]:
    try:
        if not isinstance(given, Sequences | Alignment):
            yield from stream_chromosomes(sequence_source(given), skip_bad, declared, options.skip_lower_case)
        elif options.skip_lower_case:
            raise OptionError("packed sequences have no lower case to skip; give the file instead")
        else:
            yield from map(Piece, sequence_blocks(given, DNA, skip_bad, declared))
    except AlphabetError as error:
        if options.translate and "looks like protein" in str(error):
            raise AlphabetError(f"{title_of(given)} looks like protein already; leave out --translate") from None
        raise
