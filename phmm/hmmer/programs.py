"""HMMER's programs and their flags. A flag is honoured, ignored because it only tunes speed, or refused."""

import math

from phmm.hmmer.calls import Flag, Program

_LEAST_WIDTH = 120


def _within(number: float, least: float, most: float = math.inf) -> None:
    if not least <= number <= most:
        raise ValueError


# A converter's name tells the user what its flag takes.
def _a_file(text: str) -> str:
    return text


def _a_name(text: str) -> str:
    return text


def _a_number(text: str) -> float:
    _within(number := float(text), -math.inf)
    return number


def _a_positive_number(text: str) -> float:
    _within(number := float(text), math.ulp(0))
    return number


def _a_limit(text: str) -> float:
    """HMMER takes 0 for these, and then passes only what rounds to 0."""
    _within(number := float(text), 0)
    return max(number, math.ulp(0))


def _a_fraction(text: str) -> float:
    _within(number := float(text), 0, 1)
    return number


def _a_proper_fraction(text: str) -> float:
    _within(number := float(text), math.ulp(0), math.nextafter(1, 0))
    return number


def _a_count(text: str) -> int:
    _within(number := int(text), 0)
    return number


def _a_positive_count(text: str) -> int:
    _within(number := int(text), 1)
    return number


def _a_line_width(text: str) -> int:
    _within(number := int(text), _LEAST_WIDTH)
    return number


_NO_EFFECT = "accepted; has no effect"
_RECOGNISED = "accepted; the format is told from the content"
_MATRIX = "for a single sequence: "
_FLAGS = (
    Flag("-h", None, "show this help"),
    Flag("-N", _a_positive_count, "search at most this many times [5]", "maximum iterations set to: {}"),
    Flag("-n", _a_name, "name the model", "name (the single) HMM: {}"),
    Flag("-o", _a_file, "write here, not to standard output", "output directed to file: {}"),
    Flag("-O", _a_file, "write the alignment again, with its match columns", "processed alignment resaved to: {}"),
    Flag("-A", _a_file, "write the included hits as an alignment", "MSA of all hits saved to file: {}"),
    Flag("--tblout", _a_file, "write a table of hits", "per-seq hits tabular output: {}"),
    Flag("--domtblout", _a_file, "write a table of domains", "per-dom hits tabular output: {}"),
    Flag("--pfamtblout", _a_file, "write Pfam's table", "pfam-style tabular hit output: {}"),
    Flag("--dfamtblout", _a_file, "write Dfam's table", "hits output in Dfam format: {}"),
    Flag("--hmmout", _a_file, "write the models made of the queries", "hmm output: {}"),
    Flag(
        "--chkhmm", _a_file, "write each round's model to <file>-<round>.hmm", "HMM checkpoint files output: {}-<i>.hmm"
    ),
    Flag("--chkali", _a_file, "and its alignment to <file>-<round>.sto", "MSA checkpoint files output: {}-<i>.sto"),
    Flag("--acc", None, "show accessions in place of names", "prefer accessions over names: yes"),
    Flag("--noali", None, "leave alignments out of the report", "show alignments in output: no"),
    Flag("--notextw", None, "do not wrap lines", "max ASCII text line length: unlimited"),
    Flag("--textw", _a_line_width, "wrap lines at this width, at least 120 [120]", "max ASCII text line length: {}"),
    Flag("--singlemx", None, "score an alignment of one row by a matrix", "use score matrix for 1-seq MSAs: on"),
    Flag("--popen", _a_fraction, _MATRIX + "the probability of opening a gap", "gap open probability: {}"),
    Flag("--pextend", _a_fraction, _MATRIX + "the probability of extending a gap", "gap extend probability: {}"),
    Flag("--mx", _a_name, _MATRIX + "the substitution matrix [BLOSUM62]", "subst score matrix (built-in): {}"),
    Flag("--mxfile", _a_file, _MATRIX + "a substitution matrix from a file", "subst score matrix (file): {}"),
    Flag("-E", _a_positive_number, "report up to this E-value [10]", "sequence reporting threshold: E-value <= {}"),
    Flag("-T", _a_number, "report from this score up", "sequence reporting threshold: score >= {}"),
    Flag("--domE", _a_positive_number, "as -E, for domains [10]", "domain reporting threshold: E-value <= {}"),
    Flag("--domT", _a_number, "as -T, for domains", "domain reporting threshold: score >= {}"),
    Flag("--incE", _a_limit, "include up to this E-value", "sequence inclusion threshold: E-value <= {}"),
    Flag("--incT", _a_number, "include from this score up", "sequence inclusion threshold: score >= {}"),
    Flag("--incdomE", _a_limit, "as --incE, for domains", "domain inclusion threshold: E-value <= {}"),
    Flag("--incdomT", _a_number, "as --incT, for domains", "domain inclusion threshold: score >= {}"),
    Flag("--cut_ga", None, "use each model's gathering cutoffs", "model-specific thresholding: GA cutoffs"),
    Flag("--cut_nc", None, "use each model's noise cutoffs", "model-specific thresholding: NC cutoffs"),
    Flag("--cut_tc", None, "use each model's trusted cutoffs", "model-specific thresholding: TC cutoffs"),
    Flag("--max", None, "turn the filters off", "Max sensitivity mode: on [all heuristic filters off]"),
    Flag("--F1", _a_limit, "the P-value that passes the first filter", "MSV filter P threshold: <= {}"),
    Flag("--F2", _a_limit, "the same for the second", "Vit filter P threshold: <= {}"),
    Flag("--F3", _a_limit, "the same for the third", "Fwd filter P threshold: <= {}"),
    Flag("--nobias", None, "let the filters overlook composition", "biased composition HMM filter: off"),
    Flag("--nonull2", None, "do not correct scores for composition", "null2 bias corrections: off"),
    Flag("--watson", None, "search only the given strand", "search only top strand: on"),
    Flag("--crick", None, "search only the other strand", "search only bottom strand: on"),
    Flag("-Z", _a_positive_number, "the size of the search, for E-values", "sequence search space set to: {}"),
    Flag("--domZ", _a_positive_number, "the same for conditional E-values", "domain search space set to: {}"),
    Flag("--seq_limit", _a_count, "keep only this many of the best hits", "set max sequence hits to: {}"),
    Flag("--amino", None, "the sequences are protein", "input alignment is asserted as: protein"),
    Flag("--dna", None, "the sequences are DNA", "input alignment is asserted as: DNA"),
    Flag("--rna", None, "the sequences are RNA", "input alignment is asserted as: RNA"),
    Flag(
        "--fast", None, "choose match columns by occupancy [default]", "model architecture construction: fast/heuristic"
    ),
    Flag(
        "--hand", None, "take those of the RF line", "model architecture construction: hand-specified by RF annotation"
    ),
    Flag("--symfrac", _a_fraction, "a match column's least occupancy [0.5]", "sym frac for model structure: {}"),
    Flag("--wpb", None, "weigh rows by position [default]", "relative weighting scheme: Henikoff PB"),
    Flag("--wnone", None, "give all rows one weight", "relative weighting scheme: none"),
    Flag("--eent", None, "reach a set information [default]", "effective seq number scheme: entropy weighting"),
    Flag("--enone", None, "let the weights sum to the number of rows", "effective seq number scheme: none"),
    Flag("--eset", _a_positive_number, "let the weights sum to this", "effective seq number: set to {}"),
    Flag("--ere", _a_positive_number, "that information, in bits a column", "minimum rel entropy target: {} bits"),
    Flag("--w_length", _a_positive_count, "the length of the longest hit", "window length : {}"),
    Flag("--mapali", _a_file, "also show the alignment that the model was built from"),
    Flag("--trim", None, "leave out the residues before and after the model"),
    Flag("--allcol", None, "accepted; every match column is always shown"),
    Flag("--outformat", _a_name, "Stockholm, Pfam, A2M, afa, PSIBLAST, Clustal or PHYLIP [Stockholm]"),
    Flag("--qsingle_seqs", None, "take each row of an alignment as a query", "query contains individual seqs: on"),
    Flag("--qformat", _a_name, _RECOGNISED, "query <seqfile> format asserted: {}"),
    Flag("--tformat", _a_name, _RECOGNISED, "targ <seqfile> format asserted: {}"),
    Flag("--informat", _a_name, _RECOGNISED),
    Flag("--seed", _a_count, _NO_EFFECT, "random number seed set to: {}"),
    Flag("--block_length", _a_count, _NO_EFFECT),
    Flag("--EmL", _a_positive_count, "the length of the decoys that calibrate the first filter [200]"),
    Flag("--EmN", _a_positive_count, "their number [200]"),
    Flag("--EvL", _a_positive_count, "the length of those for the second filter [200]"),
    Flag("--EvN", _a_positive_count, "their number [200]"),
    Flag("--EfL", _a_positive_count, "the length of those for E-values [100]"),
    Flag("--EfN", _a_positive_count, "their number [200]"),
    Flag("--Eft", _a_proper_fraction, "the share of their scores that is the tail [0.04]"),
    Flag("--cpu", _a_count, "the number of threads [2]", "number of worker threads: {}"),
)
# Flags that HMMER's searches of DNA take, and that do nothing there or only tune its speed.
_IGNORED_IN_GENOMES = tuple(
    Flag(name, _a_number, _NO_EFFECT, is_ignored=True)
    for name in ("--domE", "--domT", "--incdomE", "--incdomT", "--domZ", "--B1", "--B2", "--B3")
)
# nhmmscan takes the window from each model, whatever these say.
_IGNORED_IN_GENOME_SCANS = tuple(
    Flag(name, _a_number, _NO_EFFECT, is_ignored=True) for name in ("--w_length", "--w_beta")
)
_FOR_FM_INDEXES = tuple(
    Flag(f"--seed_{name}", _a_number, _NO_EFFECT)
    for names in ("max_depth sc_thresh sc_density drop_max_len", "drop_lim req_pos consens_match ssv_length")
    for name in names.split()
)
_FIXED_GAPS = (
    Flag("--popen", _a_fraction, "the probability of opening a gap, at every column", "gap open probability: {}"),
    Flag("--pextend", _a_fraction, "the same for extending one", "gap extend probability: {}"),
)
_CUTOFFS = "--cut_ga --cut_nc --cut_tc"
_EXCLUSIVE = (
    *(f"{pair} {_CUTOFFS}" for pair in ("-E -T", "--domE --domT", "--incE --incT", "--incdomE --incdomT")),
    *("--textw --notextw", "--mx --mxfile", "--watson --crick", "--amino --dna --rna", "--fast --hand"),
    *("--hand --symfrac", "--wpb --wnone", "--eent --enone --eset"),
)
_ANY_SEARCH = (
    "-o --tblout --acc --noali --notextw --textw -E -T --incE --incT --max --F1 --F2 --F3 --nobias -Z --seed --cpu"
)
_DOMAINS = f"{_ANY_SEARCH} --domtblout --domE --domT --incdomE --incdomT --domZ --nonull2"
_GENOMES = f"{_ANY_SEARCH} {_CUTOFFS} --dfamtblout --qformat --nonull2 --watson --crick"
_CALIBRATION = "--EmL --EmN --EvL --EvN --EfL --EfN --Eft"
_SEQUENCE_QUERY = f"{_DOMAINS} {_CALIBRATION} -A --popen --pextend --mx --mxfile --qformat --tformat"
_ESTIMATION = "--wpb --wnone --eent --enone --eset --ere"
_OTHER_ESTIMATION = "--fragthresh --wgsc --wblosum --wgiven --wid --eentexp --eclust --esigma --eid --pnone --plaplace"
_PART_OF_DATABASE = "--restrictdb_stkey --restrictdb_n --ssifile"
_MODELS, _LIBRARY = ("hmmfile", "query HMM file"), ("hmmdb", "target HMM database")
_QUERIES, _DATABASE = ("seqfile", "query sequence file"), ("seqdb", "target sequence database")


def _flags(names: str, *own: Flag) -> tuple[Flag, ...]:
    return *(flag for flag in _FLAGS if flag.name in ("-h", *names.split())), *own


_PROGRAMS = (
    Program(
        "hmmsearch",
        "searches",
        "search profile(s) against a sequence database",
        (_MODELS, _DATABASE),
        _flags(f"{_DOMAINS} {_CUTOFFS} -A --pfamtblout --tformat"),
        _PART_OF_DATABASE,
    ),
    Program(
        "hmmscan",
        "searches",
        "search sequence(s) against a profile database",
        (_LIBRARY, _QUERIES),
        _flags(f"{_DOMAINS} {_CUTOFFS} --pfamtblout --qformat"),
        folders_variable="PFAMDB",
    ),
    Program(
        "phmmer",
        "iterations",
        "search a protein sequence against a protein database",
        (_QUERIES, _DATABASE),
        _flags(f"{_SEQUENCE_QUERY} --pfamtblout"),
        _PART_OF_DATABASE,
    ),
    Program(
        "jackhmmer",
        "iterations",
        "iteratively search a protein sequence against a protein database",
        (_QUERIES, _DATABASE),
        _flags(f"{_SEQUENCE_QUERY} {_ESTIMATION} -N --chkhmm --chkali --hand --seq_limit"),
        f"{_OTHER_ESTIMATION} --fast --symfrac",
    ),
    Program(
        "nhmmer",
        "genomes",
        "search a DNA model, alignment, or sequence against a DNA database",
        (("queryfile", "query file"), _DATABASE),
        _flags(
            f"{_GENOMES} -A --hmmout --singlemx --popen --pextend --mx --mxfile --dna --rna --qsingle_seqs --tformat"
            " --block_length --w_length",
            *_IGNORED_IN_GENOMES,
            *_FOR_FM_INDEXES,
        ),
        f"--aliscoresout --w_beta --bgfile {_PART_OF_DATABASE}",
    ),
    Program(
        "nhmmscan",
        "genomes",
        "search DNA sequence(s) against a DNA profile database",
        (_LIBRARY, _QUERIES),
        _flags(_GENOMES, *_IGNORED_IN_GENOMES, *_IGNORED_IN_GENOME_SCANS),
        "--bgfile",
        folders_variable="PFAMDB",
    ),
    Program(
        "hmmbuild",
        "building",
        "profile HMM construction from multiple sequence alignments",
        (("hmmfile_out", "output HMM file"), ("msafile", "input alignment file")),
        _flags(
            f"{_ESTIMATION} {_CALIBRATION} -n -o -O --amino --dna --rna --fast --hand --symfrac --singlemx --mx"
            " --mxfile --cpu --informat --seed --w_length",
            *_FIXED_GAPS,
        ),
        f"{_OTHER_ESTIMATION} --w_beta --maxinsertlen",
    ),
    Program(
        "hmmalign",
        "aligning",
        "align sequences to a profile HMM",
        (_MODELS, _QUERIES),
        _flags("-o --mapali --trim --allcol --amino --dna --rna --informat --outformat"),
    ),
    Program(
        "hmmpress",
        "libraries",
        "prepare an HMM database for faster hmmscan searches",
        (_MODELS,),
        _flags("", Flag("-f", None, "overwrite earlier pressed files")),
    ),
    Program(
        "hmmfetch",
        "libraries",
        "retrieve profile HMM(s) from a file",
        (_MODELS, ("key", "")),
        _flags(
            "-o",
            Flag("-O", None, "write to a file that is named after the key"),
            Flag("-f", None, "<key> is a file of names or accessions"),
            Flag("--index", None, "write <hmmfile>.ssi, and take no <key>"),
        ),
        exclusive=("-o -O --index", "-f -O --index"),
    ),
    Program("hmmstat", "libraries", "display summary statistics for a profile file", (_MODELS,), _flags("")),
)
PROGRAMS = {program.name: program._replace(exclusive=program.exclusive + _EXCLUSIVE) for program in _PROGRAMS}
