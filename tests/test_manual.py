"""The examples run, and so does all code in the README, the manual and the docstrings."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import covtest
from tests.helpers import make_groups

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {
    "quickstart": "correlation of petal length and petal",
    "homogeneity": "Cai-Liu-Xia",
    "homogeneity_nci60": "of 19,900 correlations differ",
    "paired": "false discovery rate",
    "paired_and_adjusted": "Paired homogeneity test",
    "mancova_rohwer": "Wilks: Outcomes 'SAT', 'PPVT', 'total' are linearly dependent",
    "cosine_bfi_rootstock": "Furthest apart",
    "repeated_measures": "treatment:gender:phase:hour",
    "follow_ups": "Entries that differ",
    "weighted_survey": "with pairwise deletion",
    "returns": "blocks of time",
    "pipelines": "Using QuadraticDiscriminantAnalysis",
    "reports": "adjusted for baseline",
    "plots": "The pictures are in",
    "models": "Greenhouse-Geisser",
    "missing_values": "keep, pooled",
    "clusters": "without clusters=",
    "correlations": "any strength",
    "sampling": "any contrast",
    "warning_rates": "plain combination",
    "sight": "crabs by sex",
    "small_groups": "Jackknife",
}
PAPERS = {"sattler_pauly": "2", "zimmermann": "1", "wu": "2"}


@pytest.fixture(autouse=True)
def scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "script",
    [path for path in sorted(ROOT.glob("examples/**/*.py")) if path.stem not in {"harness", "emmeans", *PAPERS}],
    ids=lambda path: path.stem,
)
def test_examples(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script)] + ["--quick", "--runs=2"] * (script.parent.name == "validation"))
    runpy.run_path(str(script), run_name="__main__")
    assert PRINTS[script.stem] in capsys.readouterr().out


@pytest.mark.parametrize(("paper", "table"), PAPERS.items())
def test_the_first_setting_of_a_published_table_is_simulated_again(paper, table, monkeypatch, tmp_path):
    script = ROOT / f"examples/validation/{paper}.py"
    monkeypatch.syspath_prepend(script.parent)
    for options in (["--quick", "--runs=2"], [table, "--quick", "--runs=300", f"--out={tmp_path}"]):
        monkeypatch.setattr(sys, "argv", [str(script), *options])
        runpy.run_path(str(script), run_name="__main__")
    cells = pd.read_csv(tmp_path / f"{paper}_{table}.csv").dropna()
    errors = np.sqrt(cells["published"] * (100 - cells["published"]) / 300)
    assert cells["ours"].min() > 0
    assert ((cells["ours"] - cells["published"]).abs() < 3.5 * errors).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_pages(page, capsys):
    """A text block right after a Python block is its real output, and every link leads somewhere."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "page"}
    for code, output in re.findall(r"```python\n(.*?)```(?:\n+```text\n(.*?)```)?", text, re.DOTALL):
        exec(code, namespace)
        printed = capsys.readouterr().out
        assert not output or printed == output
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def rows_of_table(page, header):
    """Return the rows of the table that begins so, each as a dict by heading."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    lines = text[text.index(header) :].split("\n\n")[0].splitlines()
    names, _, *rows = ([cell.strip(" `") for cell in line[1:-1].split("|")] for line in lines)
    return [dict(zip(names, row, strict=True)) for row in rows]


def works(call):
    try:
        call()
    except (AttributeError, ValueError):
        return False
    return True


@pytest.mark.parametrize("row", rows_of_table("resamplers.md", "| Test |"), ids=lambda row: row["Test"])
def test_the_table_of_resamplers_is_true(row):
    (_, code), *cells = row.items()
    test, groups = eval(code, vars(covtest)), make_groups((24, 24), 3)
    default = test.fit(groups).result_.method.lower().replace("normal theory", "asymptotic").replace(" ", "-")
    for name, cell in cells:
        params = {"resampler": name} | ({} if name in {"asymptotic", "jackknife"} else {"resampler__n_resamples": 19})
        assert works(lambda params=params: test.set_params(**params).fit(groups)) == bool(cell), name
        assert (cell == "default") == default.startswith(name), name


@pytest.mark.parametrize("row", rows_of_table("follow-ups.md", "| Test |"), ids=lambda row: row["Test"])
def test_the_table_of_follow_ups_is_true(row):
    (_, names), *cells = row.items()
    for name in re.findall(r"\w+", names):
        test = getattr(covtest, name)()
        assert all(hasattr(test, method) == bool(cell) for method, cell in cells), name


def test_docstrings():
    modules = [importlib.import_module(found.name) for found in pkgutil.walk_packages(covtest.__path__, "covtest.")]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 20
    assert not sum(outcome.failed for outcome in outcomes)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"~covtest\.(\S+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    public = {*covtest.__all__, *(f"simulation.{name}" for name in covtest.simulation.__all__)} - {"simulation"}
    assert sorted(listed) == sorted(public)
