"""A database is what the caller gave to be searched, with the options that say how.

Here it becomes the engine's Targets. This is the one place that chooses among the kinds of sequence.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import tee
from typing import TYPE_CHECKING, Any, NamedTuple

from phmm.api.inputs import (
    SequencesLike,
    as_alphabet,
    as_choice,
    as_files,
    as_source,
    is_packed,
    sequence_blocks,
    sequence_source,
    title_of,
)
from phmm.core.alphabet import DNA, PROTEIN, Alphabet, Strand
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, OptionError
from phmm.formats.folders import Files
from phmm.formats.streams import path_of, size_of_file
from phmm.searching.settings import Settings
from phmm.searching.targets.base import Targets
from phmm.searching.targets.records import RecordBlock, Records, SharedFile
from phmm.support.parallel import SERIAL, Workers

if TYPE_CHECKING:
    from phmm.formats.sequences.chromosomes import Piece

# A task lies within a block, and few models get through a small one too quickly.
_BLOCK_BYTES, _BLOCK_BYTES_FOR_ONE_MODEL = 12 << 20, 48 << 20
_LARGEST_FILE_HELD = 300_000_000  # bytes
_Reader = Callable[[Workers], Iterator[Any]]


class Watched(NamedTuple):
    """A database whose records are also shown to `on_block` as they are read, so that a pipe can be sampled."""

    database: SequencesLike
    on_block: Callable[[RecordBlock], None]


class _Kind(NamedTuple):
    """How a kind of target reads one file, and how it is made from a reader of each."""

    read: Callable[[SequencesLike, Workers], Iterator[Any]]
    targets_of: Callable[[list[_Reader]], Targets]


@dataclass(frozen=True, eq=False, repr=False)
class Database:
    """The fields after the first are options of `search`."""

    source: SequencesLike
    alphabet: str | None = None
    skip_bad: bool = False
    strand: str = "both"
    translate: bool = False
    genetic_code: int | None = None
    whole_sequences: bool = False
    skip_lower_case: bool = False

    @property
    def _unwatched(self) -> SequencesLike:
        return self.source.database if isinstance(self.source, Watched) else self.source

    @cached_property
    def files(self) -> Files | None:
        """Its files, if it is a folder or a list of them."""
        return as_files(self._unwatched, "sequences")

    @property
    def sources(self) -> Sequence[SequencesLike]:
        return self.files or [self._unwatched]

    def targets(self, model_alphabet: Alphabet, settings: Settings, on_cluster: bool = False) -> Targets:
        """Nothing is read yet."""
        kind = self._kind(model_alphabet, settings, _BLOCK_BYTES, on_cluster)
        return kind.targets_of([partial(kind.read, source) for source in self.sources])

    def targets_again_and_again(
        self, model_alphabet: Alphabet, settings: Settings, workers: Workers
    ) -> Callable[[], Targets]:
        """For many searches with one model each. The database is held in memory, unless its files are large."""
        kind = self._kind(model_alphabet, settings, _BLOCK_BYTES_FOR_ONE_MODEL, on_cluster=False)
        sizes = [size_of_file(path_of(as_source(source))) for source in self.sources]
        held: dict[int, Iterator[Any]] = {}
        for place, (source, size) in enumerate(zip(self.sources, sizes, strict=True)):
            if not size:  # it can be read only once, and a caller's own records may be tied to its thread
                held[place] = kind.read(source, SERIAL)
            elif sum(sizes) <= _LARGEST_FILE_HELD:
                held[place] = workers.in_advance(kind.read(source, SERIAL))

        def read_again(place: int, _workers: Workers) -> Iterator[Any]:
            if place not in held:
                return kind.read(self.sources[place], SERIAL)
            parts, held[place] = tee(held[place])
            return parts

        return lambda: kind.targets_of([partial(read_again, place) for place in range(len(sizes))])

    def _kind(self, model_alphabet: Alphabet, settings: Settings, block_bytes: int, on_cluster: bool) -> _Kind:
        """This chooses the kind of target."""
        if self.has_loci(model_alphabet, settings):
            return _Kind(self._pieces, partial(self._genome, model_alphabet))
        read = partial(self._blocks, model_alphabet, block_bytes)
        return _Kind(read, partial(self._records, model_alphabet, on_cluster))

    def has_loci(self, model_alphabet: Alphabet, settings: Settings) -> bool:
        """Whether models of this alphabet look for loci, or else score each record whole."""
        is_whole = self.whole_sequences or settings.everything or settings.mode is Mode.GLOBAL
        if self.translate and model_alphabet is not PROTEIN:
            raise OptionError(
                f"--translate is for protein models, and these are {model_alphabet.name.upper()}; leave it out"
            )
        if self.translate and is_whole:
            raise OptionError("--translate finds loci, so it does not go with --all, --whole-sequences or global mode")
        if self.genetic_code is not None and not self.translate:
            raise OptionError("a genetic code needs --translate")
        has_loci = self.translate or (model_alphabet is not PROTEIN and not is_whole)
        if self.skip_lower_case and not has_loci:
            raise OptionError("lower case can be skipped only in a search for loci in DNA")
        if has_loci and as_alphabet(self.alphabet) is PROTEIN:
            reason = "only DNA or RNA can be translated" if self.translate else "the models are not"
            raise AlphabetError(f"the sequences are said to be protein, but {reason}")
        return has_loci

    def strands(self, model_alphabet: Alphabet) -> Strand:
        """A protein is read as it is given."""
        strand = as_choice(Strand, self.strand)
        if model_alphabet is not PROTEIN or self.translate:
            return strand
        if strand is Strand.MINUS:
            raise OptionError("proteins have no strands; to search DNA with protein models, add --translate")
        return Strand.PLUS

    def _pieces(self, source: SequencesLike, _workers: Workers) -> "Iterator[Piece]":
        """The DNA of one of its sources, in pieces of bounded size."""
        from phmm.formats.sequences.chromosomes import Piece, stream_chromosomes, warning_of_all_masked

        is_declared = self.alphabet is not None
        try:
            if not is_packed(source):
                pieces = stream_chromosomes(sequence_source(source), self.skip_bad, is_declared, self.skip_lower_case)
                yield from warning_of_all_masked(pieces, title_of(source)) if self.skip_lower_case else pieces
            elif self.skip_lower_case:
                raise OptionError("packed sequences have no lower case to skip; give the file instead")
            else:
                yield from map(Piece, sequence_blocks(source, DNA, self.skip_bad, is_declared))
        except AlphabetError as error:
            if self.translate and "looks like protein" in str(error):
                raise AlphabetError(f"{title_of(source)} looks like protein already; leave out --translate") from None
            raise

    def _blocks(
        self, model_alphabet: Alphabet, block_bytes: int, source: SequencesLike, workers: Workers
    ) -> Iterator[Sequences]:
        return sequence_blocks(
            source, model_alphabet, self.skip_bad, self._declares(model_alphabet), workers, block_bytes
        )

    def _records(self, model_alphabet: Alphabet, on_cluster: bool, readers: list[_Reader]) -> Targets:
        shared = []
        if on_cluster:
            from phmm.support.remote import shared_path

            paths = [shared_path(source, "the database") for source in self.sources]
            shared = [SharedFile(path, model_alphabet, self.skip_bad, self._declares(model_alphabet)) for path in paths]
        records = Records(readers, self.strands(model_alphabet), shared)
        records.on_block = self.source.on_block if isinstance(self.source, Watched) else None
        return records

    def _genome(self, model_alphabet: Alphabet, readers: list[_Reader]) -> Targets:
        from phmm.core.genetic_codes import codon_table  # a search of proteins does without these
        from phmm.searching.targets.genome import Genome

        files = (read(SERIAL) for read in readers)
        if not self.translate:
            return Genome(files, self.strands(model_alphabet), None)
        code = 1 if self.genetic_code is None else self.genetic_code
        codon_table(code)  # an unknown one is refused before any work
        return Genome(files, self.strands(model_alphabet), code)

    def _declares(self, model_alphabet: Alphabet) -> bool:
        """Whether the caller named the alphabet of the sequences, which must suit the models'."""
        named = as_alphabet(self.alphabet)
        if named is not None and len(named) != len(model_alphabet):
            raise AlphabetError(
                f"the sequences are said to be {self.alphabet}, but the models are {model_alphabet.name}"
            )
        return named is not None
