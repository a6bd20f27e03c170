"""The old names that pickles of format 1 (covtest 0.1.0) hold, which were plain pickles of private classes.

Those classes that have not moved need no entry. `tests/test_storage.py` fails if one does.
"""

import sys
from types import ModuleType
from typing import Any

from covtest import _messages
from covtest._labels._labelled import Labelled
from covtest._labels._matching import Axis
from covtest.estimators.classical._bartlett import BartlettTest
from covtest.estimators.classical._box import BoxMTest
from covtest.estimators.classical._jennrich import JennrichTest
from covtest.estimators.classical._mauchly import MauchlyTest
from covtest.estimators.classical._steiger import SteigerTest
from covtest.numerics._arrays import Array
from covtest.numerics._distributions import BoxSeries, ChiSquare, ChiSquareMixture, FisherF, MixtureRatio
from covtest.reporting import _result
from covtest.reporting._results import CombinedResult, CosineResult, MANCOVAResult, MauchlyResult
from covtest.statistics.cosine._associations import association_matrix


class Frozen:
    """The array in a hypothesis, which becomes a `Labelled` as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        axis = None if state["names"] is None else Axis(state["names"])
        is_square = axis is not None and state["shape"] == (len(axis.labels),) * 2
        vars(self).update(vars(Labelled(state["shape"], state["content"], axis if is_square else None, axis)))
        self.__class__ = Labelled  # type: ignore[assignment]


class Design:
    """What is left of a linear model's design: the attributes that `Fit` reads."""

    spans: list[slice]
    cell_freedom: Array


class Fit:
    """A fitted linear model, from which a result computes its estimates on request."""

    design: Design
    residuals: Array
    scale: Array

    def residual_covariance(self, cell: int) -> Array:
        rows = self.residuals[self.design.spans[cell]] * self.scale
        return rows.T @ rows / self.design.cell_freedom[cell]


_OLD_MODULES: dict[str, list[Any]] = {
    "estimators._bartlett": [BartlettTest],
    "estimators._box": [BoxMTest],
    "estimators._jennrich": [JennrichTest],
    "estimators._mauchly": [MauchlyTest],
    "estimators._steiger": [SteigerTest],
    "hypotheses._arguments": [Frozen],
    "numerics._associations": [association_matrix],
    "numerics._laws": [BoxSeries, ChiSquare, ChiSquareMixture, FisherF, MixtureRatio],
    "numerics._linear_model": [Design, Fit],
}


def _rename_results() -> None:
    """The results of single tests stood beside their base, in a module that still exists."""
    vars(_result).update({kind.__name__: kind for kind in (CombinedResult, CosineResult, MANCOVAResult, MauchlyResult)})


def register_old_names() -> None:
    """Let pickle find what has moved under the names that it had."""
    _rename_results()
    vars(_messages)["Doubt"] = _messages.WarningNote
    for name, members in _OLD_MODULES.items():
        module = sys.modules[f"covtest.{name}"] = ModuleType(f"covtest.{name}")
        vars(module).update({member.__name__: member for member in members})
