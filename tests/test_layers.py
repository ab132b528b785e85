"""Imports run one way."""

import ast

import pytest

from tests.examples import ROOT

LAYERS = ["cli", "api", "report", "searching", "training", "formats", "kernels"]  # then the plain values


def layer_of(module):
    """0 for the command line; the higher, the more basic. `phmm` itself exports the API."""
    package, part, *_ = [*module.split("."), "api"]
    if package != "phmm":
        return len(LAYERS) + 1
    part = {"__main__": "cli", "__init__": "api"}.get(part, part)
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                is_module = node.module == "phmm" and any((ROOT / "phmm").glob(f"{alias.name}*"))
                yield f"phmm.{alias.name}" if is_module else node.module


@pytest.mark.parametrize("package", ["phmm", "priors"])
def test_no_module_imports_from_a_layer_above_it(package):
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / package).rglob("*.py")}
    edges = [(module, imported) for module, path in modules.items() for imported in imports_of(path)]
    assert len(edges) > len(modules) > 10
    assert [edge for edge in edges if layer_of(edge[1]) < layer_of(edge[0])] == []


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("phmm/*/__init__.py")} == set(LAYERS)
