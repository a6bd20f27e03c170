import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import covtest as ct
from tests.helpers import ESTIMATORS, make_frame

X, LABELS = make_frame()
TWO_COLUMNS = "It fits two variables, for which sphericity of contrasts is always true."
EXPECTED_FAILURES = {
    ct.MauchlyTest: dict.fromkeys(
        [
            "check_estimators_overwrite_params",
            "check_estimators_fit_returns_self",
            "check_readonly_memmap_input",
            "check_fit_idempotent",
            "check_fit_check_is_fitted",
            "check_n_features_in",
        ],
        TWO_COLUMNS,
    )
}
if sklearn.__version__.startswith("1.6."):
    TOO_FEW_ROWS = "It fits a group with no more rows than variables, whose matrix has no inverse."
    for kind in (ct.BoxMTest, ct.JennrichTest):
        EXPECTED_FAILURES[kind] = dict.fromkeys(
            ["check_n_features_in_after_fitting", "check_dtype_object"], TOO_FEW_ROWS
        )
ALL = [ESTIMATORS[name]() for name in ESTIMATORS if name not in {"wald", "mean-wald", "pearson", "wilks"}]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("test", [*ALL, ct.AssumptionCheck(ct.CovarianceTest())], ids=lambda test: type(test).__name__)
def test_scikit_learns_own_checks(test):
    outcomes = check_estimator(test, expected_failed_checks=EXPECTED_FAILURES.get(type(test)))
    assert sum(outcome["status"] == "passed" for outcome in outcomes) > 30


@pytest.mark.parametrize("name", ESTIMATORS)
def test_cloning_pickling_and_feature_names(name):
    test = ESTIMATORS[name]().fit(X, groups=LABELS)
    assert str(pickle.loads(pickle.dumps(test)).summary()) == str(test.summary())
    assert clone(test).fit(X, LABELS).pvalue_ == test.pvalue_
    assert (test.feature_names_in_.tolist(), test.n_features_in_) == (list(X), 4)
    assert not hasattr(test.fit(X.to_numpy(), LABELS), "feature_names_in_")
    with pytest.raises(NotFittedError):
        clone(test).summary()


def test_a_failed_fit_leaves_no_old_result():
    test = ct.CovarianceTest().fit(X, LABELS)
    with pytest.raises(ValueError, match="1 group"):
        test.fit(X)
    assert not hasattr(test, "pvalue_")


def test_nested_parameters():
    test = ct.CovarianceTest(resampler=ct.WildBootstrap()).set_params(
        resampler__n_resamples=49, resampler__weights="normal"
    )
    assert test.fit(X, LABELS).result_.method == "wild bootstrap (Normal weights), 49 draws"


def test_nested_parameters_of_a_resampler_given_by_name():
    pipeline = make_pipeline(ct.CovarianceTest(resampler="wild")).set_params(covariancetest__resampler__n_resamples=49)
    assert pipeline.fit(X, LABELS)[-1].result_.n_resamples == 49
    with pytest.raises(ValueError, match="'auto' is chosen during fit"):
        ct.MANCOVA().set_params(resampler__n_resamples=49)
    assert ct.MANCOVA().set_params(resampler="wild", resampler__n_resamples=49).resampler.n_resamples == 49


def test_an_assumption_check_takes_only_the_metadata_that_is_meant_for_it():
    sites, z = np.arange(len(X)) % 2, np.sin(X.index)

    def groups_of(check, last, y, **metadata):
        return list(make_pipeline(check, last).fit(X, y, **metadata)[0].result_.group_sizes)

    with sklearn.config_context(enable_metadata_routing=True):
        check, classifier = ct.AssumptionCheck(ct.CovarianceTest()), LinearDiscriminantAnalysis()
        folds = cross_validate(
            make_pipeline(check, classifier),
            X,
            LABELS,
            cv=GroupKFold(2),
            params={"groups": sites},
            return_estimator=True,
        )
        assert list(folds["estimator"][0][0].result_.group_sizes) == ["AD", "MCI", "SCC"]
        assert groups_of(check, LinearRegression(), z, groups=sites) == [0, 1]
        assert groups_of(check, ct.MANCOVA(), None, groups=sites, covariates=z) == [0, 1]
        assert groups_of(clone(check).set_fit_request(groups=True), classifier, LABELS, groups=sites) == [0, 1]
        means = make_pipeline(ct.AssumptionCheck(ct.MANCOVA()), classifier).fit(X, LABELS, covariates=z)
        assert len(means[0].result_.slopes) == 1
    assert list(check.fit(X, LABELS, groups=sites).result_.group_sizes) == [0, 1]


def test_groups_win_over_y():
    assert ct.CovarianceTest().fit(X, np.arange(len(X)) % 2, groups=LABELS).result_.group_sizes["AD"] == 14


def test_pipelines_with_and_without_routing():
    expected = ct.CovarianceTest().fit(StandardScaler().fit_transform(X), LABELS).pvalue_
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), ct.CovarianceTest())
    assert pipeline.fit(X, LABELS)[-1].pvalue_ == pytest.approx(expected)
    assert pipeline.fit(X, covariancetest__groups=LABELS)[-1].pvalue_ == pytest.approx(expected)
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipeline.fit(X, groups=LABELS)[-1].pvalue_ == pytest.approx(expected)
        means = make_pipeline(StandardScaler(), ct.MANCOVA()).fit(X, groups=LABELS, covariates=np.sin(X["x0"]))
    assert means[-1].result_.slopes.index.tolist() == ["x0"]
    assert pipeline[-1].result_.estimates["AD"].columns.tolist() == list(X)


def test_an_assumption_check_before_a_classifier(iris):
    def model(**params):
        return make_pipeline(ct.AssumptionCheck(ct.CovarianceTest(), **params), LinearDiscriminantAnalysis())

    with pytest.warns(ct.CovtestWarning, match="assumption.*differed significantly"):
        fitted = model().fit(*iris)
    assert (fitted.predict(iris[0]) == LinearDiscriminantAnalysis().fit(*iris).predict(iris[0])).all()
    with pytest.raises(ValueError, match="assumption"):
        model(on_reject="raise").fit(*iris)
    check = ct.AssumptionCheck(ct.CovarianceTest(), alpha=1e-9).fit(X, LABELS)
    assert check.transform(X) is X
    assert (check.rejected_, check.get_feature_names_out().tolist()) == (False, list(X))
