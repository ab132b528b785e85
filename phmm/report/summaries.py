"""This module describes a model, an alignment or a file of sequences in a few figures, for `phmm info`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.model import Model

Summary = dict[str, Any]  # by title; None for what is not known


def model_summary(model: Model, details: bool) -> Summary:
    summary = {
        "name": model.name,
        "accession": model.accession,
        "alphabet": model.alphabet.name,
        "columns": len(model),
        "sequences": model.sequence_count or None,
        "effective": model.effective_count or None,
        "bits_per_column": float(model.information.mean()),
        "description": model.description,
    }
    if details:
        further = {"consensus": model.consensus, **model.cutoffs, **model.provenance}
        summary |= {f"{title}_option" if title in summary else title: value for title, value in further.items()}
    return summary


def alignment_summary(alignment: Alignment, alphabet: Alphabet, details: bool) -> Summary:
    from phmm.aligning.identity import mean_identity  # a model's summary does without these
    from phmm.aligning.trimming import match_columns

    summary = {
        "name": alignment.name,
        "accession": alignment.accession,
        "alphabet": alphabet.name,
        "columns": alignment.width,
        "match_columns": int(match_columns(alignment, alphabet).sum()),
        **_sizes([alignment.sequences.lengths]),
        "occupancy": len(alignment.columns) / max(len(alignment) * alignment.width, 1),
        "identity": mean_identity(alignment),
        "description": alignment.description,
    }
    if details:
        annotation = alignment.full_annotation()
        tags = {
            "#=GF": [tag for tag, _ in annotation.features],
            "#=GS": [tag for _, tag, _ in annotation.row_features],
            "#=GR": list(annotation.row_marks),
            "#=GC": list(annotation.column_marks),
        }
        summary |= {**alignment.cutoffs, **{kind: " ".join(dict.fromkeys(each)) for kind, each in tags.items()}}
    return summary


def sequences_summary(name: str, format: str, alphabet: Alphabet, lengths: Iterable[NDArray[np.int64]]) -> Summary:
    """The records' `lengths` come in blocks."""
    return {"name": name, "format": format, "alphabet": alphabet.name, **_sizes(lengths)}


def _sizes(blocks: Iterable[NDArray[np.int64]]) -> Summary:
    figures = [(len(block), int(block.sum()), int(block.min()), int(block.max())) for block in blocks if len(block)]
    counts, residues, shortest, longest = zip(*figures or [(0, 0, 0, 0)], strict=True)
    return {
        "sequences": sum(counts),
        "residues": sum(residues),
        "shortest": min(shortest),
        "mean_length": sum(residues) / max(sum(counts), 1),
        "longest": max(longest),
    }
