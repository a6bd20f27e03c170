import csv
import dataclasses
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import covtest as ct
from tests.helpers import ESTIMATORS, make_frame

X, LABELS = make_frame((24, 29, 26))
ODD_COLUMNS = ["<b>x</b> & é", "=1+1", "a|b_c*d*", "\\input{x} 50% $y$ #~^"]
ODD_LABELS = LABELS.map({"AD": "@SUM(A1)", "MCI": "[1] <script>", "SCC": '-2,"q"\nnext'})
ODD = ct.MANCOVA(random_state=0).fit(X.set_axis(ODD_COLUMNS, axis=1), ODD_LABELS, covariates=np.sin(X.index))
ODD_REPORTS = {"result": ODD, "contrasts": ODD.contrasts(), "pairwise": ODD.pairwise()}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_result_in_every_form(name):
    test = ESTIMATORS[name]().fit(X, pd.DataFrame({"a": LABELS, "b": X.index % 2}))
    result, summary = test.result_, test.summary()
    assert isinstance(summary, Summary)
    assert max(map(len, str(summary).splitlines())) <= 80
    for form in ["text", "html", "latex", "markdown", "csv"]:
        assert all(word in getattr(summary, f"as_{form}")() for word in ["H0", "p-value", "Effect size"])
    assert summary._repr_html_() == summary.as_html()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["pvalue"] == test.pvalue_
    assert result.to_frame()[["statistic", "pvalue"]].to_numpy().tolist() == [[test.statistic_, test.pvalue_]]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0.5


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("report", ODD_REPORTS)
class TestNamesStayText:
    def test_html(self, report):
        page = Page(ODD_REPORTS[report].summary().as_html())
        assert not page.tags & {"b", "script"}
        assert "[1] <script>" in page.text

    def test_csv(self, report):
        cells = [cell for row in csv.reader(ODD_REPORTS[report].summary().as_csv().splitlines()) for cell in row]
        assert any(cell.startswith("'@SUM(A1)") for cell in cells)
        assert all(np.isfinite(float(cell)) for cell in cells if cell.startswith(tuple("=+-@")))

    def test_markdown(self, report):
        text = ODD_REPORTS[report].summary().as_markdown()
        for table in (part for part in text.split("\n\n") if part.startswith("|")):
            assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}) == 1
        assert "<" not in text
        assert "*d*" not in text

    def test_latex(self, report):
        text = ODD_REPORTS[report].summary().as_latex()
        assert not re.search(r"\\input|(?<!\\)[%#_]|[<>|^]|~(?!\()", text)  # a mean is tied to its bracket
        assert "{[}1{]}" in text

    def test_text(self, report):
        assert max(map(len, str(ODD_REPORTS[report].summary()).splitlines())) <= 80


def test_csv_keeps_all_digits():
    assert repr(ODD.statistic_) in ODD.summary().as_csv()


def test_long_tables_are_cut_in_summaries_only():
    table = ct.CovarianceTest().fit(*make_frame(d=8)).contrasts()
    best = table.to_frame().nsmallest(1, "pvalue").iloc[0]
    assert len(table.to_frame()) == len(table.to_dict()["rows"]) == 108
    assert "30 of 108 rows" in str(table.summary())
    assert f"variance of {best['entry'][4:-1]}" in str(table.summary(max_rows=1))
    assert str(table.summary(max_rows=None)).count(" - ") == 108


def test_a_p_value_that_underflows_is_not_shown_as_zero():
    x = np.random.default_rng(0).normal(size=(20_000, 1))
    assert "< 0.0001" in str(ct.CovarianceTest(ct.Hypothesis.given_trace(9)).fit(x).summary())


def test_compare():
    tests = {"robust": ct.CovarianceTest().fit(X, LABELS), "Box": ct.BoxMTest().fit(X, LABELS).result_}
    table = ct.compare(tests)
    assert table["pvalue"].tolist() == [tests["robust"].pvalue_, tests["Box"].pvalue]
    assert "Box: Box's M test assumes normal" in str(table.summary())
    assert json.dumps(table.to_dict(), allow_nan=False)
    with pytest.raises(ValueError, match="'new' is not a fitted"):
        ct.compare({"new": ct.BoxMTest()})
