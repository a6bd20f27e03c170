"""Tests for covariance matrices, correlation matrices and adjusted means that do not assume normality."""

from covtest import _version, simulation
from covtest._messages import CovtestWarning
from covtest._storage import _format, _format_1
from covtest.estimators._assumption_check import AssumptionCheck
from covtest.estimators._combined import CombinedTest
from covtest.estimators._correlation import CorrelationTest
from covtest.estimators._cosine import CosineTest, generalized_cosine
from covtest.estimators._covariance import CovarianceTest
from covtest.estimators._homogeneity import HomogeneityTest
from covtest.estimators._mancova import MANCOVA
from covtest.estimators._repeated_measures import RepeatedMeasures
from covtest.estimators.classical._bartlett import BartlettTest
from covtest.estimators.classical._box import BoxMTest
from covtest.estimators.classical._jennrich import JennrichTest
from covtest.estimators.classical._mauchly import MauchlyTest
from covtest.estimators.classical._steiger import SteigerTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._statistic import Statistic
from covtest.reporting._compare import compare
from covtest.reporting._correlation_table import CorrelationTable
from covtest.reporting._ellipse import Ellipse
from covtest.reporting._equivalence import Equivalence
from covtest.reporting._result import Result
from covtest.reporting._results import (
    CombinedResult,
    CosineResult,
    HomogeneityResult,
    MANCOVAResult,
    MauchlyResult,
    RepeatedMeasuresResult,
)
from covtest.reporting._summary import Summary
from covtest.reporting._table import ContrastTable, ResultTable
from covtest.resampling._base import Resampler
from covtest.resampling._resamplers import (
    Asymptotic,
    Jackknife,
    MonteCarlo,
    ParametricBootstrap,
    Permutation,
    TaylorMonteCarlo,
    WildBootstrap,
)

__version__ = _version.VERSION

__all__ = [
    "MANCOVA",
    "AssumptionCheck",
    "Asymptotic",
    "BartlettTest",
    "BoxMTest",
    "CombinedResult",
    "CombinedTest",
    "ContrastTable",
    "CorrelationTable",
    "CorrelationTest",
    "CosineResult",
    "CosineTest",
    "CovarianceTest",
    "CovtestWarning",
    "Ellipse",
    "Equivalence",
    "HomogeneityResult",
    "HomogeneityTest",
    "Hypothesis",
    "Jackknife",
    "JennrichTest",
    "MANCOVAResult",
    "MauchlyResult",
    "MauchlyTest",
    "MonteCarlo",
    "ParametricBootstrap",
    "Permutation",
    "RepeatedMeasures",
    "RepeatedMeasuresResult",
    "Resampler",
    "Result",
    "ResultTable",
    "Statistic",
    "SteigerTest",
    "Summary",
    "TaylorMonteCarlo",
    "WildBootstrap",
    "compare",
    "generalized_cosine",
    "simulation",
]

_format.register([globals()[name] for name in __all__] + [vars(simulation)[name] for name in simulation.__all__])
_format_1.register_old_names()
