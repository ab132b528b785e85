"""Profile hidden Markov models: train them from unaligned sequences, align to them, and search with them.

The names in `__all__` are the public surface. Each is imported when first used, so that the command starts quickly.
"""

from phmm.errors import (
    AlphabetError,
    ClusterError,
    FormatError,
    InputError,
    MissingExtraError,
    ModelError,
    OptionError,
    OutputError,
    PhmmError,
    PhmmWarning,
)
from phmm.version import __version__

TYPE_CHECKING = False  # `typing` is slow to import, and a command cannot yet catch Ctrl-C while this module loads
if TYPE_CHECKING:
    from phmm.api.adding import add
    from phmm.api.aligning import align
    from phmm.api.building import build
    from phmm.api.clustering import Assignment, Clustering, cluster
    from phmm.api.comparing import Comparison, Match, ModelAlignment, compare
    from phmm.api.curating import overlaps, suggest_cutoffs
    from phmm.api.emitting import emit
    from phmm.api.families import train_many
    from phmm.api.files import info, read_alignments, read_models, read_sequences, write_alignment, write_models
    from phmm.api.iterating import Iteration, iterate, iterate_each
    from phmm.api.pictures import logo, write_logo
    from phmm.api.pressing import press
    from phmm.api.reporting import write_report
    from phmm.api.results import SearchResult
    from phmm.api.searching import search
    from phmm.api.supermatrices import MarkerHit, Supermatrix, markers
    from phmm.api.training import Training, train
    from phmm.api.trimming import Trimmed, trim
    from phmm.api.variant_scores import Variants, variants
    from phmm.core.alignment import Alignment
    from phmm.core.annotation_rows import Architecture, Overlap
    from phmm.core.hits import Domain, DomainAlignment, Hit
    from phmm.core.model import Model
    from phmm.core.sequences import Record, Sequences
    from phmm.searching.iteration import Round
    from phmm.searching.stages.pipeline import Stage

_HOMES = {
    "api.adding": ["add"],
    "api.aligning": ["align"],
    "api.building": ["build"],
    "api.clustering": ["Assignment", "Clustering", "cluster"],
    "api.comparing": ["Comparison", "Match", "ModelAlignment", "compare"],
    "api.curating": ["overlaps", "suggest_cutoffs"],
    "api.emitting": ["emit"],
    "api.families": ["train_many"],
    "api.files": ["info", "read_alignments", "read_models", "read_sequences", "write_alignment", "write_models"],
    "api.iterating": ["Iteration", "iterate", "iterate_each"],
    "api.pictures": ["logo", "write_logo"],
    "api.pressing": ["press"],
    "api.reporting": ["write_report"],
    "api.results": ["SearchResult"],
    "api.searching": ["search"],
    "api.supermatrices": ["MarkerHit", "Supermatrix", "markers"],
    "api.training": ["Training", "train"],
    "api.trimming": ["Trimmed", "trim"],
    "api.variant_scores": ["Variants", "variants"],
    "core.alignment": ["Alignment"],
    "core.annotation_rows": ["Architecture", "Overlap"],
    "core.hits": ["Domain", "DomainAlignment", "Hit"],
    "core.model": ["Model"],
    "core.sequences": ["Record", "Sequences"],
    "searching.iteration": ["Round"],
    "searching.stages.pipeline": ["Stage"],
}
__all__ = [
    "Alignment",
    "AlphabetError",
    "Architecture",
    "Assignment",
    "ClusterError",
    "Clustering",
    "Comparison",
    "Domain",
    "DomainAlignment",
    "FormatError",
    "Hit",
    "InputError",
    "Iteration",
    "MarkerHit",
    "Match",
    "MissingExtraError",
    "Model",
    "ModelAlignment",
    "ModelError",
    "OptionError",
    "OutputError",
    "Overlap",
    "PhmmError",
    "PhmmWarning",
    "Record",
    "Round",
    "SearchResult",
    "Sequences",
    "Stage",
    "Supermatrix",
    "Training",
    "Trimmed",
    "Variants",
    "__version__",
    "add",
    "align",
    "build",
    "cluster",
    "compare",
    "emit",
    "info",
    "iterate",
    "iterate_each",
    "logo",
    "markers",
    "overlaps",
    "press",
    "read_alignments",
    "read_models",
    "read_sequences",
    "search",
    "suggest_cutoffs",
    "train",
    "train_many",
    "trim",
    "variants",
    "write_alignment",
    "write_logo",
    "write_models",
    "write_report",
]


def __getattr__(name: str) -> object:
    from importlib import import_module

    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"phmm.{home}"), name)
    raise AttributeError(f"module 'phmm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
