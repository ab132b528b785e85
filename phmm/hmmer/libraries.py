"""`hmmpress`, `hmmfetch` and `hmmstat`."""

import contextlib
import io
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phmm.api.files import read_models, write_models
from phmm.core.alphabet import PROTEIN
from phmm.core.model import Model, relative_entropy
from phmm.errors import InputError, OutputError
from phmm.formats.models import hmmer3_binary, hmmer3_pressed, ssi
from phmm.formats.models.files import parse_models
from phmm.formats.models.hmmer3 import plan7_rows
from phmm.formats.recognition import recognise
from phmm.formats.streams import open_output
from phmm.formats.tables.banner import banner
from phmm.formats.tables.listing import Label
from phmm.formats.text import Text, decode
from phmm.hmmer.calls import Call
from phmm.hmmer.files import library_path, opened
from phmm.support.warnings import warn

_PRESSED = {
    "h3m": "Models pressed into binary file:  ",
    "h3i": "SSI index for binary model file:  ",
    "h3f": "Profiles (MSV part) pressed into: ",
    "h3p": "Profiles (remainder) pressed into:",
}
_BACKGROUND_STAY = 350 / 351  # the probability that HMMER's background state emits once more


def hmmpress(call: Call) -> None:
    """The four files are HMMER's own, so that it can use them too. phmm adds a fifth, which it opens faster."""
    from phmm.api.as_hmmer import scored_as_hmmer, with_calibration
    from phmm.api.pressing import press

    (path,) = call.operands
    if path == "-":
        raise InputError("standard input cannot be pressed; give the name of a file")
    if "-f" not in call.flags and (taken := [each for each in _PRESSED if os.path.exists(f"{path}.{each}")]):
        raise OutputError(f"{path}.{taken[0]} already exists; -f overwrites the pressed files")
    keys, sizes = [], [0, 0, 0]
    with contextlib.ExitStack() as stack:
        whole, index, first, rest = (stack.enter_context(open_output(f"{path}.{each}")) for each in _PRESSED)
        for model in map(scored_as_hmmer, map(with_calibration, read_models(path))):
            keys.append(ssi.Key(*Label.of_model(model)[:2], sizes[0]))
            parts = hmmer3_binary.packed(model), *hmmer3_pressed.packed(model, sizes)
            sizes = [
                size + file.write(part) for size, file, part in zip(sizes, (whole, first, rest), parts, strict=True)
            ]
        index.write(ssi.packed(path, keys))
    if model.alphabet is PROTEIN:
        press(path, threads=call.threads)
    print(f"Working...    done.\nPressed and indexed {_counted(keys)}.")
    print("\n".join(f"{title} {path}.{extension}" for extension, title in _PRESSED.items()))


def _counted(keys: list[ssi.Key]) -> str:
    accessions = sum(bool(key.accession) for key in keys)
    return f"{len(keys)} HMMs ({len(keys)} names{f' and {accessions} accessions' if accessions else ''})"


class _Stored(NamedTuple):
    name: str
    accession: str
    content: bytes | Model  # HMMER's text is passed on as it is


def hmmfetch(call: Call) -> None:
    if "--index" in call.flags:
        return _index(call.operands[0])
    path, key = call.operands
    if "-f" in call.flags:
        with Text(key) as text:
            lines = [line for _, line in text.lines() if line.strip()[:1] not in b"#"]
        keys = list(dict.fromkeys(decode(line.split()[0]) for line in lines))
    else:
        keys = [key]
    found = _fetched(path, keys, "-f" not in call.flags or any(os.path.exists(path + end) for end in (".ssi", ".h3i")))
    target = key if "-O" in call.flags else call.flags.get("-o", "-")
    with opened(target, [path]) as file:
        for _, _, content in found:
            if isinstance(content, Model):
                write_models(content, file, format="hmm")
            else:
                file.write(content.lstrip() + b"//\n")
    if target != "-":
        print(f"\nRetrieved {len(found)} HMMs." if "-f" in call.flags else f"\n\nRetrieved HMM {key}.")
    return None


def _fetched(path: str, keys: list[str], is_indexed: bool) -> list[_Stored]:
    """With an index, HMMER gives one model for each key, and all must be found.

    Without one, it gives every model that has a listed name or accession, in the file's order.
    """
    wanted, missing = set(keys), set(keys)
    listed = []
    first_with = dict[str, _Stored]()
    for stored in _stored(library_path(path)):
        if not wanted.isdisjoint(stored[:2]):
            listed.append(stored)
            first_with |= dict.fromkeys(missing.intersection(stored[:2]), stored)
            missing.difference_update(stored[:2])
        if is_indexed and not missing:
            break
    if missing:
        problem = f"HMM {min(missing, key=keys.index)} not found in file {path}"
        if is_indexed:
            raise InputError(problem)
        warn(problem)
    return [first_with[key] for key in keys] if is_indexed else listed


def _stored(path: str) -> Iterator[_Stored]:
    with Text(path) as text:
        format = recognise(text, "a file of models")
        if format.module == "hmmer3":
            yield from (_Stored(*_names_in(content), content) for _, content in text.entries())
        else:
            yield from (_Stored(model.name, model.accession, model) for model in parse_models(text, format))


def _names_in(entry: bytes) -> tuple[str, str]:
    header = entry[: entry.find(b"\nHMM ")]
    name, accession = (re.search(rb"\n%b[ \t]+(\S+)" % tag, header) for tag in (b"NAME", b"ACC"))
    return decode(name[1]) if name else "", decode(accession[1]) if accession else ""


def _index(path: str) -> None:
    if os.path.exists(f"{path}.ssi"):
        raise OutputError(f"SSI index {path}.ssi already exists; delete or rename it")
    keys, lines, offset = [], io.BytesIO(), 0
    with open(path, "rb") as file:
        if not file.peek().startswith(b"HMMER3/"):
            raise InputError(f"{path} is not plain HMMER 3 text, so it cannot be indexed; hmmfetch works without")
        for line in file:
            lines.write(line)
            if line.startswith(b"//"):
                keys.append(ssi.Key(*_names_in(lines.getvalue()), offset))
                offset, lines = offset + lines.tell(), io.BytesIO()
    with open_output(f"{path}.ssi") as index:
        index.write(ssi.packed(path, keys))
    print(f"Working...    done.\nIndexed {_counted(keys)}.\nSSI index written to file {path}.ssi")


def hmmstat(call: Call) -> None:
    models = read_models(library_path(call.operands[0]))
    print(banner(call.program.name, call.program.purpose) + "#")
    print("# idx  name                 accession        nseq eff_nseq      M relent   info p relE compKL")
    print("# ---- -------------------- ------------ -------- -------- ------ ------ ------ ------ ------")
    for number, model in enumerate(models, 1):
        name, accession, _, length = Label.of_model(model)
        counts = f"{model.sequence_count or -1:8} {model.effective_count or -1:8.2f} {length:6}"
        print(f"{number:<6} {name:20} {accession or '-':12} {counts}", *(f"{bits:6.2f}" for bits in _statistics(model)))


def _statistics(model: Model) -> list[float]:
    """Bits: a column's mean relative entropy; its mean loss of entropy; the first again, by occupancy and with the
    transitions; and the relative entropy of the model's composition."""
    even = np.ones(len(model.alphabet))
    certainty = relative_entropy(model.match, even).mean() - relative_entropy(model.background, even)
    used, (mm, mi, _, im, _, dm, _) = model.occupancy, plan7_rows(model)[1:-1].T
    to_match, from_insert, from_delete = (np.log2(np.maximum(p, 1e-300) / _BACKGROUND_STAY) for p in (mm, im, dm))
    transitions = used[:-1] * (mm * to_match + mi * (to_match + from_insert)) + (1 - used[:-1]) * dm * from_delete
    positional = used @ model.information / used.sum() + transitions.sum() / (used[1:].sum() or math.inf)
    composition = relative_entropy(model.composition, model.background)
    return [float(bits) for bits in (model.information.mean(), certainty, positional, composition)]
