"""Running tests on many simulated data sets."""

from collections import Counter
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from covtest._messages import WarningNote, check_count, check_probability, issue_warnings, quiet
from covtest.estimators.base._test import BaseTest
from covtest.inputs._roles import SAMPLING
from covtest.reporting._compare import result_of
from covtest.resampling._parallel import Runner, generator, resolve_seed
from covtest.simulation._scenario import Scenario
from covtest.simulation._study import Studies, Study


def rejection_rate(
    test: Any,
    scenario: Scenario,
    n_simulations: int = 2000,
    alpha: float = 0.05,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Any:
    """Measure how often a test rejects: its Type I error if H0 is true in the scenario, and otherwise its power.

    Parameters
    ----------
    test : estimator, or dict or list of them
        A test, or a pipeline that ends in one. Several are run on the same data sets. Each run reseeds the
        test, and gives it the covariates, clusters or times that it takes.
    scenario : Scenario
        Where the data come from.
    n_simulations : int, default=2000
        Number of data sets.
    alpha : float, default=0.05
        A p-value of at most this rejects.
    random_state : int, numpy.random.Generator or None, default=None
        One seed gives one answer, whatever `n_jobs` or the joblib back end.
    n_jobs : int or None, default=None
        Number of joblib workers. Each keeps BLAS to one thread.
    progress : bool, default=False
        Show a progress bar.

    Returns
    -------
    Study, or Studies for several tests
        Runs that fail are counted, reported and warned of. If all fail, their error is raised.

    Examples
    --------
    >>> from covtest import CovarianceTest
    >>> from covtest.simulation import Scenario, autoregressive, rejection_rate
    >>> scenario = Scenario((30, 20), autoregressive(4, 0.6), errors="gamma")
    >>> rejection_rate(CovarianceTest(), scenario, n_simulations=100, random_state=0).rate < 0.15
    True
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario; got {type(scenario).__name__}. See Scenario.from_data.")
    tests, count = named_tests(test), check_count("n_simulations", n_simulations)
    alpha, runner = check_probability("alpha", alpha), Runner(resolve_seed(random_state), n_jobs, progress)
    trials = {name: _Trial(one) for name, one in tests.items()}
    work = partial(_run, list(trials.values()), scenario, runner.seed)
    outcomes = zip(*runner.map(work, range(count), count, threads=False), strict=True)
    studies = {}
    for name, runs in zip(tests, outcomes, strict=True):
        pvalues = np.array([np.nan if isinstance(run, str) else run for run in runs])
        failures = dict(Counter(run for run in runs if isinstance(run, str)))
        studies[name] = Study(
            name, repr(scenario), pvalues, failures, alpha, runner.seed, trials[name].warnings(scenario)
        )
    notes = [note for study in studies.values() for note in study.notes]
    if all(study.n_failed == count for study in studies.values()):
        raise AllRunsFailed(notes[0].replace(", and the rate is that of the others", ""))
    issue_warnings(notes)
    return Studies(studies) if isinstance(test, Mapping | list | tuple) else next(iter(studies.values()))


class AllRunsFailed(ValueError):
    """No run gave a p-value."""


def named_tests(test: Any) -> dict[Hashable, Any]:
    if isinstance(test, Mapping):
        named = dict(test)
    else:
        tests = list(test) if isinstance(test, list | tuple) else [test]
        names = [" ".join(repr(one).split()) for one in tests]
        named = {
            f"{n} [{i}]" if names.count(n) > 1 else n: t for i, (n, t) in enumerate(zip(names, tests, strict=True))
        }
    if not named or not all(hasattr(one, "fit") and not isinstance(one, type) for one in named.values()):
        raise TypeError(f"test must be a test such as CovarianceTest(), or a dict or list of them; got {test!r}.")
    return named


class _Trial:
    """One test, with what is known of it before any run."""

    def __init__(self, test: Any) -> None:
        self.test = clone(test)
        self.seeded = [name for name in test.get_params() if name.split("__")[-1] == "random_state"]
        self.last, prefix = test, ""
        while isinstance(self.last, Pipeline):
            name, self.last = self.last.steps[-1]
            prefix += f"{name}__"
        if get_config()["enable_metadata_routing"]:
            prefix = ""
        self.prefix = prefix

    def takes(self, argument: str) -> bool:
        test = getattr(self.last, "test", self.last)  # an AssumptionCheck hands all on
        if isinstance(test, BaseTest) and argument in SAMPLING:
            return argument in test._designs
        return has_fit_parameter(self.last, argument)

    def warnings(self, scenario: Scenario) -> tuple[str, ...]:
        """Say so if the test cannot allow for the scenario's design, or if a scenario from data leaves its H0 false."""
        if scenario._dependence and not self.takes(argument := scenario._dependence.argument):
            return (WarningNote(f"This test takes no {argument}, so its rate is that of ignoring the dependence."),)
        if (
            scenario._pools is None
            or not isinstance(self.last, BaseTest)
            or self.last._asks_equality(
                len(scenario.sizes), list(map(str, [*scenario._covariate_names, *scenario._covariate_levels]))
            )
        ):
            return ()
        return (
            WarningNote(
                "Scenario.from_data makes the groups equal, and this test asks something else. Its rate is the power "
                "against your data's own matrix, not a level. For the level, build a Scenario in which H0 is true."
            ),
        )

    def pvalue(self, X: Any, groups: Any, arguments: Mapping[str, Any], seed: int) -> float | str:
        """Return the p-value, or the error that came in its place."""
        extra = {
            self.prefix + name: value for name, value in arguments.items() if value is not None and self.takes(name)
        }
        test = clone(self.test).set_params(**dict.fromkeys(self.seeded, seed))
        try:
            pvalue = float(result_of(test.fit(X, groups, **extra), test).pvalue)
        except Exception as error:  # whatever went wrong is counted and reported
            return f"{type(error).__name__}: {error}"
        return "The p-value is NaN." if np.isnan(pvalue) else pvalue


def _run(trials: list[_Trial], scenario: Scenario, seed: int, number: int) -> list[float | str]:
    rng = generator(seed, number)
    test_seed, scenario = resolve_seed(rng), scenario._laid_out(rng)
    (X, groups), arguments = scenario.sample(rng), {"covariates": scenario._named_covariates()}
    if scenario._dependence and scenario._layout:
        arguments[scenario._dependence.argument] = scenario._layout.keys
    with quiet():
        return [trial.pvalue(scenario._named(X), groups, arguments, test_seed) for trial in trials]
