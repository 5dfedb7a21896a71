"""Imports run one way through the folders."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import jaxprev

FLOW = (
    "_version _source _extras _numerics _model _samples _questions _methods _results _runtime _api"
)
FLOW += " _planning _regression _files _tables _plots _cli"
ROOT = Path(jaxprev.__file__).parent


def imports():
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = resolve_name(
                    "." * node.level + (node.module or ""), module.rpartition(".")[0]
                )
                graph[module] |= {name, *(f"{name}.{x.name}" for x in node.names)} & paths.keys()
    return graph


def test_each_folder_imports_only_from_earlier_ones():
    rank = {name: place for place, name in enumerate(FLOW.split())}
    pairs = [(module, other) for module, others in imports().items() for other in others]
    assert len(pairs) > 100
    for module, other in pairs:
        if module not in ("jaxprev.__init__", "jaxprev.__main__"):
            assert rank[other.split(".")[1]] <= rank[module.split(".")[1]], (module, other)


def test_no_import_cycle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
