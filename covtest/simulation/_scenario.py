"""Populations to draw samples from."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covtest._labels._matching import has_names
from covtest._messages import check_flag
from covtest.inputs._published import read_sizes
from covtest.inputs._reading import read_sample
from covtest.numerics._arrays import Array, spans, symmetric_root
from covtest.simulation._arguments import (
    checked_root,
    in_order,
    is_by_group,
    read_cells,
    read_covariate_rows,
    read_dependence,
    read_groups,
    read_slopes,
    read_table,
    require_one_size,
    variable_names,
)
from covtest.simulation._dependence import Autocorrelation, Dependence, EqualClusters, Layout, OwnClusters
from covtest.simulation._errors import Errors, resolve_errors
from covtest.simulation._frames import cell_frame, column_index, covariate_frame
from covtest.simulation._missing import columns_by_occasion, has_left, occasion_scores, read_missing_rates
from covtest.simulation._pools import equalised, representative_rows, residual_pools


class Scenario:
    """A design and the populations behind it.

    Group i's rows are ``means[i] + covariates @ slopes + errors @ root``, where ``root`` is the symmetric
    square root of its covariance matrix and the errors are independent.

    Labels are matched across the arguments: those of groups in a dict or a Series, and those of variables and
    covariates in frames. The first covariance matrix sets the order of the variables.

    Parameters
    ----------
    sizes : sequence or dict of int
        Rows in each group.
    covariances : matrix, or list or dict of one per group
        Positive semi-definite; they may be singular.
    means : array-like of shape (d,) or (groups, d), optional
        Zero by default.
    errors : str, frozen SciPy distribution or callable, default="normal"
        ``"normal"``, ``"t9"``, ``"t5"``, ``"skew-normal"`` (shape 4), ``"gamma"`` (shape 2), ``"gamma4"``,
        ``"chi2"`` (5 degrees of freedom), ``"lognormal"``, ``"double-exponential"`` or ``"gumbel"``. These and
        a SciPy distribution are standardised. ``errors(rng, shape)`` is used as it is.
    covariates : array-like of shape (rows, c), optional
        The same in every run, group after group.
    slopes : array-like of shape (c, d), or list or dict of one per group, optional
        Zero by default.
    factors : dict or list, optional
        The factors whose cells the groups are: a dict of their levels, which the groups run through with the last
        factor fastest; or their names, if the groups' labels are tuples. Cells may then be left out.
    spread : array-like of shape (rows,), optional
        A factor on each row's errors, for a variance that follows the covariates.
    paired : float or matrix, optional
        Makes the groups occasions of the same subjects, whose errors have this correlation from one to another. The
        sizes must be equal, and the covariates may have one row for each subject.

    Examples
    --------
    >>> from covtest.simulation import Scenario, autoregressive
    >>> X, groups = Scenario((30, 20), autoregressive(4, 0.6), errors="gamma").sample(0)
    >>> X.shape
    (50, 4)
    """

    _groups: Sequence[Hashable] = ()
    _covariate_names: Sequence[Hashable] = ()
    _covariate_levels: Mapping[str, Sequence[Hashable]] = {}
    _columns: pd.Index | None = None
    _missing_rates: tuple[tuple[float, float, float], ...] = ()  # the arguments of each call of `with_gaps`
    _is_paired = False
    _across: Array | None = None  # a root of the correlations between occasions
    _dependence: Dependence | None = None
    _layout: Layout | None = None  # that of the one data set that a copy was made for
    spread: Array | None = None

    def __init__(
        self,
        sizes: Sequence[int],
        covariances: Any,
        means: ArrayLike | None = None,
        errors: Any = "normal",
        covariates: ArrayLike | None = None,
        slopes: Any = None,
        *,
        factors: Any = None,
        spread: ArrayLike | None = None,
        paired: Any = None,
    ) -> None:
        self._groups, self.sizes, matrices = read_groups(sizes, covariances)
        if paired is not None and paired is not False:
            self._is_paired, self._across = True, symmetric_root(read_dependence(paired, self._groups, self.sizes))
        self._variables = variable_names(matrices, means, None if is_by_group(slopes) else slopes)
        levels = next((m.columns.levels for m in matrices if m.columns and m.names == self._variables), ())
        if levels:
            self._columns = column_index(self._variables, levels, {})
        self.covariances = [
            matrix.by_variables(self._variables, "Each covariance matrix", levels) for matrix in matrices
        ]
        self.means = read_table(means, self._groups, self._variables, "means", "the groups")
        self.errors, self._draw_errors = errors, resolve_errors(errors)
        self.covariates: Array | None = None
        self.slopes: Array | None = None
        if covariates is not None:
            self.covariates, self._covariate_names = read_covariate_rows(covariates, self.sizes, self._is_paired)
            self.slopes = read_slopes(slopes, self._groups, self._covariate_names, self._variables)
        elif slopes is not None:
            raise ValueError("slopes need covariates.")
        self._roots = [checked_root(covariance) for covariance in self.covariances]
        self._pools: list[Array] | None = None
        self._labels: Any = pd.Index(self._groups, tupleize_cols=False).to_numpy()
        if factors is not None:
            self._labels = read_cells(factors, self._groups)
        if spread is not None:
            self.spread = read_covariate_rows(spread, self.sizes, self._is_paired, "spread")[0]

    @classmethod
    def from_data(
        cls,
        X: Any,
        groups: Any = None,
        *,
        covariates: Any = None,
        equalize: bool = True,
        nan_policy: str = "raise",
        paired: bool = False,
        subjects: Any = None,
        clusters: Any = None,
    ) -> "Scenario":
        """Keep the group sizes and distribution shapes of your data, and give all groups one mean and one matrix.

        That makes equality across groups true, and no other hypothesis: for a structure such as Toeplitz, a
        rejection rate is the power against the pooled matrix, and `rejection_rate` warns of it.

        Each group's centred rows are transformed to have the pooled covariance matrix, and then drawn with
        replacement. If a group's matrix has a lower rank than the pooled one, as with more variables than
        rows, no such transformation exists, and all groups draw from the pooled rows.

        Parameters
        ----------
        X, groups, covariates
            As in `fit`. With covariates, the rows are the residuals, and the means are equal at the covariates' means.
        equalize : bool, default=True
            With False each group keeps its own covariance matrix: a true H0 for `MANCOVA`, and the power at
            the observed difference for the other tests. The means are equal either way.
        nan_policy : {"raise", "omit"}, default="raise"
            Whether rows with missing values are an error or are dropped.
        paired, subjects
            As in `HomogeneityTest`. Whole subjects are then drawn.
        clusters : optional
            As in `fit`. Whole clusters are then drawn, so the groups' sizes vary.

        Returns
        -------
        Scenario
        """
        sample = read_sample(
            X, groups, covariates, nan_policy, paired=check_flag("paired", paired), subjects=subjects, clusters=clusters
        )
        pools, slopes = residual_pools(sample)
        pools = equalised(pools, paired) if equalize else pools
        scenario = cls(sample.sizes, np.eye(1))
        scenario._is_paired = paired
        scenario._dependence = None if sample.clusters is None else OwnClusters(sample.sizes, sample.clusters)
        scenario.covariances = [pool.T @ pool / len(pool) for pool in pools]
        scenario.means, scenario.errors = np.zeros((len(pools), sample.d)), "from data"
        if sample.covariate_names:
            scenario.covariates, scenario.slopes = sample.covariates, slopes
            scenario._covariate_names, scenario._covariate_levels = (
                sample.covariate_names,
                sample.covariate_levels or {},
            )
        scenario._pools, scenario._groups, scenario._variables = pools, sample.labels, sample.variables
        if has_names(sample.variables) or any(sample.column_levels):
            scenario._columns = column_index(sample.variables, sample.column_levels, sample.column_orders or {})
        if sample.factors:
            scenario._labels = cell_frame(sample)
        return scenario

    @cached_property
    def _draw_errors(self) -> Errors:
        """A cache, so that pickles hold `errors` alone."""
        return resolve_errors(self.errors)

    def __repr__(self) -> str:
        missing = "".join(f".with_gaps{arguments}" for arguments in self._missing_rates)
        missing += repr(self._dependence) if self._dependence else ""
        paired = ", paired" if self._is_paired else ""
        return f"Scenario(sizes={self.sizes}{paired}, variables={self.means.shape[1]}, errors={self.errors!r}){missing}"

    def with_sizes(self, sizes: Sequence[int]) -> "Scenario":
        """Return the same populations with other group sizes; each group's covariates keep their spread.

        Parameters
        ----------
        sizes : sequence or dict of int
            Rows in each group.

        Returns
        -------
        Scenario
        """
        if len(sizes) != len(self.sizes):
            raise ValueError(f"Give {len(self.sizes)} sizes, one per group; got {len(sizes)}.")
        other = copy(self)
        other.sizes = read_sizes(sizes, list(self._groups or range(len(self.sizes))))
        if self._is_paired:
            require_one_size(other.sizes)
        design = [values for values in (self.covariates, self.spread) if values is not None]
        if not design or isinstance(self._dependence, OwnClusters):
            return other
        rows = representative_rows(np.hstack(design), self.sizes, other.sizes, self._is_paired)
        other.covariates, other.spread = (
            None if values is None else values[rows] for values in (self.covariates, self.spread)
        )
        return other

    def with_gaps(self, chance: float = 0.0, dropout: float = 0.0, dependence: float = 0.0) -> "Scenario":
        """Return the same populations with missing values, for a test with a `nan_policy`. They add to any so far.

        Parameters
        ----------
        chance : float, default=0.0
            The probability that any one value is missing.
        dropout : float, default=0.0
            The probability that a subject leaves after an occasion, and lacks all later ones. The occasions are the
            columns, or the factors of their MultiIndex; in a paired scenario they are the groups.
        dependence : float, default=0.0
            How leaving depends on the last value: the probit's slope on its error, or on the mean error of an
            occasion's variables, in standard deviations. At 1, those with high values leave far more often, and at -1
            those with low ones.

        Returns
        -------
        Scenario
        """
        other = copy(self)
        if any(arguments := read_missing_rates(chance, dropout, dependence)):
            other._missing_rates = (*self._missing_rates, arguments)
        return other

    def with_clusters(self, size: int, icc: float) -> "Scenario":
        """Return the same populations and numbers of rows, with each group's rows in clusters.

        Parameters
        ----------
        size : int
            Rows in a cluster, or in a paired scenario subjects.
        icc : float
            The intraclass correlation of each variable.

        Returns
        -------
        Scenario
        """
        return self._with_dependence(EqualClusters(size, icc))

    def with_autocorrelation(self, lag_1: float) -> "Scenario":
        """Return the same populations, with each group's rows as an AR(1) series.

        Parameters
        ----------
        lag_1 : float
            The correlation of each variable between successive rows.

        Returns
        -------
        Scenario
        """
        if self._is_paired:
            raise ValueError("The rows of a paired scenario are subjects, and no series. Leave paired out.")
        return self._with_dependence(Autocorrelation(lag_1))

    def _with_dependence(self, dependence: Dependence) -> "Scenario":
        if self._dependence is not None:
            raise ValueError(f"A scenario has one kind of dependence, and this is already {self!r}.")
        other = copy(self)
        other._dependence = dependence
        return other

    def sample(self, random_state: Any = None) -> tuple[Any, Any]:
        """Draw one data set.

        Parameters
        ----------
        random_state : int or numpy.random.Generator, optional
            Seeds the draw.

        Returns
        -------
        X, groups
            As `fit` takes them; `groups` is None for a single group. The covariates are an attribute. Any
            clusters or times are the index of X.
        """
        rng = np.random.default_rng(random_state)
        return self._laid_out(rng)._drawn(rng)

    def _laid_out(self, rng: np.random.Generator) -> "Scenario":
        """Return the scenario of one data set, whose sizes and covariates go with the clusters that were drawn."""
        if self._dependence is None or self._layout:
            return self
        other, layout = copy(self), self._dependence.layout(self.sizes, self._is_paired, rng)
        other._layout, other.sizes = layout, layout.sizes
        if layout.rows is not None and self.covariates is not None:
            other.covariates = self.covariates[layout.rows]
        return other

    def _drawn(self, rng: np.random.Generator) -> tuple[Any, Any]:
        draw = partial(self._deviations, rng)
        X = np.concatenate(self._dependence.errors(draw, self.sizes) if self._dependence else draw(self.sizes))
        if self._missing_rates:
            X[self._missing(X, rng)] = np.nan
        if self.spread is not None:
            X *= self.spread
        covariates = self.covariates
        if covariates is not None and self._pools is not None:  # so that `means` are those that the tests compare
            covariates = covariates - covariates.mean(axis=0)
        for group, rows in enumerate(spans(self.sizes)):
            X[rows] += self.means[group]
            if covariates is not None and self.slopes is not None:
                X[rows] += covariates[rows] @ (self.slopes[group] if self.slopes.ndim == 3 else self.slopes)
        groups = self._labels.take(np.repeat(np.arange(len(self.sizes)), self.sizes))
        if isinstance(groups, pd.DataFrame):
            groups = groups.set_axis(self._index())
        elif groups.dtype == object or not pd.Index(self._labels).is_monotonic_increasing:  # fit would sort them
            groups = in_order(self._labels, self._labels).repeat(self.sizes)
        if self._pools is not None or self._layout:
            X = self._named(X)
        return X, groups if len(self.sizes) > 1 else None

    def _missing(self, errors: Array, rng: np.random.Generator) -> Array:
        """Flag the values that the missing values remove."""
        (n, d), k = errors.shape, len(self.sizes)
        if self._is_paired:
            columns = np.arange(d)[None]
            indices = np.arange(n * d).reshape(k, -1, d).swapaxes(0, 1)
        else:
            columns = columns_by_occasion(self._variables or list(range(d)), self._columns)
            indices = np.arange(n * d).reshape(n, d)[:, columns]
        scores = np.concatenate(
            [
                occasion_scores(errors[rows], V, columns)
                for rows, V in zip(spans(self.sizes), self.covariances, strict=True)
            ],
            axis=int(self._is_paired),
        )
        flags = np.zeros(n * d, dtype=bool)
        for chance, dropout, dependence in self._missing_rates:
            flags[indices[has_left(scores, dropout, dependence, rng)]] = True
            flags |= rng.random(n * d) < chance
        return flags.reshape(n, d)

    def _named(self, X: Any) -> Any:
        """Return drawn rows with the names of the variables, by which a hypothesis may know them."""
        if isinstance(X, np.ndarray) and (
            self._layout or self._columns is not None or has_names(self._variables or ())
        ):
            return pd.DataFrame(X, self._index(), self._variables if self._columns is None else self._columns)
        return X

    def _named_covariates(self) -> Any:
        """Return the covariates with their names, by which a design may know them."""
        if self.covariates is None or not has_names(self._covariate_names):
            return self.covariates
        return covariate_frame(self.covariates, self._covariate_names, self._covariate_levels).set_axis(self._index())

    def _index(self) -> pd.Index:
        levels = {"subject": np.tile(np.arange(self.sizes[0]), len(self.sizes))} if self._is_paired else {}
        if self._dependence and self._layout:
            levels[self._dependence.argument] = self._layout.keys
        return pd.DataFrame(levels).set_index(list(levels)).index if levels else pd.RangeIndex(sum(self.sizes))

    def _deviations(self, rng: np.random.Generator, sizes: Sequence[int]) -> list[Array]:
        if self._pools is not None and self._layout and self._layout.rows is not None:
            return [np.concatenate(self._pools)[self._layout.rows]]
        if self._pools is not None and self._is_paired:
            subjects = rng.choice(len(self._pools[0]), sizes[0])
            return [pool[subjects] for pool in self._pools]
        if self._pools is not None:
            return [rng.choice(pool, n) for pool, n in zip(self._pools, sizes, strict=True)]
        errors = [self._draw_errors(rng, (n, self.means.shape[1])) for n in sizes]
        if self._across is not None:
            errors = list(np.tensordot(self._across, errors, 1))
        return [rows * root if root.ndim == 1 else rows @ root for rows, root in zip(errors, self._roots, strict=True)]
