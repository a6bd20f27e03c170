"""Simultaneous contrasts: one mechanism for covariances, correlations and adjusted means."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from covtest._messages import Doubt, check_probability, suggestion, warn_of_doubts
from covtest.estimators._resampled import ResampledTest
from covtest.hypotheses._design import Comparisons
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, Pairs, to_correlation
from covtest.numerics._deviations import Estimates, LargestDeviation
from covtest.numerics._diagnostics import has_heavy_tails
from covtest.numerics._influence import NoJackknife
from covtest.reporting import _plots
from covtest.reporting._ellipse import Ellipse
from covtest.reporting._table import ContrastTable
from covtest.resampling._choice import assess
from covtest.resampling._resamplers import MonteCarlo
from covtest.resampling._verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Family:
    """Each comparison of groups for each entry. `pairs` places the entries in a matrix, if they are in one."""

    estimates: Estimates
    comparisons: Comparisons
    target: Array | float
    entries: list[str]
    to_user_units: Array | float
    pairs: Pairs | None = None
    notes: Sequence[str] = ()

    def keys(self) -> dict[str, list[str]]:
        return entry_keys(self.comparisons, self.entries)


def entry_keys(comparisons: Comparisons, entries: list[str]) -> dict[str, list[str]]:
    """Return the two columns that name the rows of a table of contrasts."""
    names = comparisons.names
    return {"comparison": [name for name in names for _ in entries], "entry": entries * len(names)}


@contextmanager
def naming_columns(sample: Sample) -> Iterator[None]:
    """Put names to the positions in a `NoJackknife`."""
    try:
        yield
    except NoJackknife as error:
        raise ValueError(
            f"Column {sample.column_names(error.columns)} varies in only one row of {sample.group_name(error.group)}, "
            "so the jackknife, which leaves out each row in turn, is undefined. Drop the column."
        ) from None


class Contrasting(ResampledTest):
    """For tests whose departure from H0 can be taken apart into entries."""

    @abstractmethod
    def _family(self, sample: Sample) -> Family: ...

    def contrasts(self, alpha: float = 0.05, n_resamples: int | None = None) -> ContrastTable:
        """Estimate each entry's difference between each pair of groups, with simultaneous intervals.

        For a hypothesis about one matrix the rows are the entries' departures from H0, and for a term they
        compare its levels. Intervals and p-values come from the largest studentised deviation among all
        rows, whatever the test's own resampler, and an interval excludes 0 just when p is at most `alpha`.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the joint confidence level.
        n_resamples : int, optional
            Number of draws of the largest deviation, by default 9,999.

        Returns
        -------
        ContrastTable
            Columns ``comparison``, ``entry``, ``estimate``, ``lower``, ``upper`` and ``pvalue``.
        """
        family, verdict, bounds = self._simultaneous(alpha, n_resamples)
        columns = family.keys() | dict(zip(["estimate", "lower", "upper"], bounds, strict=True))
        how = f"Intervals and p-values hold for all rows at once ({verdict.method}, seed {verdict.seed})."
        warn_of_doubts(family.notes)
        title = f"Contrasts with simultaneous {100 * (1 - alpha):g}% intervals"
        return ContrastTable(title, columns | {"pvalue": verdict.pvalues}, [how, *family.notes])

    def _deviations(self) -> tuple[Family, LargestDeviation]:
        test, sample = self._fitted()
        with naming_columns(sample):
            family = test._family(sample)
        return family, LargestDeviation(family.estimates, family.comparisons.weights, family.target, sample.sizes)

    def _simultaneous(self, alpha: float, n_resamples: int | None = None) -> tuple[Family, Verdict, list[Array]]:
        check_probability("alpha", alpha)
        family, statistic = self._deviations()
        verdict = assess(statistic, MonteCarlo(n_resamples), self._fitted_twin._runner)
        assert verdict.draws is not None
        bounds = statistic.intervals(verdict.draws, alpha)
        return family, verdict, [(values * family.to_user_units).ravel() for values in bounds]

    def confidence_ellipse(self, first: Any = 0, second: Any = 1, alpha: float = 0.05) -> Ellipse:
        """Return the joint confidence region of two contrasts.

        Parameters
        ----------
        first, second : int, str or pair of str
            Rows of `contrasts`: by position, as ``(comparison, entry)``, or by the entry if it occurs once.
        alpha : float, default=0.05
            One minus the confidence level, for these two contrasts alone.

        Returns
        -------
        Ellipse
        """
        family, statistic = self._deviations()
        keys = list(zip(*family.keys().values(), strict=True))
        rows = [_find_row(key, keys) for key in (first, second)]
        covariance, radius = statistic.ellipse(rows, check_probability("alpha", alpha))
        correlation = float(to_correlation(covariance)[0, 1])
        if abs(correlation) > 1 - 1e-10 or not np.diag(covariance).all():
            raise ValueError("These two contrasts are one and the same, or do not vary, so they have no ellipse.")
        units = np.broadcast_to(family.to_user_units, statistic.se.shape).ravel()[rows]
        names = ": ".join(keys[rows[0]]), ": ".join(keys[rows[1]])
        warn_of_doubts(family.notes)
        center = statistic.estimate.ravel()[rows] * units
        return Ellipse(names, center, np.sqrt(np.diag(covariance)) * units, correlation, radius, 1 - alpha)


class MatrixContrasting(Contrasting):
    """For tests whose entries lie in a matrix."""

    def plot_differences(self, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimates of `contrasts` as matrices, with a star on each significant entry.

        Parameters
        ----------
        alpha : float, default=0.05
            The level, for all entries at once.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        family, verdict, (estimates, _, _) = self._simultaneous(alpha)
        if family.pairs is None:
            raise ValueError("The rows of this hypothesis are not entries of a matrix. Use contrasts().plot().")
        names, variables = family.comparisons.names, self._fitted_sample.variables
        grids = np.full((2, len(names), len(variables), len(variables)), np.nan)
        values = np.reshape([estimates, verdict.pvalues], (2, len(names), -1))
        grids[..., *family.pairs] = grids[..., *family.pairs[::-1]] = values
        ax = _plots.heatmaps(dict(zip(names, grids[0], strict=True)), variables, list(grids[1] <= alpha), ax)
        ax.set_title(f"Stars: simultaneous p at most {alpha:g}", fontsize="medium")
        return ax


def _find_row(key: Any, keys: list[tuple[str, ...]]) -> int:
    if isinstance(key, Integral) and 0 <= int(key) < len(keys):
        return int(key)
    found = [row for row, known in enumerate(keys) if key in (known, known[1])]
    if len(found) != 1:
        raise ValueError(
            f"{key!r} does not name one of the {len(keys)} rows of contrasts(). Give a position, or a pair such "
            f"as {keys[0]!r}.{suggestion(key, keys)}"
        )
    return found[0]


def coverage_notes(sample: Sample, least: int, about_variances: bool = False) -> list[str]:
    """Warn where the intervals were measured to cover too seldom."""
    causes = [f"a group under {least} rows"] * (min(sample.sizes) < least)
    if about_variances and has_heavy_tails(sample.moments):
        causes.append("tails as heavy as these")
    doubt = Doubt(f"With {' and '.join(causes)}, the intervals can cover less often than stated.")
    return [doubt] * bool(causes)
