"""The four classical MANOVA statistics, with the F approximations that R prints.

statsmodels has the statistics, but another approximation for Hotelling-Lawley, and fails for equal groups.
"""

import math

import numpy as np

from covtest.numerics._arrays import Array, scatter
from covtest.numerics._distributions import Distribution, FisherF
from covtest.numerics._moments import epsilons
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Statistic, snap
from covtest.statistics.linear._effect import TermEffect

CLASSICAL = {
    "wilks": "Wilks' lambda",
    "pillai": "Pillai's trace",
    "hotelling-lawley": "Hotelling-Lawley trace",
    "roy": "Roy's largest root",
}


class ClassicalStatistic(Statistic):
    """`value` is the named statistic, and `observed` its F ratio."""

    offers = frozenset({"limit law"})

    def __init__(self, kind: str, effect: TermEffect) -> None:
        """With H = value' value and E = residuals' residuals, all four are functions of the roots of E⁻¹H."""
        self.name, self.sizes, df = CLASSICAL[kind], effect.design.sizes, effect.design.df
        q, p = effect.value.shape
        whitened = np.linalg.solve(np.linalg.cholesky(effect.residuals.T @ effect.residuals), effect.value.T)
        roots = np.array([snap(value**2) for value in np.linalg.svdvals(whitened)])
        self.value, odds, df1, df2 = _approximation(kind, roots, p, q, df)
        self.is_exact = min(p, q) <= (2 if kind == "wilks" else 1)
        if df2 <= 0:
            raise Refusal(
                f"{df} residual degrees of freedom are too few for {self.name} on {p} outcomes.",
                Cause.RESIDUAL_DF,
            )
        self.observed, self._distribution = odds * df2 / df1, FisherF(df1, df2)

    @property
    def _reported(self) -> float:
        return self.value

    def limit_law(self) -> Distribution:
        return self._distribution


class UnivariateF(Statistic):
    """The F ratio of a repeated-measures ANOVA, with both degrees of freedom times Greenhouse and Geisser's epsilon."""

    name = "F"
    offers = frozenset({"limit law"})

    def __init__(self, effect: TermEffect) -> None:
        self.sizes, df, q = effect.design.sizes, effect.design.df, effect.n_within
        self.df, self.is_exact = (effect.value.size, df * q), q == 1
        [hypothesis], [error] = effect.sums_of_squares
        self.observed = snap(hypothesis / self.df[0] / (error / self.df[1]))
        gram = scatter([effect.residuals if self.n_rows > q else effect.residuals.T])
        self.greenhouse_geisser, self.huynh_feldt = epsilons(gram, q, df)

    def distribution(self, epsilon: float) -> FisherF:
        return FisherF(self.df[0] * epsilon, self.df[1] * epsilon)

    def limit_law(self) -> Distribution:
        return self.distribution(self.greenhouse_geisser)


def _approximation(kind: str, roots: Array, p: int, q: int, df: int) -> tuple[float, float, float, float]:
    """Return the statistic, F times df1 / df2, and both degrees of freedom, for p outcomes and q contrasts."""
    s, larger = min(p, q), max(p, q)
    if kind == "wilks":
        log_inverse = float(np.log1p(roots).sum())
        t = math.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p**2 + q**2 > 5 else 1.0
        df2 = (df - (p - q + 1) / 2) * t - (p * q - 2) / 2
        return math.exp(-log_inverse), math.expm1(log_inverse / t), p * q, df2
    if kind == "pillai":
        trace = float(np.sum(roots / (1 + roots)))
        return trace, trace / float(np.sum(1 / (1 + roots))), s * larger, s * (df - p + s)
    if kind == "hotelling-lawley":
        return float(roots.sum()), float(roots.sum()) / s, s * larger, s * (df - p - 1) + 2
    return float(roots.max()), float(roots.max()), larger, df - larger + q
