"""The rules that docs/architecture.md states."""

import ast
import re
from pathlib import Path

import pytest

import covtest
from covtest.estimators.base._test import BaseTest

PACKAGE = Path(covtest.__file__).parent
LAYERS = {
    "_storage": 11,
    "simulation": 10,
    "estimators": 9,
    "follow_ups": 8,
    "diagnostics": 7,
    "problems": 6,
    **dict.fromkeys(["inputs", "hypotheses", "resampling", "reporting"], 5),
    **dict.fromkeys(["statistics", "_labels"], 4),
    "estimation": 3,
    **dict.fromkeys(["estimands", "sampling"], 2),
    "numerics": 1,
}
NUMERICAL = ["statistics", "estimation", "estimands", "sampling", "numerics"]
FAMILIES = sorted(path.parent.name for path in PACKAGE.glob("statistics/*/__init__.py"))
TESTS = [kind for kind in vars(covtest).values() if isinstance(kind, type) and issubclass(kind, BaseTest)]


def nodes(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(folder):
    for node in nodes(folder):
        if isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_every_package_has_its_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downwards(layer):
    used = {parts[1] for parts in imports(layer) if parts[0] == "covtest"} - {layer, "_messages", "_version"}
    assert all(LAYERS[other] < LAYERS[layer] for other in used)


@pytest.mark.parametrize("family", FAMILIES)
def test_families_do_not_import_one_another(family):
    assert {parts[2] for parts in imports(f"statistics/{family}") if parts[:2] == ["covtest", "statistics"]} <= {family}


@pytest.mark.parametrize(
    "layer",
    ["estimators", "follow_ups", "diagnostics", "problems", "hypotheses", "resampling", *NUMERICAL],
)
def test_pandas_stays_at_the_edges(layer):
    assert "pandas" not in {parts[0] for parts in imports(layer)}


@pytest.mark.parametrize("layer", NUMERICAL)
def test_numerical_code_words_no_cure(layer):
    texts = [node.value for node in nodes(layer) if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    assert not [text for text in texts if re.search(r"\bUse |resampler=|statistic=|[a-z]Test\b", text)]


def test_a_problem_only_refuses():
    assert "WarningNote" not in {parts[-1] for parts in imports("problems")}


def test_a_note_draws_nothing():
    used = {part for parts in imports("diagnostics") for part in parts}
    assert not used & {"assess", "Runner", "_permutations", "_normals"}


@pytest.mark.parametrize("kind", TESTS)
def test_a_test_stands_at_most_two_steps_above_the_base(kind):
    assert len([parent for parent in kind.__mro__[1:] if parent.__module__.startswith("covtest")]) <= 3


def test_the_top_of_estimators_has_one_file_per_test():
    files = {path.stem for path in PACKAGE.glob("estimators/_[a-z]*.py")}
    modules = [kind.__module__.split(".") for kind in [*TESTS, covtest.AssumptionCheck]]
    assert sorted(files) == sorted(parts[2] for parts in modules if len(parts) == 3)


def test_everything_outside_all_is_private():
    assert all(path.name.startswith("_") for path in PACKAGE.rglob("*.py"))
    for module in (covtest, covtest.simulation):
        assert {name for name in vars(module) if name[0] != "_"} - set(LAYERS) <= set(module.__all__)
        assert all(getattr(module, name).__doc__ for name in module.__all__)
