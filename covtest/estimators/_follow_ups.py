"""Follow-ups that repeat a test: on each pair of groups, and for each term of a factorial design."""

from collections.abc import Iterable
from copy import copy
from itertools import combinations
from typing import Any, Self

from statsmodels.stats.multitest import multipletests, multitest_alias

from covtest._messages import Doubt, choose, label_text, warn_of_doubts
from covtest.estimators._base import BaseTest
from covtest.hypotheses._design import ACROSS_GROUPS, all_terms
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._sample import Groups
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable

_ADJUSTMENTS = ("none", *sorted(multitest_alias, key=len, reverse=True))


def _row(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in ("statistic", "df", "effect_size", "pvalue")}


class Pairwise(BaseTest):
    """For tests that compare groups."""

    def pairwise(self, adjust: str | None = "holm") -> ResultTable:
        """Run the same test on each pair of groups, using only their rows.

        Parameters
        ----------
        adjust : str or None, default="holm"
            A method of `statsmodels.stats.multitest.multipletests`, or None for no adjustment.

        Returns
        -------
        ResultTable
            Columns ``first``, ``second``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and
            ``pvalue_adjusted``.
        """
        test, sample = self._fitted()
        method = choose("adjust", "none" if adjust is None else adjust, _ADJUSTMENTS)
        if len(sample.labels) < 2:
            raise ValueError("pairwise() compares groups, and this test was fitted to one.")
        pair_test, rows, notes = test._for_pairs(sample), [], dict[str, list[str]]()
        for i, j in test._pairs(sample):
            first, second = sample.labels[i], sample.labels[j]
            result = pair_test._test(test._pair(sample, i, j))
            rows.append({"first": first, "second": second} | _row(result))
            _collect_doubts(notes, result, f"{label_text(first)} - {label_text(second)}")
        pvalues = [row["pvalue"] for row in rows]
        adjusted = pvalues if method == "none" else multipletests(pvalues, method=method)[1]
        rows = [row | {"pvalue_adjusted": float(value)} for row, value in zip(rows, adjusted, strict=True)]
        doubts = _doubt_notes(notes) + _resolution_notes(result, len(rows), method)
        warn_of_doubts(doubts)
        how = f"H0 for each pair: {result.hypothesis}. Method: {result.method}. Adjustment: {method}."
        return ResultTable(f"Pairwise: {result.test}", rows, [how, *doubts])

    def _pairs(self, sample: Groups) -> Iterable[tuple[int, int]]:
        return combinations(range(len(sample.labels)), 2)

    def _pair(self, sample: Any, first: int, second: int) -> Groups:
        return sample.pair(first, second)

    def _for_pairs(self, sample: Groups) -> Self:
        if not hasattr(self, "hypothesis"):
            return self
        hypothesis = _resolved(self, sample)
        if hypothesis.name not in ACROSS_GROUPS | {"term"}:
            raise ValueError(f"{hypothesis!r} does not say how to compare two groups. Fit 'equal' for pairwise().")
        return _asking(self, Hypothesis(hypothesis._compared))


class Factorial(Pairwise):
    """For tests that can ask `Hypothesis.term`."""

    def terms(self) -> ResultTable:
        """Test each main effect and interaction of the factors, with all cells weighing equally.

        The terms compare what the fitted hypothesis compares: after ``"equal-traces"``, the traces.

        Returns
        -------
        ResultTable
            Columns ``term``, ``statistic``, ``df``, ``effect_size`` and ``pvalue``. As in an ANOVA table,
            the p-values are not adjusted for their number.
        """
        table, doubts = self._terms()
        warn_of_doubts(doubts)
        return table

    def _terms(self) -> tuple[ResultTable, list[str]]:
        test, sample = self._fitted()
        if not (terms := all_terms(sample.factors)):
            raise ValueError("terms() needs factors, and this test was fitted to one group.")
        if not hasattr(test, "_term_table"):
            hypothesis = test._for_terms(sample)
            results = {term: _asking(test, hypothesis._of_term(term))._test(sample) for term in terms}
            found: dict[str, list[str]] = {}
            for term, result in results.items():
                _collect_doubts(found, result, term, known=self.result_.notes)
            rows = [{"term": term} | _row(result) for term, result in results.items()]
            doubts = _doubt_notes(found)
            test._term_table = ResultTable("Terms", rows, [f"Method: {result.method}.", *doubts]), doubts
        return test._term_table

    def _for_terms(self, sample: Groups) -> Hypothesis:
        hypothesis = _resolved(self, sample)
        if hypothesis.name not in ACROSS_GROUPS | {"term"}:
            raise ValueError(f"{hypothesis!r} does not say what to compare between groups. Fit 'equal' for terms().")
        return hypothesis

    def summary(self, max_rows: int | None = MAX_ROWS) -> Summary:
        """Return the result for printing or for a report, with `terms` if there are several factors.

        Parameters
        ----------
        max_rows : int or None, default=30
            Longer tables are cut. None keeps all rows.

        Returns
        -------
        Summary
        """
        test, sample = self._fitted()
        blocks, notes = self.result_._blocks(max_rows), list(self.result_.notes)
        if len(sample.factors) > 1 and _resolved(test, sample).name in ACROSS_GROUPS | {"term"}:
            try:
                table, doubts = self._terms()
            except ValueError as error:
                return Summary(blocks, [*notes, f"The terms are not shown. {error}"])
            blocks.insert(1, table._block(max_rows, "terms().to_frame()"))
            notes += doubts
        return Summary(blocks, notes)


def _resolved(test: Any, sample: Groups) -> Hypothesis:
    return resolve_hypothesis(test.hypothesis, len(sample.labels), correlation=True)[0]


def _asking(test: Any, hypothesis: Hypothesis) -> Any:
    other = copy(test)
    other.hypothesis = hypothesis
    return other


def _collect_doubts(found: dict[str, list[str]], result: Result, row: str, known: Iterable[str] = ()) -> None:
    for note in result.notes:
        if isinstance(note, Doubt) and note not in known:
            found.setdefault(note, []).append(row)


def _doubt_notes(found: dict[str, list[str]], most: int = 6) -> list[str]:
    """Say each doubt once, with the first of the rows that it concerns."""
    notes = [f"{rows[0]}{f' and {len(rows) - 1} more' * (len(rows) > 1)}: {note}" for note, rows in found.items()]
    rest = [f"{len(notes) - most} more doubts of these kinds concern other rows."] * (len(notes) > most)
    return [Doubt(note) for note in notes[:most] + rest]


def _resolution_notes(result: Result, n_tests: int, method: str) -> list[str]:
    if method == "none" or result.seed is None or n_tests / ((result.n_resamples or 0) + 1) <= 0.05:
        return []
    return [Doubt(f"{result.n_resamples:,} draws are too few to adjust {n_tests} p-values. Raise n_resamples.")]
