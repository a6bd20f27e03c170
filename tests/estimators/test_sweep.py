"""Nothing is ignored: each combination of test, matrix, design and resampler works, or is refused with its reason."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import covtest as ct
from covtest import Hypothesis as H
from tests.estimators.test_clusters import draw

RESAMPLERS = [
    "auto",
    "asymptotic",
    "jackknife",
    ct.MonteCarlo(39),
    ct.Permutation(39),
    ct.WildBootstrap(39),
    "taylor",
    "parametric",
]
OF_MATRICES = [
    "equal",
    H.term("group"),
    "toeplitz",
    "ar1",
    "uncorrelated",
    H.nonlinear(lambda S: S[0, 0, 1] ** 2 - S[1, 0, 1] ** 2),
]
OTHER_KINDS, SAME = ["spearman", "kendall", "partial", "polychoric"], H.equal_correlations((0, 1), (1, 2))
MEANS = ct.MANCOVA, ct.RepeatedMeasures
OF_MEANS = [{"statistic": "wald"}, {"statistic": "pillai"}, {"cov_type": "HC3"}, {"cov_type": "pooled"}]
SWEEP = [
    *(
        (ct.HomogeneityTest, {"matrix": m, "resampler": r})
        for m, r in product(["covariance", "pearson", "spearman", "partial"], RESAMPLERS[1:])
    ),
    (ct.HomogeneityTest, {"hypothesis": "equal-diagonals", "resampler": ct.Permutation(39)}),
    *((kind, {"resampler": r}) for kind, r in product([ct.CovarianceTest, ct.CorrelationTest], RESAMPLERS)),
    *((kind, {"hypothesis": h}) for kind, h in product([ct.CovarianceTest, ct.CorrelationTest], OF_MATRICES[1:])),
    *((ct.CovarianceTest, {"hypothesis": h}) for h in ["proportional", "equal-traces", "sphericity"]),
    *((kind, {"statistic": "wald"}) for kind in [ct.CovarianceTest, ct.CorrelationTest]),
    *((ct.CorrelationTest, {"matrix": m, "hypothesis": h}) for m, h in product(OTHER_KINDS, [*OF_MATRICES, SAME])),
    *((ct.CovarianceTest, {"hypothesis": h, "whiten": True}) for h in ["equal", "proportional"]),
    (ct.CorrelationTest, {"cov_type": "normal"}),
    *((kind, {"resampler": r}) for kind, r in product(MEANS, [ct.WildBootstrap(39), "asymptotic", "parametric"])),
    *((kind, {"resampler": ct.WildBootstrap(39)} | more) for kind, more in product(MEANS, OF_MEANS)),
    (ct.CorrelationTest, {"fisher_z": True}),
    (ct.CorrelationTest, {"fisher_z": True, "hypothesis": H.linear({(0, "cor(0, 1)"): 1, (1, "cor(1, 2)"): -1})}),
]


DESIGNS = ["clusters", "time", "weights", "pairwise", "clusters weights pairwise", "time weights covariates"]


def sample(design, seed, params):
    """Return the rows, and the other arguments of fit."""
    X, groups, clusters = draw(["nested", "crossed", "mixed"][seed % 3], seed, 40)
    rng = np.random.default_rng(seed)
    if params.get("matrix") == "polychoric":
        X = np.digitize(stats.zscore(X), [-0.7, 0, 0.7]) * 1.0
    if "pairwise" in design:
        X[:, 1:][rng.random((len(X), 2)) < 0.1] = np.nan
    known = {"clusters": clusters, "time": np.arange(len(X)), "covariates": rng.normal(size=len(X))}
    known["sampling_weights"] = rng.uniform(1, 3, len(X))
    return X, {name: values for name, values in known.items() if name.split("_")[-1] in design} | {"groups": groups}


def is_supported(kind, params, design):
    resampler, matrix = params.get("resampler", "auto"), params.get("matrix")
    if kind in MEANS:
        return design == "clusters" and not {"parametric", "pillai", "pooled"} & set(map(str, params.values()))
    if "weights" in design and matrix in ["spearman", "kendall", "polychoric"]:
        return False
    if "pairwise" in design and (matrix == "partial" or "whiten" in params):
        return False
    if kind is ct.HomogeneityTest:
        return isinstance(resampler, ct.Permutation | ct.MonteCarlo)
    if "cov_type" in params:
        return design == "pairwise"
    return resampler in ["auto", "jackknife"] and "statistic" not in params


def numbers(test):
    """Return the statistic, the p-value, and the widths of the intervals of each follow-up."""
    tables = [test.contrasts(adjust=None), *([test.correlations()] if isinstance(test, ct.CorrelationTest) else [])]
    widths = [width for table in tables for width in table["upper"] - table["lower"]]
    if hasattr(test, "equivalence") and test.hypothesis == "equal":
        widths.append(test.equivalence(0.1).upper)
    return [test.statistic_, test.pvalue_, *widths]


def named(value):
    return getattr(value, "__name__", str(value))[:70]


@pytest.mark.parametrize(("kind", "params"), SWEEP, ids=named)
@pytest.mark.parametrize("design", DESIGNS)
def test_nothing_is_ignored(kind, params, design):
    seed = SWEEP.index((kind, params))
    test = kind(random_state=0, nan_policy="pairwise" if "pairwise" in design else "raise", **params)
    X, arguments = sample(design, seed, params)
    if not is_supported(kind, params, design):
        with pytest.raises(ValueError, match="clusters|time|weights|pairwise|complete rows|no covariates|no meaning"):
            test.fit(X, **arguments)
        return
    found = numbers(test.fit(X, **arguments))
    for text in (test.apa(), test.contrasts(n_resamples=39).apa()):
        assert all(word[:4] in text for word in design.removesuffix(" covariates").split())
    if test.hypothesis in ["equal", "equal-diagonals", "equal-traces", "proportional"]:
        tables = [test.pairwise(), *([test.terms()] if hasattr(test, "terms") else [])]
        assert [table["statistic"][0] for table in tables] == pytest.approx([test.statistic_] * len(tables))
    rows = np.random.default_rng(seed).permutation(len(X))
    recoded = {
        "clusters": lambda c: 99 - c,
        "time": np.sqrt,
        "sampling_weights": lambda w: w * (3 + arguments["groups"]),
    }
    moved = {name: recoded.get(name, np.asarray)(values)[rows] for name, values in arguments.items()}
    assert numbers(test.fit(X[rows], **moved)) == pytest.approx(found)
    if "clusters" in design:
        twins = numbers(test.fit(np.repeat(X, 2, axis=0), **{k: np.repeat(v, 2) for k, v in arguments.items()}))
        assert twins[0] == pytest.approx(found[0], rel=0.06, abs=0.02)
        assert twins[2:] == pytest.approx(found[2:], rel=0.06)


X, GROUPS, _ = draw("crossed", count=60)
TRIVIAL = pytest.mark.parametrize(
    ("policy", "arguments"),
    [("raise", {"clusters": np.arange(len(X))}), ("raise", {"sampling_weights": GROUPS + 0.5}), ("pairwise", {})],
    ids=["clusters of one row", "equal weights", "pairwise on complete rows"],
)


@TRIVIAL
@pytest.mark.parametrize("hypothesis", OF_MATRICES, ids=repr)
def test_a_trivial_design_gives_the_plain_jackknife(hypothesis, policy, arguments):
    plain = ct.CorrelationTest(hypothesis, resampler="jackknife", random_state=0).fit(X, GROUPS)
    found = ct.CorrelationTest(hypothesis, nan_policy=policy, random_state=0).fit(X, GROUPS, **arguments)
    assert (found.statistic_, found.result_.df[0]) == pytest.approx((plain.statistic_, plain.result_.df[0]))
    assert found.pvalue_ == pytest.approx(plain.pvalue_, abs=0.01)
    assert found.contrasts()["upper"].to_numpy() == pytest.approx(plain.contrasts()["upper"].to_numpy(), abs=0.01)


@TRIVIAL
@pytest.mark.parametrize("matrix", ["covariance", "pearson", "partial"])
def test_a_trivial_design_gives_nearly_the_plain_homogeneity_test(matrix, policy, arguments):
    test = ct.HomogeneityTest(matrix=matrix, resampler=ct.Permutation(9), random_state=0)
    plain = test.fit(X, GROUPS).statistic_
    assert test.set_params(nan_policy=policy).fit(X, GROUPS, **arguments).statistic_ == pytest.approx(plain, rel=0.08)
