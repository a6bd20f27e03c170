"""Several tests in one table."""

from collections.abc import Hashable, Mapping
from typing import Any

from sklearn.pipeline import Pipeline

from covtest.reporting._blocks import HIDDEN, Column, Display
from covtest.reporting._result import Result
from covtest.reporting._table import ResultTable


def compare(tests: Mapping[Any, Any]) -> ResultTable:
    """Put several tests in one table.

    Parameters
    ----------
    tests : dict
        A fitted test, a fitted pipeline that ends in one, or a `Result`, under each name.

    Returns
    -------
    ResultTable
        A row per test. The p-values are not adjusted for their number.
    """
    if not isinstance(tests, Mapping) or not tests:
        raise TypeError("compare takes a dict of fitted tests by name, as in {'robust': test, 'Box': box}.")
    results = {name: result_of(test, name) for name, test in tests.items()}
    rows = [
        {
            "test": name,
            "statistic": r.statistic,
            "df": r.df,
            "pvalue": r.pvalue,
            "method": r.method,
            "hypothesis": r.hypothesis,
        }
        for name, r in results.items()
    ]
    notes = [f"{name}: {note}" for name, result in results.items() for note in result.notes]
    hypotheses, hidden = {result.hypothesis for result in results.values()}, dict[Hashable, Column]()
    if len(hypotheses) == 1:
        hidden, notes = {"hypothesis": HIDDEN}, [f"H0: {hypotheses.pop()}.", *notes]
    findings = [result._finding() for result in results.values()]
    return ResultTable("Comparison of tests", rows, notes)._shown(Display(hidden), findings)


def result_of(test: Any, name: object) -> Result:
    """Return the result of a fitted test, or of the last step of a pipeline."""
    last = test
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    # A simulation also takes estimators of the user's own, whose result need only have a p-value.
    result = getattr(last, "result_", last)
    if not hasattr(result, "pvalue"):
        raise ValueError(f"{name!r} is not a fitted covtest test. Call fit first.")
    return result
