"""Imports run one way, and never in a circle. Those inside functions count too."""

import ast
import graphlib

import pytest

from tests.examples import ROOT

LAYERS = [
    "cli",
    "compiling",
    "hmmer",
    "api",
    "report",
    "searching",
    "statistics",
    "training",
    "aligning",
    "estimating",
    "formats",
    "kernels",
    "simd",
    "core",
    "support",
    "errors",
    "version",
    "priors",
]


def layer_of(module):
    """0 for the command line; the higher, the more basic. `phmm` itself exports the API."""
    package, part, *_ = [*module.split("."), "api"]
    part = {"__main__": "cli"}.get(part, part) if package == "phmm" else package
    return LAYERS.index(part)


def imports_of(tree, modules):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                yield submodule if (submodule := f"{node.module}.{alias.name}") in modules else node.module


@pytest.fixture(scope="module")
def imports():
    """The project's modules that each of them imports."""
    paths = [path for package in ("phmm", "priors") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    graph = {
        module: set(imports_of(ast.parse(path.read_text()), modules)) & set(modules) for module, path in modules.items()
    }
    assert sum(map(len, graph.values())) > len(graph) > 100
    return graph


def test_no_module_imports_from_a_layer_above_it(imports):
    edges = [(module, imported) for module in imports for imported in imports[module]]
    assert [edge for edge in edges if layer_of(edge[1]) < layer_of(edge[0])] == []


def test_there_is_no_import_cycle(imports):
    graphlib.TopologicalSorter(imports).prepare()  # its error lists the cycle


def test_front_ends_reach_the_work_only_through_the_api(imports):
    below = {
        LAYERS.index(name) for name in ("searching", "statistics", "training", "aligning", "estimating", "kernels")
    }
    front_ends = [module for module in imports if module.startswith(("phmm.cli", "phmm.hmmer"))]
    assert [(module, used) for module in front_ends for used in imports[module] if layer_of(used) in below] == []


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("phmm/*/__init__.py")} <= set(LAYERS)
