"""Reports go into a paper unedited: they fit the page, read alike, and carry their warnings."""

import csv
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from tests.helpers import ESTIMATORS, make_frame, warnings_of

X, LABELS = make_frame((24, 29, 26))
NAMES = ["Άλλο σωματικό βάρος", "fasting_plasma_glucose_concentration_mg_dl", "α-amylase (µg/l)", "age & height, in %"]
MIXED = X.set_axis(NAMES, axis=1) * [0.01, 3000, 1, 20]
LONG = LABELS.map({"AD": "Alzheimer's disease, early onset", "MCI": "Mild_cognitive_impairment", "SCC": "Controls"})
CELLS = pd.DataFrame({"diagnosis": LONG, "sex": np.where(X.index % 2, "female", "male")})
MODEL = ct.MANCOVA(resampler=ct.WildBootstrap(199), random_state=0).fit(MIXED, CELLS)


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_latex_compiles_within_the_page(tmp_path):
    tables = [
        MODEL.summary().as_latex(caption="Means & errors", label="tab:means"),
        MODEL.pairwise().summary().as_latex(),
        MODEL.contrasts().summary(max_rows=None).as_latex(label="tab:long"),
        ct.HomogeneityTest(resampler=ct.Permutation(199)).fit(MIXED, LONG).summary().as_latex(),
    ]
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([start, *tables, r"\end{document}"]), encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, check=False)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log
    assert not re.search("Overfull|too large", log), log
    assert {"tab:means", "tab:long"} <= set(re.findall(r"newlabel{(.*?)}", (tmp_path / "paper.aux").read_text()))
    assert r"\caption{Means \& errors}" in tables[0]
    assert r"\begin{longtable}" in tables[2]


def test_each_column_has_one_number_of_decimals():
    lines = MODEL.terms().summary().as_markdown().splitlines()
    rows = [line.strip("|").split("|") for line in lines if line.startswith("|")][2:]
    decimals = [
        {len(part) for cell in column for part in re.findall(r"\d\.(\d+)", cell)} for column in zip(*rows, strict=True)
    ]
    assert max(map(len, decimals)) == 1


def test_greek_keeps_its_accents():
    latex = ct.CovarianceTest().fit(X.set_axis(["Άλφα", "ΐ", "βάρος", "ό"], axis=1), LABELS).summary().as_latex()
    for letter in [r"\'{A}", r"$\acute{\ddot{\iota}}$", r"$\acute{\alpha}$", r"$\acute{o}$"]:
        assert letter in latex


def test_a_wide_table_is_split_evenly():
    for d in range(5, 12):
        wide = np.random.default_rng(d).normal(size=(len(X), d))
        text = str(ct.MANCOVA(statistic="pillai").fit(wide, LABELS).summary())
        counts = [line.count("(") for line in text.splitlines() if line.startswith("AD ")]
        assert sum(counts) == d
        assert len(counts) > 1
        assert max(counts) - min(counts) <= 1


def test_occasions_of_one_outcome_share_their_decimals():
    occasions = X / X.std() * [0.3, 0.45, 0.6, 0.9]
    test = ct.RepeatedMeasures(statistic="pillai").fit(occasions, LABELS)
    assert len(set(map(len, re.findall(r"\(\d\.(\d+)\)", str(test.summary()))))) == 1


def test_the_least_p_value_that_the_resamples_can_give_is_no_bound(iris):
    test = ct.MANCOVA(resampler=ct.WildBootstrap(199), random_state=0).fit(*iris)
    assert test.pvalue_ == 0.005
    for text in (str(test.summary()), str(test.pairwise().summary())):
        assert " 0.0050" in text
        assert "<" not in text
    assert "p = .005" in test.apa()


def test_means_are_groups_by_whole_outcomes_with_their_factors_and_weights_named():
    text = MODEL.summary(max_rows=4).as_markdown()
    assert "Showing the first 2 of 4 outcomes" in text
    assert re.search(r"\| *diagnosis *\| *sex *\|", text)
    assert "HC4" in text


def test_csv_gives_each_mean_and_error_a_cell():
    cells = {cell for row in csv.reader(MODEL.summary().as_csv().splitlines()) for cell in row}
    for frame in (MODEL.result_.adjusted_means, MODEL.result_.standard_errors):
        assert set(map(repr, np.ravel(frame).tolist())) <= cells


def test_advice_in_python_stays_out_of_print():
    test = ct.CovarianceTest().fit(*make_frame((8, 9)))
    assert any("covtest.simulation" in note for note in test.result_.notes)
    assert "can reject too often" in " ".join(str(test.summary()).split())
    assert "covtest." not in str(test.summary())


def test_a_doubt_about_every_term_is_raised_once_and_stays_with_the_table_of_terms():
    test = ct.CovarianceTest().fit(MIXED, CELLS)
    assert str(test.summary()).count("dominates") == 1
    assert "dominates" in str(test.terms().summary())
    assert "dominates" not in warnings_of(test.terms)


def test_each_term_has_a_sentence():
    sentences = str(MODEL.terms().apa())
    assert sentences.count("MANCATS =") == 3


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_result_but_a_textbook_one_has_references(name):
    result = ESTIMATORS[name]().fit(X, LABELS).result_
    assert result.references or isinstance(result.df, tuple)


def test_references_follow_the_method():
    assert "jspi.2021.12.001" in ct.CovarianceTest().fit(X, LABELS).result_.references[0]
    assert "Dobler" in ct.CovarianceTest("toeplitz").fit(X).result_.references[1]
    assert "unpublished" in ct.CorrelationTest(resampler="jackknife").fit(X, LABELS).result_.references[-1]
