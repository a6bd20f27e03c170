"""The joint confidence region of two contrasts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covtest._labels._labelled import read_labelled
from covtest.numerics._arrays import ellipse_points
from covtest.reporting import _plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The points whose Mahalanobis distance from `center` is at most `radius`.

    Attributes
    ----------
    names : tuple of str
        The two contrasts.
    center, standard_errors : ndarray of shape (2,)
        Their estimates, and the standard errors of those.
    correlation : float
        The correlation of the two estimates.
    radius : float
        In standard errors.
    level : float
        The confidence level, for these two contrasts alone.
    """

    names: tuple[str, str]
    center: np.ndarray
    standard_errors: np.ndarray
    correlation: float
    radius: float
    level: float

    @property
    def _shape(self) -> np.ndarray:
        return np.array([[1, self.correlation], [self.correlation, 1]])

    def points(self, n_points: int = 200) -> np.ndarray:
        """Return a closed outline, of shape (n_points, 2)."""
        return self.center + ellipse_points(self._shape, self.radius, n_points) * self.standard_errors

    def contains(self, point: ArrayLike) -> bool:
        """Tell whether a pair of values, such as ``(0, 0)``, lies inside. Labels are matched to `names`."""
        values = read_labelled(point, "The point").by_columns(self.names, "The point", "the contrasts").array
        gap = (values - self.center) / self.standard_errors
        return bool(gap @ np.linalg.solve(self._shape, gap) <= self.radius**2)

    def to_frame(self, n_points: int = 200) -> pd.DataFrame:
        """Return the outline with the contrasts' names."""
        return pd.DataFrame(self.points(n_points), columns=list(self.names))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the ellipse, its centre and the origin.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots.confidence_ellipse(self.points(), self.center, self.names, self.level, ax)
