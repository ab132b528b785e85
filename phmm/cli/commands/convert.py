"""`phmm convert`: the same content in another format, or with a curator's changes."""

from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Annotated, Any, TypeVar

import phmm
from phmm.cli.curation import Curation
from phmm.cli.options import SkipBad, Threads
from phmm.cli.parameters import argument, option
from phmm.cli.search_options import listed, one_or_many
from phmm.errors import InputError, OptionError
from phmm.support.warnings import warn

if TYPE_CHECKING:
    from phmm.core.alignment import Alignment
    from phmm.core.model import Model
    from phmm.formats.recognition import Format
    from phmm.formats.text import Text

Named = TypeVar("Named", "Model", "Alignment")
_DEFAULT_FORMATS = {"model": "phmm", "alignment": "stockholm", "sequences": "fasta"}


def _cutoff(flag: str, meaning: str) -> Any:
    return option(flag, metavar="BITS", help=f"Set the {meaning} cutoff: 25, or 25,20 for domains too; or none.")


def convert(
    source: Annotated[str, argument("INPUT", help="Models, alignments or sequences; - reads a pipe.")],
    output: Annotated[str, option("--output", "-o", metavar="FILE", help="Its extension sets the format.")] = "-",
    format: Annotated[
        str | None,
        option(
            "--format",
            metavar="NAME",
            help="Models: phmm, hmm. Alignments: sto, a2m, a3m, afa, aln, msf, phy. Without gaps: fasta. "
            "A scoring matrix: tsv.",
        ),
    ] = None,
    name: Annotated[
        list[str] | None,
        option("--name", metavar="NAME", help="Take only this model or alignment (or accession). May be repeated."),
    ] = None,
    prior: Annotated[
        str | None, option("--prior", metavar="PRIOR", help="The regularizer for an alignment's scoring matrix.")
    ] = None,
    rename: Annotated[str | None, option("--rename", metavar="NAME", help="Set the family's name.")] = None,
    accession: Annotated[str | None, option("--accession", metavar="WORD", help="Set its accession.")] = None,
    description: Annotated[str | None, option("--description", metavar="TEXT", help="Set its description.")] = None,
    gathering: Annotated[str | None, _cutoff("--ga", "gathering")] = None,
    trusted: Annotated[str | None, _cutoff("--tc", "trusted")] = None,
    noise: Annotated[str | None, _cutoff("--nc", "noise")] = None,
    databases: Annotated[
        list[str] | None,
        option("--suggest-cutoffs", metavar="DATABASE", help="Search, and set GA, TC and NC from the scores."),
    ] = None,
    plot: Annotated[
        str | None, option("--plot", metavar="FILE", help="Draw the scores around those: .svg, .png or .pdf.")
    ] = None,
    threads: Threads = None,
    skip_bad: SkipBad = False,
) -> None:
    """Write models, alignments or sequences in another format; set a family's name and cutoffs.

    Example: phmm convert globins.phmm -o globins.hmm
    """
    from phmm.formats.alignments.files import ALIGNMENT_FORMATS, named, parse_alignments
    from phmm.formats.models.files import MODEL_FORMATS, parse_models
    from phmm.formats.recognition import EMPTY, FASTA, recognise
    from phmm.formats.sequences.files import is_a3m_with_annotation
    from phmm.formats.streams import check_outputs, choose_format, open_output, source_stem
    from phmm.formats.text import Text

    known = MODEL_FORMATS | ALIGNMENT_FORMATS | dict.fromkeys(("fasta", "fa", "faa", "fas", "fna"), "fasta")
    wanted = choose_format(output, format, known | {"tsv": "tsv", "pssm": "tsv"}, "a file")
    database = one_or_many(databases, "sequences") if databases else ()
    labels = {"name": rename, "accession": accession, "description": description}
    curation = Curation.of(labels, {"GA": gathering, "TC": trusted, "NC": noise}, database, plot)
    check_outputs([output, plot], [source, prior, *listed(database)])
    with Text(source) as text, open_output(output) as file:
        found = recognise(text, "models, alignments or sequences")
        wanted = wanted or _DEFAULT_FORMATS[found.kind]
        if prior and (wanted != "tsv" or found.kind == "model"):
            raise OptionError("--prior applies only when an alignment is written as a scoring matrix (--format tsv)")
        if name and found.kind == "sequences" and wanted == "fasta" and set(name) != {source_stem(source, "alignment")}:
            raise OptionError(f"--name chooses among models or alignments, not among the records of {text.name}")
        if curation.is_given and wanted not in (*MODEL_FORMATS.values(), "stockholm"):
            raise OptionError(f"a file of format {wanted} holds no name or cutoffs; write .phmm, .hmm or .sto")
        if database and found.kind != "model":
            raise OptionError(f"cutoffs are suggested for a model, and {text.name} is none; `phmm build` makes one")
        if skip_bad and found.kind == "model" and not database:
            warn("--skip-bad does nothing here: it leaves out sequences, never models")
        is_alignment = found.kind == "alignment" or (found is FASTA and (name or is_a3m_with_annotation(text)))
        if wanted == "fasta" and is_alignment and not format:
            warn("FASTA is written without annotation, and without the alignment's gaps; the extension .afa keeps them")
        if found.kind == "model" or (found is EMPTY and wanted in MODEL_FORMATS.values()):
            if wanted not in (*MODEL_FORMATS.values(), "tsv"):
                raise InputError(f"{text.name} is a model, and cannot become {wanted}; `phmm emit` makes sequences")
            models = _chosen(parse_models(text, found), name, text)
            if curation.is_given:
                models = iter(curation.of_models(list(models), wanted, threads, skip_bad))
            _write_models(models, file, wanted)
        elif wanted in MODEL_FORMATS.values():
            raise InputError(
                f"{text.name} is not a model; `phmm {'build' if found.kind == 'alignment' else 'train'}` makes one"
            )
        elif wanted == "fasta" and not name:
            _write_sequences(text, found, skip_bad, file)
        else:
            alignments = _chosen(named(parse_alignments(text, found, skip_bad), source), name, text)
            if curation.is_given:
                alignments = iter(curation.applied(list(alignments)))
            _write_alignments(alignments, file, wanted, prior or "default")


def _chosen(items: Iterator[Named], names: list[str] | None, text: "Text") -> Iterator[Named]:
    """In the order of the file. Every name must be found."""
    missing = dict.fromkeys(names or [])
    for item in items:
        labels = item.name, item.accession, item.accession.partition(".")[0]
        if not names or any(label in names for label in labels):
            missing = {name: None for name in missing if name not in labels}
            yield item
    if missing:
        raise InputError(f"{text.name} holds nothing with the name or accession {', '.join(map(repr, missing))}")


def _only(items: Iterator[Named], format: str) -> Named:
    first, second = next(items), next(items, None)
    if second is not None:
        raise InputError(
            f"the input holds {first.name}, {second.name} and perhaps more, but a file of format {format} takes one; "
            "choose with --name"
        )
    return first


def _write_models(models: Iterator["Model"], file: IO[bytes], format: str) -> None:
    if format == "tsv":
        from phmm.formats.models.score_matrix import matrix_of_model

        file.write(matrix_of_model(_only(models, format)).encode())
    else:
        phmm.write_models(list(models), file, format=format)


def _write_alignments(alignments: Iterator["Alignment"], file: IO[bytes], format: str, prior: str) -> None:
    from phmm.formats.alignments.files import HOLD_SEVERAL, write_alignment
    from phmm.formats.alignments.losses import Losses
    from phmm.formats.sequences.files import write_sequences

    losses = Losses(format)
    for alignment in alignments if format in (*HOLD_SEVERAL, "fasta") else [_only(alignments, format)]:
        if format == "tsv":
            from phmm.formats.models.score_matrix import matrix_of_alignment

            file.write(matrix_of_alignment(alignment, prior).encode())
        elif format == "fasta":
            write_sequences(alignment.sequences, file)
        else:
            write_alignment(alignment, file, format)
            losses.add(alignment)
    losses.report()


def _write_sequences(text: "Text", found: "Format", skip_bad: bool, file: IO[bytes]) -> None:
    from phmm.formats.sequences.files import parse_sequences, write_sequences

    for block in parse_sequences(text, found, None, skip_bad, drop_gaps=True):
        write_sequences(block, file)
