"""The options of a search that concern DNA, and which kind of search they call for."""

from typing import NamedTuple

from phmm.api.inputs import as_choice
from phmm.core.alphabet import PROTEIN, Alphabet, Strand
from phmm.core.profile import Mode
from phmm.errors import OptionError
from phmm.searching.settings import Settings


class DnaOptions(NamedTuple):
    strand: str = "both"
    translate: bool = False
    genetic_code: int | None = None
    whole_sequences: bool = False
    skip_lower_case: bool = False

    def strands_for(self, models: Alphabet) -> Strand:
        """A protein is read as it is given."""
        strand = as_choice(Strand, self.strand)
        if models is not PROTEIN or self.translate:
            return strand
        if strand is Strand.MINUS:
            raise OptionError("proteins have no strands; to search DNA with protein models, add --translate")
        return Strand.PLUS

    def find_loci(self, models: Alphabet, settings: Settings) -> bool:
        """Whether models of this alphabet look for loci, or else score each record whole."""
        is_whole = self.whole_sequences or settings.everything or settings.mode is Mode.GLOBAL
        if self.translate and models is not PROTEIN:
            raise OptionError(f"--translate is for protein models, and these are {models.name.upper()}; leave it out")
        if self.translate and is_whole:
            raise OptionError("--translate finds loci, so it does not go with --all, --whole-sequences or global mode")
        if self.genetic_code is not None and not self.translate:
            raise OptionError("a genetic code needs --translate")
        finds_loci = self.translate or (models is not PROTEIN and not is_whole)
        if self.skip_lower_case and not finds_loci:
            raise OptionError("lower case can be skipped only in a search for loci in DNA")
        return finds_loci
