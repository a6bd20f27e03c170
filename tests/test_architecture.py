"""The rules that docs/architecture.md states."""

import ast
from pathlib import Path

import pytest

import covtest

PACKAGE = Path(covtest.__file__).parent
LAYERS = {
    "simulation": 4,
    "estimators": 3,
    "inputs": 2,
    "hypotheses": 2,
    "resampling": 2,
    "reporting": 2,
    "numerics": 1,
}


def imports(folder):
    for path in (PACKAGE / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downwards(layer):
    used = {parts[1] for parts in imports(layer) if parts[0] == "covtest"} - {layer, "_messages", "_labels"}
    assert all(LAYERS[other] < LAYERS[layer] for other in used)


@pytest.mark.parametrize("layer", ["estimators", "hypotheses", "resampling", "numerics"])
def test_pandas_stays_at_the_edges(layer):
    assert "pandas" not in {parts[0] for parts in imports(layer)}


def test_everything_outside_all_is_private():
    assert all(path.name.startswith("_") for path in PACKAGE.rglob("*.py"))
    for module in (covtest, covtest.simulation):
        assert {name for name in vars(module) if name[0] != "_"} - set(LAYERS) <= set(module.__all__)
        assert all(getattr(module, name).__doc__ for name in module.__all__)
