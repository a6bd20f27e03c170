"""What is said must be true of the fit, and readable: methods, directions, numbers and labels."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import covtest as ct
from tests.helpers import make_frame

X, LABELS = make_frame((60, 70), 3)
DAYS = pd.Series(np.where(LABELS == "AD", 7, 152), name="day")
QUICK = {"resampler": ct.Permutation(199), "random_state": 0}
WIDER = X.assign(x1=X["x1"] * np.where(DAYS == 152, 3, 1))


@pytest.mark.parametrize(
    ("test", "said", "not_said"),
    [
        (ct.HomogeneityTest(**QUICK), ["log variance", "principal components", "Miller", "min-p"], ["delta"]),
        (ct.HomogeneityTest(matrix="spearman", **QUICK), ["Spearman", "Shipley"], ["variance", "component", "Miller"]),
        (ct.HomogeneityTest("equal-diagonals", **QUICK), ["log variance"], ["Fisher", "component", "Shipley"]),
        (ct.HomogeneityTest(resampler=ct.MonteCarlo(99)), ["delta method"], ["ridge", "permut"]),
        (ct.CorrelationTest(fisher_z=True, small_sample_factor=True), ["Fisher's z", "(N - 3) / N"], ["leaving out"]),
        (ct.CorrelationTest(matrix="kendall"), ["Kendall", "leaving out each row"], ["Fisher's z", "Taylor"]),
        (ct.CosineTest(**QUICK), ["centred", "rearranged"], ["bootstrap"]),
    ],
)
def test_the_methods_name_the_steps_that_ran(test, said, not_said):
    text = test.fit(X, LABELS).methods_text().replace("covariance", "")
    assert [words for words in said if words not in text] == []
    assert [words for words in not_said if words in text] == []


def test_each_follow_up_has_methods_with_its_adjustment():
    three = make_frame()
    means, matrices = (
        ct.MANCOVA(resampler=ct.WildBootstrap(99)).fit(*three),
        ct.CorrelationTest(resampler="jackknife").fit(*three),
    )
    for table, words in [
        (means.pairwise(), "3 p-values are adjusted by the Holm method"),
        (means.pairwise(None), "not adjusted"),
        (means.terms(), "not adjusted"),
        (means.contrasts(), "max-t"),
        (means.contrasts(adjust="fdr_bh"), "Benjamini and Hochberg (1995)"),
        (means.means(), "individual"),
        (matrices.correlations(), "Holm (1979)"),
        (matrices.equivalence(0.1), "noncentral"),
    ]:
        text = pickle.loads(pickle.dumps(table)).methods_text()
        assert words in text
        assert f"version {ct.__version__}" in text


@pytest.mark.parametrize("labels", [DAYS, DAYS.astype(pd.CategoricalDtype([152, 7]))], ids=["sorted", "reversed"])
def test_the_sentence_gives_the_direction_whatever_the_order_of_the_groups(labels):
    text = ct.HomogeneityTest(**QUICK).fit(WIDER, labels).apa()
    found = re.search(r"x1 varied more in day 152 than in day 7 \(variance ratio (\S+), 95% CI \[(\S+), (\S+)\]", text)
    ratio, lower, upper = map(float, found.groups())
    assert ratio == pytest.approx(WIDER["x1"][DAYS == 152].var() / WIDER["x1"][DAYS == 7].var(), abs=0.5)
    assert 1 < lower < ratio < upper
    assert "Q" not in text
    shifted = X.assign(x2=X["x2"] - 9 * (DAYS == 152))
    assert "mean x2 was higher in day 7 than in day 152" in ct.MANCOVA(random_state=0).fit(shifted, labels).apa()


def test_the_first_screen_holds_the_answer_and_no_machinery():
    first = str(ct.HomogeneityTest(**QUICK).fit(WIDER, DAYS).summary()).split("\n\n")[0]
    assert re.findall(r"^(\w.{,11}?)  ", first, re.M) == [
        "H0",
        "p-value",
        "Effect size",
        "Finding",
        "Groups",
        "Variables",
    ]
    assert "day 152 (n = 70)" in first


def test_correlations_have_one_number_of_decimals_and_frames_keep_their_keys():
    nudged = X + 1e-4 * X[::-1].to_numpy()
    table = ct.CorrelationTest(random_state=0).fit({7: X, 152: nudged}).contrasts()
    assert {len(digits) for digits in re.findall(r"\d\.(\d+)", str(table.summary()).split("\n*")[0])} == {3}
    assert "-0.000" not in str(table.summary())
    assert "> 0.999" in str(table.summary())
    assert "group 7 - group 152" in table.apa()
    assert (table["comparison"][0], table["entry"][0]) == ("7 - 152", "cor(x0, x1)")


def test_names_with_commas_and_brackets_are_spelt_out():
    named = X.set_axis(["pH (raw)", "a, b", "a"], axis=1)
    assert "the correlation of a, b and a " in ct.CorrelationTest(random_state=0).fit(named, LABELS).contrasts().apa()


@pytest.mark.parametrize(
    "test",
    [
        ct.MANCOVA(statistic="wald", resampler="asymptotic"),
        ct.CovarianceTest(),
        ct.CorrelationTest(resampler="jackknife"),
    ],
)
def test_pairs_of_one_factor(test):
    cells = pd.DataFrame({"dose": np.arange(130) % 3, "day": DAYS})
    table = test.fit(X, cells).pairwise(factor="dose")
    assert (list(table["first"]), list(table["second"])) == ([0, 0, 1], [1, 2, 2])
    assert "between dose 1 and dose 2" in table.apa()
    main_effect, two_levels = test.terms().to_frame().iloc[1], test.pairwise(factor="day").to_frame().iloc[0]
    for column in ("statistic", "effect_size", "pvalue"):
        assert two_levels[column] == pytest.approx(main_effect[column])
    with pytest.raises(ValueError, match="Did you mean 'dose'"):
        test.pairwise(factor="doses")


@pytest.mark.parametrize("factor", [1, 1.5, 10, 1e4])
def test_an_axis_of_ratios_has_enough_ticks(factor):
    rows = np.random.default_rng(0).normal(size=(2, 1500, 1)) * np.array([1, factor])[:, None, None]
    ax = ct.HomogeneityTest(random_state=0).fit(list(rows)).contrasts(adjust=None).plot()
    assert 3 <= len(ax.get_xticklabels()) <= 9
    pyplot.close("all")


def test_a_small_difference_is_not_painted_darkest():
    [image] = ct.CorrelationTest(random_state=0).fit([X, X + 0.1 * X[::-1].to_numpy()]).plot_differences().images
    assert np.abs(image.get_array()).max() < image.get_clim()[1] / 3
    pyplot.close("all")
