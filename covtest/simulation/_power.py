"""Power along a parameter, and the group sizes that reach a given power."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from covtest._messages import WarningNote, check_count, check_probability, issue_warnings, quiet
from covtest.reporting import _plots
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable
from covtest.resampling._parallel import resolve_seed
from covtest.simulation._runs import AllRunsFailed, named_tests, rejection_rate
from covtest.simulation._scenario import Scenario
from covtest.simulation._study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PowerCurve(ResultTable):
    """A `ResultTable` with a rejection rate for each test at each ``value`` of a parameter."""

    def __init__(self, studies: list[tuple[Any, Study]], parameter: str) -> None:
        self._parameter, self._alpha = parameter, studies[0][1].alpha
        rows = [{"value": value} | study._row() for value, study in studies]
        notes = [f"Seed {studies[0][1].seed}. Lower and upper bound an exact 95% interval."]
        notes += [f"At {value}: {note}" for value, study in studies for note in study.notes]
        super().__init__(f"Rejection rates by {parameter}, at alpha = {self._alpha:g}", rows, notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each test's curve with its 95% band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots.power_curves(self._frame, self._parameter, self._alpha, ax)


def power_curve(
    test: Any,
    scenarios: Mapping[Any, Scenario] | Callable[[Any], Scenario],
    values: Iterable[Any] | None = None,
    *,
    parameter: str = "effect",
    random_state: Any = None,
    **options: Any,
) -> PowerCurve:
    """Measure rejection rates along a parameter, with the same random numbers at each value.

    Parameters
    ----------
    test : estimator, or dict or list of them
        As in `rejection_rate`.
    scenarios : dict or callable
        The scenario for each value of the parameter.
    values : iterable, optional
        The values, if `scenarios` is a function.
    parameter : str, default="effect"
        Its name, for the table and the plot.
    random_state : int, numpy.random.Generator or None, default=None
        Seeds the runs.
    **options
        `n_simulations`, `alpha`, `n_jobs` and `progress`, as in `rejection_rate`.

    Returns
    -------
    PowerCurve
    """
    if callable(scenarios):
        scenarios = {value: scenarios(value) for value in (() if values is None else values)}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise ValueError("Give a dict of scenarios by value, or a function together with values.")
    seed, tests = resolve_seed(random_state), named_tests(test)
    found = {value: rejection_rate(tests, one, random_state=seed, **options) for value, one in scenarios.items()}
    return PowerCurve([(value, study) for value, studies in found.items() for study in studies.values()], parameter)


@dataclass(frozen=True)
class SampleSize:
    """The smallest design found to reach a power.

    Attributes
    ----------
    sizes : tuple of int
        Rows in each group.
    study : Study
        The simulation at those sizes.
    clusters : tuple of int or None
        Clusters in each group, if the scenario has any.
    """

    sizes: tuple[int, ...]
    study: Study
    clusters: tuple[int, ...] | None = None

    @property
    def total(self) -> int:
        """Rows in all groups."""
        return sum(self.sizes)

    @property
    def power(self) -> float:
        """The simulated power at `sizes`."""
        return self.study.rate

    def summary(self) -> Summary:
        """Return the sizes and their power for printing or for a report."""
        row = {"sizes": ", ".join(map(str, self.sizes)), "total": self.total} | self.study._row()
        row = ({"clusters": ", ".join(map(str, self.clusters))} if self.clusters else {}) | row
        notes = ["Power is worth only as much as the level: measure that too at these sizes.", *self.study.notes]
        return ResultTable(f"Sample size at alpha = {self.study.alpha:g}", [row], notes).summary()


def sample_size(
    test: Any,
    scenario: Scenario,
    power: float = 0.8,
    *,
    min_size: int = 10,
    max_size: int = 5000,
    n_simulations: int = 1000,
    random_state: Any = None,
    **options: Any,
) -> SampleSize:
    """Find the group sizes at which a test reaches a power, keeping their proportions.

    The search doubles and then bisects, until it knows the size of the smallest group to within 2%.

    Parameters
    ----------
    test : estimator
        A single test.
    scenario : Scenario
        The alternative to detect. Its sizes are where the search starts.
    power : float, default=0.8
        The share of runs that must reject. A run that fails does not, with a warning where that decides.
    min_size, max_size : int, default=10 and 5000
        Bounds on the smallest group. With clusters they count those. In tiny groups a test may reject often merely
        because it is liberal.
    n_simulations : int, default=1000
        Runs at each size that is tried.
    random_state : int, numpy.random.Generator or None, default=None
        Seeds the runs.
    **options
        `alpha`, `n_jobs` and `progress`, as in `rejection_rate`.

    Returns
    -------
    SampleSize
    """
    if isinstance(test, Mapping | list | tuple):
        raise TypeError("sample_size takes a single test.")
    check_probability("power", power)
    per_cluster = scenario._dependence.cluster_sizes(len(scenario.sizes)) if scenario._dependence else None
    check_count("max_size", max_size, least=check_count("min_size", min_size))
    rows_each = 1 if per_cluster is None else per_cluster
    seed, units = resolve_seed(random_state), np.divide(scenario.sizes, rows_each)

    @cache
    def trial(n: int) -> SampleSize:
        counts = np.rint(units * n / units.min()).astype(int)
        resized = scenario.with_sizes(np.rint(counts * rows_each).astype(int).tolist())
        with quiet():
            study = rejection_rate(test, resized, n_simulations, random_state=seed, **options)
        return SampleSize(resized.sizes, study, None if per_cluster is None else tuple(counts.tolist()))

    failed: dict[int, str] = {}  # the sizes that fell short only because runs failed

    def reaches(n: int) -> bool:
        try:
            study = trial(n).study
        except AllRunsFailed as error:  # too few rows for this test; at max_size, the error comes again below
            failed[n] = str(error)
            return False
        rejected = study._counts[0]
        if rejected < power * n_simulations <= rejected + study.n_failed:
            failed[n] = study.notes[0].replace(", and the rate is that of the others", "")
        return rejected >= power * n_simulations

    low, high = min_size - 1, min(max(round(units.min()), min_size), max_size)
    while not reaches(high):
        if high == max_size:
            last = trial(high)
            raise ValueError(
                f"Too many runs fail at sizes {last.sizes}. {failed[high]}"
                if high in failed
                else f"The power is only {last.power:.2f} at sizes {last.sizes}. Check that H0 is false in this "
                "scenario, and that the test can see the difference; or raise max_size."
            )
        low, high = high, min(2 * high, max_size)
    found = trial(_bisect(reaches, low, high))
    if failed:
        text = f"With {max(failed)} in the smallest group, failed runs and not low power ruled the size out. "
        study = replace(found.study, _warnings=(*found.study._warnings, WarningNote(text + failed[max(failed)])))
        found = replace(found, study=study)
    issue_warnings(found.study.notes)
    return found


def _bisect(reaches: Callable[[int], bool], low: int, high: int) -> int:
    while high - low > max(1, high // 50):
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high
