"""The methods of `HomogeneityTest` that take its matrices as networks."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from covtest.diagnostics._hints import with_hints
from covtest.follow_ups._networks import network_plot, strength_table
from covtest.hypotheses._comparisons import pair_comparisons
from covtest.reporting._table import ResultTable
from covtest.resampling._resamplers import Permutation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def strengths(self: Any, *, control: Hashable | None = None) -> ResultTable:
    """Compare the sum of absolute correlations, for the whole network and for each variable.

    H0 is that the networks are equal, and not just their strengths.

    Parameters
    ----------
    control : label, optional
        Compare each group with this one, instead of all pairs.

    Returns
    -------
    ResultTable
        Columns ``comparison``, ``variable``, the ``observed`` difference, an ``estimate`` without the bias that
        noise gives it, and a family-wise ``pvalue`` from the test's own permutations.
    """
    test, sample = self._fitted_rows()
    with with_hints(sample):
        compared, resampler = (
            pair_comparisons(sample.labels, control, list(sample.factors)),
            Permutation(test._n_resamples),
        )
        return strength_table(test._problem(sample), compared, resampler, test._runner)


def plot_network(self: Any, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """Draw each group's correlations as a network on one circle, and mark the edges that differ.

    Parameters
    ----------
    alpha : float, default=0.05
        The family-wise level of the marks, which go by ``result_.entries``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.
    """
    test, sample = self._fitted_rows()
    return network_plot(test._problem(sample), self.result_, alpha, ax)
