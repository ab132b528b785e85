"""`phmm train`."""

from typing import Annotated, Literal

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise


def train(
    files: Annotated[list[str], argument("FASTA", help="Unaligned sequences, one file a family.")],
    output: options.ModelOutput = "-",
    alignment: Annotated[
        str | None, option("--alignment", metavar="FILE", help="Also write the alignment: .sto .afa .a2m .a3m .aln")
    ] = None,
    align_insertions: options.AlignInsertions = None,
    format: options.ModelFormat = None,
    name: options.NewName = None,
    alphabet: options.AlphabetName = None,
    codons: options.Codons = False,
    genetic_code: options.CodonTable = None,
    preset: Annotated[
        Literal["default", "paper"], option(help="paper: the appendix of Haussler et al. (1993).")
    ] = "default",
    prior: options.PriorSpec = None,
    transition_prior: options.TransitionSpec = None,
    method: Annotated[
        Literal["consistency", "baum-welch", "viterbi"] | None,
        option(help="Align and count (the default), or iterate over all paths or the best."),
    ] = None,
    mode: Annotated[options.ModeName | None, option(help="How sequences meet the model.")] = None,
    length: Annotated[int | None, option(metavar="M", help="Start from a flat model of this many columns.")] = None,
    start_model: Annotated[str | None, option(metavar="MODEL", help="Start from this model.")] = None,
    start_alignment: Annotated[str | None, option(metavar="FILE", help="Start from this alignment.")] = None,
    noise: Annotated[float | None, option(metavar="T", help="The first temperature of annealing; 0 for none.")] = None,
    surgery: Annotated[bool | None, option("--surgery/--no-surgery", help="Add and drop columns.")] = None,
    restarts: Annotated[int | None, option(metavar="N", help="Train this many times and keep the best.")] = None,
    weights: Annotated[bool | None, option("--weights/--no-weights", help="Weigh near copies down.")] = None,
    effective_count: options.EffectiveCount = None,
    soft_tying: Annotated[
        bool, option("--soft-tying", help="Re-estimate the prior from the family's own columns.")
    ] = False,
    seed: options.Seed = 0,
    turn_strands: options.TurnStrands = True,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Learn a model, and an alignment, from unaligned sequences.

    Example: phmm train globins.fa -o globins.phmm --alignment globins.afa
    """
    from phmm.api.files import format_for_alignments
    from phmm.formats.models.files import model_format
    from phmm.formats.streams import check_outputs

    check_outputs([output, alignment], [*files, start_model, start_alignment, prior, transition_prior])
    format = model_format(output, format)
    if alignment:
        is_fasta = format_for_alignments(len(files), alignment, None) == "afa"
        align_insertions = is_fasta if align_insertions is None else align_insertions
    elif align_insertions:
        raise phmm.OptionError("--align-insertions needs --alignment")
    if name and len(files) > 1:
        raise phmm.OptionError("--name needs a single family; several are named after their files")

    models, alignments = [], []
    with progress_bar("training", quiet) as progress:
        for trained in phmm.train_many(
            files,
            name=name,
            alphabet=alphabet,
            codons=codons,
            genetic_code=genetic_code,
            preset=preset,
            prior=prior,
            transition_prior=transition_prior,
            method=method,
            mode=mode,
            length=length,
            noise=noise,
            surgery=surgery,
            restarts=restarts,
            weights=weights,
            effective_count=effective_count,
            soft_tying=soft_tying,
            start_model=start_model,
            start_alignment=start_alignment,
            align_insertions=bool(align_insertions),
            seed=seed,
            turn_strands=turn_strands,
            threads=threads,
            client=scheduler,
            skip_bad=skip_bad,
            progress=progress,
        ):
            models.append(trained.model)
            alignments += [trained.alignment] if alignment else []
    phmm.write_models(models, output, format=format)
    if alignment:
        phmm.write_alignment(alignments, alignment)
    for model in models:
        summarise(f"{model.name}: {len(model)} columns from {model.sequence_count:,} sequences", quiet)
