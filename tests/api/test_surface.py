"""The public surface is promised to stay. After an addition, `python -m tests.api.test_surface` records it."""

import dataclasses
import inspect
from pathlib import Path

import pytest

import phmm
import priors

RECORD = Path(__file__).with_name("surface.txt")
# These classes have other members too, for the use of phmm itself.
PROMISED_MEMBERS = {
    "Alignment": "name accession description sequences width match_columns row to_biopython",
    "Model": "name accession description alphabet match insert transitions background cutoffs provenance "
    "sequence_count effective_count consensus information occupancy with_cutoffs renamed table",
    "Sequences": "lengths name accession header letters take to_biopython",
    "Trimmed": "kept_rows kept_columns",
    "Variants": "model sequences columns confidence scores table write figure",
}


def parameters(function):
    def shown(each):
        default = each.default if isinstance(each.default, str | int | float | tuple | None) else ...
        return each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else default)

    return str(inspect.Signature([shown(each) for each in inspect.signature(function).parameters.values()]))


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    public = [name for name in dict.fromkeys([*fields, *vars(kind)]) if not name.startswith("_")]
    promised = PROMISED_MEMBERS.get(kind.__name__)
    return [name for name in public if promised is None or name in promised.split()]


def surface():
    for package in (phmm, priors):
        for name in sorted(package.__all__):
            thing, label = getattr(package, name), f"{package.__name__}.{name}"
            if not inspect.isclass(thing):
                yield label + (parameters(thing) if callable(thing) else "")
            elif issubclass(thing, BaseException):
                yield f"{label}({', '.join(base.__name__ for base in thing.__bases__)})"
            elif issubclass(thing, tuple):
                yield f"{label}({', '.join(thing._fields)})"
            else:
                yield label + (parameters(thing) if package is priors and inspect.isfunction(thing.__init__) else "")
                for member in members(thing):
                    method = getattr(thing, member, None)
                    yield f"{label}.{member}{parameters(method) if inspect.isfunction(method) else ''}"


def test_the_surface_is_as_recorded():
    assert list(surface()) == RECORD.read_text().splitlines()


@pytest.mark.parametrize("name", [name for name in phmm.__all__ if not name.startswith("_")])
def test_every_public_name_is_documented(name):
    assert getattr(phmm, name).__doc__
    assert f"`{name}" in (Path(phmm.__file__).parents[1] / "docs/api.md").read_text()


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n")
