import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import covtest as ct
from tests.helpers import make_frame

X, LABELS = make_frame((40, 50, 45))
X = X.set_axis(["$\\bad{$", "=1+1", "_x", "<b>"], axis=1).mul(np.where(LABELS == "AD", 3, 1), axis=0)
LABELS = LABELS.replace({"SCC": "_$\\nope$"})
TEST = ct.CovarianceTest(random_state=0).fit(X, LABELS)
PLOTS = {
    "density": TEST.plot_null,
    "draws": ct.CombinedTest().fit(X, LABELS).plot_null,
    "matrices": TEST.plot_matrices,
    "differences": TEST.plot_differences,
    "ellipses": TEST.plot_ellipses,
    "forest": TEST.contrasts().plot,
    "means": ct.MANCOVA(resampler="asymptotic").fit(X.iloc[:, :1], LABELS).plot_means,
    "ellipse": TEST.confidence_ellipse().plot,
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_takes_and_returns_axes_and_draws_any_name(name):
    figure, ax = pyplot.subplots()
    assert PLOTS[name](ax=ax) is ax
    assert ax.has_data()
    figure.canvas.draw()


LONG_NAMES = ["relative weight", "fasting_plasma_glucose_mg_dl", "insulin", "steady state plasma glucose"]


def many_groups(test, count):
    rows = np.random.default_rng(0).normal(size=(8 * count, 4)) * [1, 100, 10, 0.1]
    return test.fit(
        pd.DataFrame(rows, columns=LONG_NAMES), [f"Chemical_Diabetic {k % count}" for k in range(len(rows))]
    )


def four_factors():
    cells = pd.DataFrame({"treatment": list("ABC") * 8, "sex": np.repeat(["female", "male"], 12)})
    test = ct.RepeatedMeasures(within={"phase": 3, "hour": 2}, resampler="asymptotic")
    return test.fit(np.random.default_rng(0).normal(size=(24, 6)), cells)


CROWDED = {
    "short names": lambda: (
        ct.CombinedTest(resampler=ct.MonteCarlo(19)).fit(X.to_numpy(), X.index % 5).plot_differences()
    ),
    "three differences": lambda: many_groups(ct.CombinedTest(resampler=ct.MonteCarlo(19)), 3).plot_differences(),
    "ten differences": lambda: many_groups(ct.CombinedTest(resampler=ct.MonteCarlo(19)), 5).plot_differences(),
    "two matrices": lambda: many_groups(ct.CovarianceTest(), 2).plot_matrices(),
    "ellipses": lambda: many_groups(ct.CovarianceTest(), 20).plot_ellipses(),
    "forest": lambda: many_groups(ct.CovarianceTest(), 3).contrasts(n_resamples=99).plot(),
    "many lines": lambda: many_groups(ct.RepeatedMeasures(resampler="asymptotic"), 20).plot_means(),
    "four factors": lambda: four_factors().plot_means(),
}


@pytest.mark.parametrize("name", CROWDED)
def test_nothing_is_clipped(name):
    figure = CROWDED[name]().figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert min(*drawn.min, *(figure.get_size_inches() - drawn.max)) > -0.01


def test_too_many_lines_become_panels_on_one_scale():
    panels = four_factors().plot_means().figure.axes
    assert [panel.get_title("left")[-13:] for panel in panels] == [f"treatment = {level}" for level in "ABC"]
    assert [len(panel.lines) for panel in panels] == [6] * 3
    assert len({panel.get_ylim() for panel in panels}) == 1


def test_the_density_is_one():
    x, density = TEST.plot_null().lines[0].get_data()
    assert np.sum(density) * (x[1] - x[0]) == pytest.approx(1, abs=0.001)


def test_stars_mark_the_significant_entries():
    significant = TEST.contrasts().to_frame().query("pvalue <= 0.05")["entry"]
    stars = sum(len(collection.get_offsets()) for collection in TEST.plot_differences().collections)
    assert stars == np.where(significant.str.startswith("var"), 1, 2).sum() > 0


def test_every_group_is_in_the_legend():
    assert len(TEST.plot_ellipses("_x", 1).get_legend().get_texts()) == 3


def test_centred_ellipses_ignore_the_means():
    shifted = ct.CovarianceTest().fit(X.add(np.where(LABELS == "AD", 100, 0), axis=0), LABELS)
    assert shifted.plot_ellipses(center=True).get_xlim() == pytest.approx(TEST.plot_ellipses(center=True).get_xlim())


def test_mixed_units_leave_more_than_one_cell_coloured():
    figure = ct.CovarianceTest().fit(X * [1, 1000, 0.01, 1], LABELS).plot_matrices().figure
    variances = np.diag(next(ax.images[0] for ax in figure.axes if ax.images).get_array())
    assert variances.min() > variances.max() / 10


def test_the_combined_null_plot_marks_the_number_in_the_summary():
    test = ct.CombinedTest(random_state=0).fit(X, LABELS)
    shown = re.search(r"normal quantile +(\S+)", str(test.summary()))[1]
    assert test.plot_null().lines[-1].get_xdata()[0] == pytest.approx(float(shown), abs=1e-4)


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        TEST.plot_null()


def test_a_heatmap_has_one_number_of_decimals_and_no_negative_zero():
    rows = np.linalg.qr(np.c_[np.ones(20), np.random.default_rng(0).normal(size=(20, 2))])[0][:, 1:] * 19**0.5
    X = rows @ np.linalg.cholesky([[1, -0.002], [-0.002, 1]]).T
    texts = [text.get_text() for text in ct.CovarianceTest().fit([X, X]).plot_matrices().texts]
    assert {text for text in texts if "." in text} == {"1.00", "0.00"}
