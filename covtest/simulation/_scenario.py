"""Populations to draw samples from."""

from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covtest._messages import check_count
from covtest.hypotheses._arguments import freeze, freeze_symmetric
from covtest.inputs._reading import read_sample
from covtest.numerics._arrays import Array, matrix_power, spans, to_correlation
from covtest.simulation._errors import resolve_errors
from covtest.simulation._pools import equalised, residual_pools


class Scenario:
    """A design and the populations behind it.

    Group i's rows are ``means[i] + covariates @ slopes + errors @ root``, where ``root`` is the symmetric
    square root of its covariance matrix and the errors are independent.

    Parameters
    ----------
    sizes : sequence of int
        Rows in each group.
    covariances : matrix, or list of one per group
        Positive semi-definite; they may be singular.
    means : array-like of shape (d,) or (groups, d), optional
        Zero by default.
    errors : str, frozen SciPy distribution or callable, default="normal"
        ``"normal"``, ``"t9"``, ``"t5"``, ``"skew-normal"`` (shape 4), ``"gamma"`` (shape 2), ``"gamma4"``,
        ``"chi2"`` (5 degrees of freedom), ``"lognormal"``, ``"double-exponential"`` or ``"gumbel"``. These and
        a SciPy distribution are standardised. ``errors(rng, shape)`` is used as it is.
    covariates : array-like of shape (rows, c), optional
        The same in every run, group after group.
    slopes : array-like of shape (c, d), optional
        Zero by default.

    Examples
    --------
    >>> from covtest.simulation import Scenario, autoregressive
    >>> X, groups = Scenario((30, 20), autoregressive(4, 0.6), errors="gamma").sample(0)
    >>> X.shape
    (50, 4)
    """

    def __init__(
        self,
        sizes: Sequence[int],
        covariances: Any,
        means: ArrayLike | None = None,
        errors: Any = "normal",
        covariates: ArrayLike | None = None,
        slopes: ArrayLike | None = None,
    ) -> None:
        self.sizes = tuple(check_count("Each size", size) for size in np.atleast_1d(sizes).tolist())
        self.covariances = _covariances(covariances, len(self.sizes))
        d = len(self.covariances[0])
        self.means = _broadcast(means, (len(self.sizes), d), "means")
        self.errors, self._draw_errors = errors, resolve_errors(errors)
        self.covariates = None if covariates is None else _covariates(covariates, sum(self.sizes))
        if covariates is None and slopes is not None:
            raise ValueError("slopes need covariates.")
        self.slopes = None if self.covariates is None else _broadcast(slopes, (self.covariates.shape[1], d), "slopes")
        self._roots = [_root(covariance) for covariance in self.covariances]
        self._pools: list[Array] | None = None
        self._variables: list[Hashable] | None = None
        self._labels: Any = np.arange(len(self.sizes))

    @classmethod
    def from_data(
        cls, X: Any, groups: Any = None, *, covariates: Any = None, equalize: bool = True, nan_policy: str = "raise"
    ) -> "Scenario":
        """Keep the group sizes and distribution shapes of your data, and make H0 true.

        Each group's centred rows are transformed to have the pooled covariance matrix, and then drawn with
        replacement. If a group's matrix has a lower rank than the pooled one, as with more variables than
        rows, no such transformation exists, and all groups draw from the pooled rows.

        Parameters
        ----------
        X, groups, covariates
            As in `fit`. With covariates, the rows are the residuals.
        equalize : bool, default=True
            With False each group keeps its own covariance matrix: a true H0 for `MANCOVA`, and the power at
            the observed difference for the other tests. The means are equal either way.
        nan_policy : {"raise", "omit"}, default="raise"
            Whether rows with missing values are an error or are dropped.

        Returns
        -------
        Scenario
        """
        sample = read_sample(X, groups, covariates, nan_policy)
        pools, slopes = residual_pools(sample)
        pools = equalised(pools) if equalize else pools
        scenario = cls(sample.sizes, np.eye(1))
        scenario.covariances = [pool.T @ pool / len(pool) for pool in pools]
        scenario.means, scenario.errors = np.zeros((len(pools), sample.d)), "from data"
        if sample.covariate_names:
            scenario.covariates, scenario.slopes = sample.covariates, slopes
        scenario._pools = pools
        scenario._variables = None if sample.variables == list(range(sample.d)) else sample.variables
        if sample.factors:
            cells = [label if len(sample.factors) > 1 else (label,) for label in sample.labels]
            columns = zip(sample.factors.items(), zip(*cells, strict=True), strict=True)
            scenario._labels = pd.DataFrame({name: pd.Categorical(c, levels) for (name, levels), c in columns})
        return scenario

    def __repr__(self) -> str:
        return f"Scenario(sizes={self.sizes}, variables={self.means.shape[1]}, errors={self.errors!r})"

    def with_sizes(self, sizes: Sequence[int]) -> "Scenario":
        """Return the same populations with other group sizes; each group's covariates keep their spread.

        Parameters
        ----------
        sizes : sequence of int
            Rows in each group.

        Returns
        -------
        Scenario
        """
        if len(sizes) != len(self.sizes):
            raise ValueError(f"Give {len(self.sizes)} sizes, one per group; got {len(sizes)}.")
        other = copy(self)
        other.sizes = tuple(check_count("Each size", size) for size in sizes)
        if self.covariates is not None:
            old = zip(spans(self.sizes), self.sizes, sizes, strict=True)
            rows = [span.start + (2 * np.arange(new) + 1) * n // (2 * new) for span, n, new in old]
            other.covariates = self.covariates[np.concatenate(rows)]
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
            As `fit` takes them; `groups` is None for a single group. The covariates are an attribute.
        """
        rng = np.random.default_rng(random_state)
        X = np.concatenate([self._deviations(group, rng) + mean for group, mean in enumerate(self.means)])
        if self.covariates is not None:
            X += self.covariates @ self.slopes
        groups = self._labels.take(np.repeat(np.arange(len(self.sizes)), self.sizes))
        if isinstance(groups, pd.DataFrame):
            groups = groups.reset_index(drop=True)
        return pd.DataFrame(X, columns=self._variables) if self._variables else X, groups if len(
            self.sizes
        ) > 1 else None

    def _deviations(self, group: int, rng: np.random.Generator) -> Array:
        if self._pools is not None:
            return rng.choice(self._pools[group], self.sizes[group])
        root = self._roots[group]
        errors = self._draw_errors(rng, (self.sizes[group], len(root)))
        return errors * root if root.ndim == 1 else errors @ root


def _covariances(covariances: Any, n_groups: int) -> list[Array]:
    is_single = isinstance(covariances, pd.DataFrame) or np.ndim(covariances[0]) < 2
    given = [covariances] * n_groups if is_single else list(covariances)
    matrices = [freeze_symmetric(matrix, "Each covariance matrix").array for matrix in given]
    if len(matrices) != n_groups or len({matrix.shape for matrix in matrices}) > 1:
        shapes = [matrix.shape for matrix in matrices]
        raise ValueError(f"Give one covariance matrix, or {n_groups} of one shape, one per group; got {shapes}.")
    return matrices


def _root(covariance: Array) -> Array:
    """Return the symmetric root, or the standard deviations alone if that is diagonal."""
    variances = np.diag(covariance)
    is_diagonal = np.count_nonzero(covariance) == np.count_nonzero(variances)
    if variances.min() < 0 or (not is_diagonal and np.linalg.eigvalsh(to_correlation(covariance))[0] < -1e-8):
        raise ValueError("Each covariance matrix must be positive semi-definite; one has a negative eigenvalue.")
    return np.sqrt(variances) if is_diagonal else matrix_power(covariance, 0.5)


def _broadcast(values: ArrayLike | None, shape: tuple[int, int], what: str) -> Array:
    array = freeze(0.0 if values is None else values, what).array
    try:
        return np.broadcast_to(array[:, None] if shape[1] == 1 and array.ndim == 1 else array, shape)
    except ValueError:
        raise ValueError(f"{what} must have shape {shape} or {shape[1:]}; got {array.shape}.") from None


def _covariates(covariates: ArrayLike, n_rows: int) -> Array:
    array = freeze(covariates, "covariates", ndmin=1).array
    if len(array) != n_rows:
        raise ValueError(f"covariates must have a row for each of the {n_rows} observations; got {array.shape}.")
    return array.reshape(n_rows, -1)
