"""This module judges a trial: first by the two exit statuses, and then by every output."""

import gzip
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scripts.differential import tolerances
from scripts.differential.alignments import file_differences, match_rows, report_differences
from scripts.differential.families import DNA
from scripts.differential.hits import hit_differences
from scripts.differential.lines import line_differences, plain, rows_of
from scripts.differential.loci import locus_differences
from scripts.differential.models import model_differences, summary_differences
from scripts.differential.running import Outcome, run_both, run_hmmer
from scripts.differential.tolerances import Difference
from scripts.differential.trials import Trial

Outputs = dict[str, str]
_HIT_THRESHOLDS = "-T", "-E", "-E1e-20", "--incT", "--incE"
_LOST_IN_ROUNDS = "a hit lost in later rounds"
_FILTER_FLAGS = "--F1", "--F2", "--F3", "--nobias"
_FORMATS_WITHOUT_COLUMNS = "--outformat PSIBLAST", "--outformat phylip"


def differences(trial: Trial, folder: Path) -> list[Difference]:
    """Run a trial in an empty folder. If the filters let other hits through, it is run again without them."""
    ours, theirs = run_both(trial, folder)
    if ours.status or theirs.status or "fault in phmm" in ours.errors:
        return list(_status_differences(ours, theirs))
    found = []
    if trial.program == "hmmalign" and "dots among residues" in trial.traits:
        with_dots, theirs = theirs, run_both(_without_dots(trial), folder / "without dots")[1]
        found += [Difference(tolerances.DOTS)] if theirs.outputs != with_dots.outputs else []
    ours, theirs = (each._replace(outputs=_normalised(trial, each.outputs)) for each in (ours, theirs))
    if list(ours.outputs) != list(theirs.outputs) and not _is_iterated(trial):
        return [Difference.of("the files written", list(ours.outputs), list(theirs.outputs))]
    if trial.program == "hmmpress" or trial.has("--index"):
        return [*_plain_differences(ours.outputs, theirs.outputs), *_index_differences(trial, folder)]
    try:
        found += list(_OUTPUT_DIFFERENCES[trial.program](trial, ours.outputs, theirs.outputs))
    except (ValueError, LookupError) as error:
        return [Difference("an output cannot be parsed", repr(error))]
    if any(each.kind == tolerances.FILTERS for each in found):
        if trial.has("--max"):
            return [each._replace(kind="another hit with --max") for each in found if each.kind == tolerances.FILTERS]
        flags = [flag for flag in trial.flags if flag.split()[0] not in _FILTER_FLAGS]
        found += differences(replace(trial, flags=["--max", *flags]), folder / "unfiltered")
    if any(each.kind == _LOST_IN_ROUNDS for each in found) and _is_gained_late(trial, ours, folder / "a round less"):
        found = [each._replace(kind=tolerances.LATE_HIT) if each.kind == _LOST_IN_ROUNDS else each for each in found]
    if not _shows_columns(trial) and any(each.kind == tolerances.PATH for each in found):
        found += _hidden_path_differences(trial, folder / "stockholm")
    return found


def _is_gained_late(trial: Trial, ours: Outcome, folder: Path) -> bool:
    """From the third round on, the two sides' models come from different alignments, and one side may have stopped."""
    rounds = int(trial.value("-N") or 0)
    if rounds < 3:
        return False
    flags = [f"-N {rounds - 1}" if flag.startswith("-N ") else flag for flag in trial.flags]
    _, earlier = run_both(replace(trial, flags=flags), folder)
    return not any(_later_round_differences(ours.outputs, earlier.outputs))


def _without_dots(trial: Trial) -> Trial:
    """The stand-in drops the dots among residues, so it must align as HMMER does where there are none."""
    name = trial.operands[-1]
    is_compressed = name.endswith(".gz")
    text = gzip.decompress(trial.inputs[name]) if is_compressed else trial.inputs[name]
    text = re.sub(rb"(?m)^[^>\n]+", lambda residues: residues[0].replace(b".", b""), text)
    return replace(trial, inputs=trial.inputs | {name: gzip.compress(text) if is_compressed else text})


def _shows_columns(trial: Trial) -> bool:
    return set(_FORMATS_WITHOUT_COLUMNS).isdisjoint(trial.flags)


def _hidden_path_differences(trial: Trial, folder: Path) -> list[Difference]:
    """If other paths are why two such files differ, Stockholm files show them too, and how far apart they are."""
    flags = [flag for flag in trial.flags if flag not in _FORMATS_WITHOUT_COLUMNS]
    found = differences(replace(trial, flags=flags), folder)
    is_explained = any(each.kind == tolerances.PATH or each.is_fault for each in found)
    return found if is_explained else [Difference("the same paths are laid out otherwise")]


def _status_differences(ours: Outcome, theirs: Outcome) -> Iterator[Difference]:
    """Callers only ask whether a status is 0. HMMER has several others, and the stand-ins have 1."""
    their_message = (theirs.errors or theirs.outputs.get("-", "")).strip()
    if "fault in phmm" in ours.errors:
        yield Difference("phmm crashes", ours.errors)
    elif theirs.status < 0:
        yield Difference(tolerances.CRASH, their_message)
    elif not theirs.status and _lacks_cutoffs_of_unhit_models(ours, theirs):
        yield Difference(tolerances.NO_CUTOFFS, ours.errors.strip())
    elif not theirs.status:
        kind = tolerances.REFUSED if "is not supported" in ours.errors else "phmm refuses what HMMER takes"
        yield Difference(kind, ours.errors.strip())
    elif not ours.status:
        is_known = any(words in their_message for words in tolerances.NEEDLESS_REFUSALS)
        yield Difference(tolerances.LENIENT if is_known else "HMMER refuses what phmm takes", their_message[:200])
    else:
        yield Difference.of(tolerances.BOTH_REFUSE, ours.errors.strip(), their_message)


def _lacks_cutoffs_of_unhit_models(ours: Outcome, theirs: Outcome) -> bool:
    """HMMER's scans look for a model's cutoffs only once it has a hit."""
    lacking = re.search(r"model (\S+) has no \w\w cutoffs.*\[n?hmmscan", ours.errors)
    return lacking is not None and all(row[0] != lacking[1] for row in rows_of(theirs.outputs["out.tbl"], 2))


def _normalised(trial: Trial, outputs: Outputs) -> Outputs:
    """Without the details that are known to differ in every call of this kind."""
    changes = [*tolerances.UNMASKED_COLUMNS]
    if "an empty record first" in trial.traits and trial.program in ("phmmer", "jackhmmer"):
        changes += tolerances.TABLE_TITLES
    if "masked columns" in trial.traits:
        changes += tolerances.LIKELY_RESIDUES + tolerances.COMPOSITION
    if trial.program.startswith("nhmm"):
        changes += tolerances.LIKELY_RESIDUES + tolerances.DETAILS_OF_LOCI
    if {"tabs in headers", "spaces after headers", "spaces among residues"} & set(trial.traits):
        changes += tolerances.SPACES_IN_DESCRIPTIONS
    if trial.program.startswith("nhmm") or trial.has("-E", "-E1e-20"):
        changes += tolerances.PADDING
    for pattern, replacement in changes:
        outputs = {name: re.sub(pattern, replacement, text) for name, text in outputs.items()}
    return outputs


def _is_iterated(trial: Trial) -> bool:
    return trial.program == "jackhmmer" and "-N 1" not in trial.flags


def _plain_differences(ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    for name, text in theirs.items():
        yield from line_differences(name, plain(ours[name]), plain(text))


def _index_differences(trial: Trial, folder: Path) -> Iterator[Difference]:
    """The real `hmmfetch` must get the same from the files that each side made."""
    name = rows_of(run_hmmer(["hmmstat", "models.hmm"], folder / "hmmer").outputs["-"], 3)[-1][1]
    ours, theirs = (run_hmmer(["hmmfetch", "models.hmm", name], folder / side) for side in ("phmm", "hmmer"))
    if ours.status != theirs.status:
        yield Difference.of("HMMER cannot use an index", ours.errors, theirs.errors)
    else:
        our_model, model = ours.outputs["-"], theirs.outputs["-"]
        if trial.molecule is DNA and "\nMAXL " not in model:  # the stand-in adds what an old format lacks
            our_model = re.sub(r"\nMAXL .*", "", our_model)
        yield from model_differences(our_model, model, is_estimated=False)
    if trial.program == "hmmpress":
        yield from _pressed_differences(trial, folder)


def _pressed_differences(trial: Trial, folder: Path) -> Iterator[Difference]:
    """The real `hmmscan` must find the same with each side's files, in sequences that the models emit."""
    emitted = run_hmmer(["hmmemit", "--seed", "1", "-N", "2", "models.hmm"], folder / "hmmer").outputs["-"].encode()
    scan = ["hmmscan", "--cpu", "0", "--qformat", "fasta", "models.hmm", "-"]
    ours, theirs = (run_hmmer(scan, folder / side, emitted) for side in ("phmm", "hmmer"))
    if ours.status or theirs.status:
        yield Difference.of("HMMER cannot scan pressed files", ours.errors, theirs.errors)
    else:
        reports = (plain(_normalised(trial, each.outputs)["-"]) for each in (ours, theirs))
        yield from line_differences("a scan of pressed files", *reports)


def _search_differences(trial: Trial, ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    """The tables come first. All else is compared for the queries in whose tables nothing differs."""
    if _is_iterated(trial):
        yield Difference(tolerances.ESTIMATED)
        if not trial.has(*_HIT_THRESHOLDS):  # a hit that only one side takes in at a threshold may then grow strong
            yield from _later_round_differences(ours, theirs)
        return
    if trial.program.startswith("nhmm"):
        found = list(locus_differences(trial, ours["out.tbl"], theirs["out.tbl"]))
    else:
        found = list(hit_differences(trial, ours, theirs))
    yield from (difference for _, difference in found)
    steps = tolerances.LOCUS_CONFIDENCE_STEPS if trial.program.startswith("nhmm") else 1
    unlike = {query for query, _ in found}
    for name, text in theirs.items():
        if name in ("-", "out.report"):
            yield from _query_differences(ours[name], text, unlike, steps)
        elif name.endswith(".hmm"):
            yield from model_differences(ours[name], text, trial.is_estimated, ["--w_length"] * trial.has("--w_length"))
        elif not unlike and name.endswith(".sto"):
            yield from file_differences(name, ours[name], text, steps=steps)
        elif not unlike:
            yield from line_differences(name, plain(ours[name]), plain(text))


def _query_differences(ours: str, theirs: str, skipped: set[str], steps: int) -> Iterator[Difference]:
    our_parts, parts = (re.split(r"(?m)^(?=Query: )", plain(text)) for text in (ours, theirs))
    if len(our_parts) != len(parts):
        yield Difference.of("the number of queries", len(our_parts) - 1, len(parts) - 1)
        return
    for our_part, part in zip(our_parts, parts, strict=True):
        if skipped.isdisjoint(re.findall(r"Query: +(\S+)", part)):
            yield from report_differences(our_part, part, steps)


def _later_round_differences(ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    """Later rounds use phmm's estimate of the model, so they need only keep the clear hits."""
    our_hits = {(row[2], row[0]) for row in rows_of(ours["out.tbl"], 19)}
    for row in rows_of(theirs["out.tbl"], 19):
        if (row[2], row[0]) not in our_hits and float(row[5]) >= tolerances.CLEAR_ITERATED_BITS:
            yield Difference.of(_LOST_IN_ROUNDS, None, " ".join(row))


def _build_differences(trial: Trial, ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    is_estimated = not (trial.has("--singlemx") and "\nNSEQ  1\n" in theirs["out.hmm"])
    flags = [flag.split()[0] for flag in trial.flags]
    yield from model_differences(ours["out.hmm"], theirs["out.hmm"], is_estimated, flags)
    summary = "out.summary" if trial.has("-o") else "-"
    yield from summary_differences(ours[summary], theirs[summary])
    if trial.has("-O"):
        our_rows, rows = match_rows(ours["out.sto"]), match_rows(theirs["out.sto"])
        if rows and our_rows.keys() != rows.keys():
            yield Difference.of("the rows that are saved again", list(our_rows), list(rows))
        elif list(our_rows.items()) != list(rows.items()):
            yield Difference.of(tolerances.SAVED_AGAIN, our_rows, rows)


def _align_differences(trial: Trial, ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    name = "out.aligned" if trial.has("-o") else "-"
    yield from file_differences(
        "hmmalign's output", ours[name], theirs[name], _shows_columns(trial), trial.has("--trim")
    )


def _library_differences(_trial: Trial, ours: Outputs, theirs: Outputs) -> Iterator[Difference]:
    return _plain_differences(ours, theirs)


_OUTPUT_DIFFERENCES = {
    **dict.fromkeys(("hmmsearch", "hmmscan", "phmmer", "jackhmmer", "nhmmer", "nhmmscan"), _search_differences),
    "hmmbuild": _build_differences,
    "hmmalign": _align_differences,
    "hmmfetch": _library_differences,
    "hmmstat": _library_differences,
}
