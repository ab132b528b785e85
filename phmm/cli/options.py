"""Options that several commands share."""

from typing import Annotated, Literal

from phmm.cli.parameters import argument, option
from phmm.errors import OptionError

ModeName = Literal["local", "glocal", "global"]
ModelFile = Annotated[str, argument("MODEL", help="A phmm, HMMER 3 or HMMER 2 file.")]
Databases = Annotated[list[str], argument("DATABASE...", help="Files or folders of sequences; - for a pipe.")]
SearchMode = Annotated[ModeName, option("--mode", help="glocal finds whole domains; global, whole sequences.")]
ReportEvalue = Annotated[
    float | None, option("-E", metavar="X", help="Report sequences up to this E-value.  [default: 10]")
]
IncludeEvalue = Annotated[
    float | None, option("--incE", metavar="X", help="Call sequences significant up to this E-value.  [default: 0.01]")
]
Gathering = Annotated[bool, option("--cut_ga", help="Use each model's gathering cutoffs.")]
Trusted = Annotated[bool, option("--cut_tc", help="Use each model's trusted cutoffs.")]
Noise = Annotated[bool, option("--cut_nc", help="Use each model's noise cutoffs.")]
CutoffTable = Annotated[
    str | None, option("--cutoff-table", metavar="FILE", help="Use a table's cutoffs, as in ko_list or scores_cutoff.")
]
SearchSpace = Annotated[
    float | None, option("-Z", metavar="X", help="The number of sequences for E-values; for loci in DNA, of megabases.")
]
HitsOutput = Annotated[str | None, option("--output", "-o", metavar="FILE", help="Write the hits as TSV.")]
DomainsOutput = Annotated[str | None, option("--domains", metavar="FILE", help="Write the domains as TSV.")]
Tblout = Annotated[str | None, option("--tblout", metavar="FILE", help="Write HMMER's table of hits.")]
Domtblout = Annotated[str | None, option("--domtblout", metavar="FILE", help="Write HMMER's table of domains.")]
HmmerReport = Annotated[str | None, option("--hmmer-report", metavar="FILE", help="Write HMMER's text report.")]
Columns = Annotated[
    str, option("--columns", metavar="NAME,...", help="More columns for the TSVs, such as model_coverage; or all.")
]
NoAlignments = Annotated[bool, option("--noali", help="Leave the alignments out of HMMER's text report.")]
Unwrapped = Annotated[bool, option("--notextw", hidden=True, help="Does nothing.")]
HitAlignment = Annotated[
    str | None, option("--alignment", "-A", metavar="FILE", help="Write the included domains, aligned.")
]
ModelName = Annotated[str | None, option("--name", metavar="NAME", help="Which model of a file that holds several.")]
NewName = Annotated[str | None, option("--name", metavar="NAME", help="The model's name, if only one is made.")]
ModelOutput = Annotated[
    str, option("--output", "-o", metavar="MODEL", help="Where to write: .phmm, or .hmm for HMMER.")
]
ModelFormat = Annotated[str | None, option("--format", metavar="phmm|hmm", help="Overrides the model's extension.")]
AlphabetName = Annotated[
    str | None, option("--alphabet", metavar="protein|dna|rna", help="Guessed from the residues if not given.")
]
DeclaredAlphabet = Annotated[
    str | None,
    option("--alphabet", metavar="protein", help="Take the sequences as protein even if they look like DNA."),
]
PriorSpec = Annotated[
    str | None, option("--prior", metavar="PRIOR", help="For emissions: a file, or a name from `phmm prior list`.")
]
TransitionSpec = Annotated[
    str | None, option("--transition-prior", metavar="PRIOR", help="For transitions: default, paper, hmmer or a file.")
]
EffectiveCount = Annotated[
    float | None,
    option("--effective-count", metavar="N", help="The sequences' total weight; by default set by information."),
]
TurnStrands = Annotated[
    bool, option("--turn-strands/--no-turn-strands", help="Reverse-complement members on the other strand.")
]
AlignInsertions = Annotated[
    bool | None,
    option("--align-insertions/--no-align-insertions", help="Align what lies between columns; the default for .afa."),
]
StrandName = Annotated[
    Literal["both", "plus", "minus"], option("--strand", help="Which of DNA's strands; plus is the one given.")
]
Translate = Annotated[bool, option("--translate", help="Search DNA with protein models, in six frames.")]
GeneticCode = Annotated[
    int | None, option("--genetic-code", metavar="N", help="NCBI's table for --translate.  [default: 1]")
]
Codons = Annotated[bool, option("--codons", help="Take coding DNA, and align it by its protein.")]
CodonTable = Annotated[
    int | None, option("--genetic-code", metavar="N", help="NCBI's table for --codons.  [default: 1]")
]
SkipLowerCase = Annotated[bool, option("--skip-lower-case", help="Do not search soft-masked DNA.")]
Seed = Annotated[int, option("--seed", metavar="S", help="The same seed gives the same output.")]
Threads = Annotated[int | None, option("--threads", "--cpu", metavar="N", help="By default, every usable core.")]
Scheduler = Annotated[
    str | None, option("--scheduler", metavar="ADDRESS", help="Do the work on the dask cluster with this scheduler.")
]
SkipBad = Annotated[bool, option("--skip-bad", help="Leave out records with foreign characters, and count them.")]
Quiet = Annotated[bool, option("--quiet", "-q", help="Print only warnings and errors on standard error.")]


def chosen_cutoffs(gathering: bool, trusted: bool, noise: bool) -> str | None:
    names = [name for name, is_wanted in (("GA", gathering), ("TC", trusted), ("NC", noise)) if is_wanted]
    if len(names) > 1:
        raise OptionError("choose one of --cut_ga, --cut_tc and --cut_nc")
    return names[0] if names else None
