"""The statistic for a question about a linear model, if it exists for these data."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from covtest._messages import listing
from covtest.hypotheses._design import rms_factor
from covtest.numerics._arrays import EPS, Array, dependent_columns, numerical_rank, to_correlation
from covtest.numerics._diagnostics import largest_kurtosis
from covtest.numerics._moments import moments_of
from covtest.numerics._refusals import SingularCovariance
from covtest.numerics._statistic import Statistic
from covtest.problems._linear_model import ModelProblem
from covtest.problems._questions import Question
from covtest.statistics.linear._classical import CLASSICAL, ClassicalStatistic, UnivariateF
from covtest.statistics.linear._cluster_sandwich import ClusterSandwich
from covtest.statistics.linear._cluster_statistics import ClusterTerm
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._imputation import ConditionalMeanImputation
from covtest.statistics.linear._incomplete import IncompleteFit
from covtest.statistics.linear._incomplete_statistics import IncompleteEffect, JackknifeTerm, MixedWald
from covtest.statistics.linear._mancats import MANCATS, CellWald
from covtest.statistics.linear._mixed_model import MixedModel
from covtest.statistics.linear._pooled import PooledSum, PooledWald
from covtest.statistics.linear._sandwich import Sandwich
from covtest.statistics.linear._term_statistics import TermATS, TermMANCATS, TermWald

_ROBUST = {"ats": TermATS.name, "mancats": MANCATS.name, "wald": TermWald.name}
_MANY_UNITS, _PER_KURTOSIS, _MOST_ESTIMATES = 500, 50, 1000


class NoStatistic(ValueError):
    """One statistic does not exist for these data. Another may."""


class TermProblem:
    """One question put to a fitted model."""

    def __init__(self, problem: ModelProblem, question: Question) -> None:
        self.problem, self.question, self.sample = problem, question, problem.sample
        self.is_published, c = problem.is_published(question.hypothesis), len(self.sample.covariate_names)
        if self.is_published and not (problem.is_pooled or self.sample.has_missing or self.sample.n_clusters):
            # Each cell pays for all slopes.
            self.sample.require_rows(c + 2, f" with {c} covariate(s)" if c else "")
        asked, covariance = (question.rows, question.within, question.target), problem.covariance
        if isinstance(covariance, IncompleteFit):
            self.effect: TermEffect = IncompleteEffect(covariance, *asked)
        else:
            self.effect = TermEffect(problem.fit, covariance if isinstance(covariance, Sandwich) else None, *asked)
        if len(flat := np.flatnonzero(self.effect.sums_of_squares[1] <= 1e-20 * len(self.sample.values))):
            names = self._names(flat * self.effect.n_within)
            raise ValueError(f"In outcome {names}, all subjects have the same differences, so nothing varies.")

    def _names(self, columns: Iterable[int]) -> str:
        return listing(dict.fromkeys(self.problem.within.outcomes[j // self.effect.n_within] for j in columns))

    def statistic(self, kind: str) -> Statistic:
        if isinstance(self.effect, IncompleteEffect):
            return self._with_missing(kind, self.effect)
        if isinstance(sandwich := self.problem.covariance, ClusterSandwich):
            return self._of_clusters(kind, sandwich)
        if self.problem.is_pooled and kind in {"ats", "mancats"}:
            return self._pooled_sum(kind)
        if kind == "ats":
            return TermATS(self.effect)
        if kind == "mancats":
            return self._cell_mancats() if self.is_published else self._term_mancats()
        if kind == "f":
            if self.effect.n_outcomes > 1:
                raise NoStatistic(f"The univariate F is for one outcome, and there are {self.effect.n_outcomes}.")
            return UnivariateF(self.effect)
        if (columns := self.effect.value.shape[1]) > (df := self.effect.design.df):
            raise NoStatistic(
                f"statistic={kind!r} needs at least as many residual degrees of freedom as the {columns} outcomes, "
                f"and there are {df} ({self.sample.size_listing()} rows)."
            )
        if kind not in CLASSICAL and not self.problem.is_pooled:
            return self._wald()
        if self.dependence:
            raise NoStatistic(f"{self.dependence}, so statistic={kind!r} is undefined.")
        return ClassicalStatistic(kind, self.effect) if kind in CLASSICAL else PooledWald(self.effect)

    def _with_missing(self, kind: str, effect: IncompleteEffect) -> Statistic:
        if isinstance(fit := effect.fit, MixedModel):
            return MixedWald(effect, fit)
        assert isinstance(fit, ConditionalMeanImputation)
        if kind not in _ROBUST:
            raise ValueError(
                f"statistic={kind!r} has no definition for outcomes with missing values. Use cov_type='pooled' "
                "for the mixed model, or the default statistic."
            )
        try:
            return JackknifeTerm(_ROBUST[kind], kind, effect, effect.changes, fit.sizes)
        except SingularCovariance as error:
            raise NoStatistic(
                f"statistic={kind!r} needs a covariance of rank {error.needed}, and the jackknife gives at most "
                f"{error.found} ({self.sample.size_listing()} rows)."
            ) from None

    def _of_clusters(self, kind: str, sandwich: ClusterSandwich) -> Statistic:
        if kind not in _ROBUST:
            raise NoStatistic(f"statistic={kind!r} takes the rows as independent, and they lie in clusters.")
        try:
            return ClusterTerm(_ROBUST[kind], kind, self.effect, sandwich)
        except SingularCovariance as error:
            raise NoStatistic(
                f"statistic={kind!r} needs a covariance of rank {error.needed}, and the {sandwich.n_units} clusters "
                f"give at most {error.found}."
            ) from None

    def is_large(self, kind: str) -> bool:
        """Tell whether the limiting distribution is as good as a bootstrap; docs/validation.md has the rates.

        The measure of size is one over the largest leverage that the term gives a row or cluster.
        """
        effect, sample = self.effect, self.sample
        if (sample.n_clusters or len(sample.values)) < _MANY_UNITS or effect.value.size > _MOST_ESTIMATES:
            return False
        shares = effect.shares if sample.clusters is None else np.bincount(sample.clusters, effect.shares)
        size = min(1 / shares.max(), sample.observed_counts().min()) if sample.has_missing else 1 / shares.max()
        if size < max(_MANY_UNITS, effect.value.size * (50 if kind == "wald" else 2)):
            return False
        cells = [moments_of(effect.residuals[span]) for span in effect.design.spans]
        return bool(size >= _PER_KURTOSIS * max(map(largest_kurtosis, cells)))

    def _pooled_sum(self, kind: str) -> Statistic:
        if kind == "mancats":
            return PooledSum(MANCATS.name, self.effect, 1.0)
        if self.effect.n_outcomes == 1:
            return UnivariateF(self.effect)
        return PooledSum(TermATS.name, self.effect, 1 / self.effect.rank)

    def _cell_mancats(self) -> MANCATS:
        for group, moments in enumerate(self.sample.moments):
            if len(constant := np.flatnonzero(moments.constant)):
                raise NoStatistic(
                    f"Column {self._names(constant)} is constant in {self.sample.group_name(group)}, and MANCATS "
                    "divides by each group's variance."
                )
        return MANCATS(self.effect)

    def _term_mancats(self) -> TermMANCATS:
        statistic = TermMANCATS(self.effect)
        if singular := statistic.singular_columns():
            raise NoStatistic(
                f"Column {self._names(singular)} is constant in some groups, and MANCATS divides by their variance."
            )
        return statistic

    def _wald(self) -> TermWald:
        scatter, noise = self._scatter
        try:
            kind = CellWald if self.is_published else TermWald
            return kind(self.effect, numerical_rank(to_correlation(scatter), noise))
        except SingularCovariance as error:
            raise NoStatistic(
                f"The Wald statistic needs a covariance of rank {error.needed}, and the data give at most "
                f"{error.found}: the groups are too small or too uniform ({self.sample.size_listing()} rows)."
            ) from None

    @cached_property
    def _scatter(self) -> tuple[Array, Array]:
        """That of the residuals, and the round-off in each of their columns."""
        fit, residuals = self.effect.fit, self.effect.residuals
        return residuals.T @ residuals, np.repeat(2 * EPS * np.abs(fit.origin) / fit.scale, self.effect.n_within)

    @cached_property
    def dependence(self) -> str:
        """A clause that names the outcomes whose residuals are linearly dependent, if any are."""
        dependent = dependent_columns(*self._scatter)
        return f"Outcomes {self._names(dependent)} are linearly dependent" if dependent else ""

    def effect_size(self) -> tuple[float, str]:
        effect, cells = self.effect, len(self.sample.sizes)
        if not self.is_published:
            over = ", mean over the outcomes" if effect.n_outcomes > 1 else ""
            return effect.partial_eta_squared, f"partial eta squared{over}"
        if self.question.is_difference:
            size = math.sqrt(
                np.mean((effect.to_rows @ effect.value) ** 2 / effect.sums_of_squares[1]) * effect.design.df
            )
            return size, "RMS difference between two levels, in residual standard deviations"
        # The cells' coding is orthogonal, so orthonormal contrasts of them are √cells times those of the coefficients.
        squares = cells * np.sum((effect.to_rows @ effect.value) ** 2, axis=0)
        free = {name: levels for name, levels in self.sample.factors.items() if name not in self.question.fixed}
        factor, name = rms_factor(self.question.hypothesis, cells, free)
        size = math.sqrt(np.mean(squares / effect.sums_of_squares[1]) * effect.design.df)
        return factor * size, f"{name}, in residual standard deviations"
