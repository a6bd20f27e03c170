"""The test of equal matrices by the asymptotic normal distribution, where permutations cost too much or would fail."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import combinations

import numpy as np
from scipy import special

from covtest.estimands._base import Estimand
from covtest.estimands._pearson import Pearson, VariancesAndCorrelations
from covtest.estimation._estimates import Estimates, check_joint_factor
from covtest.estimation._jackknife import jackknife_rows
from covtest.numerics._arrays import Array, Pairs, diagonal_first, reciprocal, triangle
from covtest.numerics._moments import Moments
from covtest.numerics._normals import normals
from covtest.numerics._statistic import block_size
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._clustered import PRIOR_UNITS
from covtest.statistics.homogeneity._components import Components
from covtest.statistics.homogeneity._jackknife import cochran_q
from covtest.statistics.homogeneity._partial_tests import Homogeneity

_LEAST_EIGENVALUE = 1e-6  # the error of a narrower component is lost in the round-off of the entries' errors


class AsymptoticHomogeneity(Homogeneity):
    """The groups' estimates are simulated from their normal distribution.

    Independent groups get Cochran's Q. For others, Q is 2 / k times the sum of the squared t ratios of all pairs of the
    k groups. Where few clusters give the variances, each observed t is first turned into the normal value with the same
    tail, by the smaller group's degrees of freedom.
    """

    offers = frozenset({"limit draws"})

    def __init__(self, groups: Sequence[Estimand], design: SamplingDesign, correlations: bool) -> None:
        super().__init__(groups, design, correlations)
        self.values, of_entries = _estimates_and_factors(groups, design, correlations)
        self.factors = _moderated(of_entries, self.n_variances, design)
        self.n_entries = self.values.shape[1]
        self.components = Components(self.moments, _LEAST_EIGENVALUE) if "components" in self.partial_tests else None
        if self.components:
            weights = self.components.weights / self.components.sd[:, None]
            values, factors = zip(*map(partial(_of_scores, weights), self.moments, of_entries), strict=True)
            of_components = _moderated(factors, weights.shape[1], design)
            self.values = np.hstack([self.values, values])
            self.factors = [np.hstack(both) for both in zip(self.factors, of_components, strict=True)]
        observed = self._summed(self._observed_squares())[0]
        self.squares, self.on_components = observed[:-1], float(observed[-1])

    @property
    def _steps(self) -> list[str]:
        if self.design.has_independent_rows:
            return ["The standard errors came from the delta method."]
        return [
            *self.design.describe_method(),
            f"The standard errors came from leaving out each {self.design.unit}, with t distributions for the ratios.",
        ]

    @cached_property
    def _variances(self) -> list[Array]:
        """Those of each group's estimates."""
        return [np.sum(factor**2, axis=0) + 1e-8 / n for factor, n in zip(self.factors, self.sizes, strict=True)]

    @cached_property
    def _pair_variances(self) -> dict[tuple[int, int], Array]:
        """Those of the differences of each pair of groups."""
        return {
            (a, b): np.sum((self.factors[a] - self.factors[b]) ** 2, axis=0) + 1e-8 / self.sizes[0]
            for a, b in combinations(range(len(self.sizes)), 2)
        }

    def _pair_squares(self, estimates: Sequence[Array]) -> Iterator[Array]:
        return ((estimates[a] - estimates[b]) ** 2 / v for (a, b), v in self._pair_variances.items())

    def _squares(self, estimates: list[Array]) -> Array:
        if not self.design.has_independent_groups:
            return np.sum(list(self._pair_squares(estimates)), axis=0) * (2 / len(estimates))
        groups = zip(estimates, self._variances, strict=True)
        return cochran_q([(values, np.broadcast_to(v, values.shape).copy()) for values, v in groups])

    def _observed_squares(self) -> Array:
        estimates = list(self.values[:, None].copy())
        if self.design.has_independent_rows:
            return self._squares(estimates)
        df, pairs = self.design.df, zip(self._pair_variances, self._pair_squares(estimates), strict=True)
        tails = [special.stdtr(min(df[a], df[b]), -np.sqrt(squares)) for (a, b), squares in pairs]
        return np.sum(special.ndtri(np.maximum(tails, 1e-300)) ** 2, axis=0) * (2 / len(estimates))

    def _summed(self, squares: Array) -> Array:
        """Add up the Q of the components."""
        return np.column_stack([squares[:, : self.n_entries], squares[:, self.n_entries :].sum(axis=1)])

    @cached_property
    def _against_first(self) -> Array:
        return np.array(self.factors[1:]) - self.factors[0]

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        if self.design.has_independent_groups:
            errors = [normals(rng, (size, len(factor))) @ factor for factor in self.factors]
        else:  # only differences count, so the first group needs no errors
            errors = [np.zeros(1), *(normals(rng, (size, len(self.factors[0]))) @ self._against_first)]
        return self._summed(self._squares(errors))

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self.values.size, sum(factor.size for factor in self.factors))


def asymptotic_estimates(groups: Sequence[Estimand], design: SamplingDesign, correlations: bool) -> Estimates:
    """Return the groups' log variances and Fisher's z for simultaneous intervals."""
    values, factors = _estimates_and_factors(groups, design, correlations)
    is_variance = np.arange(values.shape[1]) < groups[0].has_variances * groups[0].moments.d
    factors = _moderated(factors, int(is_variance.sum()), design)
    (j, k), has_df = diagonal_first(groups[0].moments.d), not design.has_independent_rows
    used = np.where(j == k, groups[0].has_variances, correlations)
    return Estimates.of_groups(design, values, factors, ~is_variance, is_variance, has_df, (j[used], k[used]))


def _estimates_and_factors(
    groups: Sequence[Estimand], design: SamplingDesign, correlations: bool
) -> tuple[Array, list[Array]]:
    """Return each group's log variances and then Fisher's z, and its covariance factor."""
    d, n_variances = groups[0].moments.d, groups[0].moments.d * groups[0].has_variances
    if type(groups[0]) is Pearson:  # so that one seed gives the same errors with the variances and without them
        groups = [VariancesAndCorrelations(group.moments) for group in groups]
    (j, k), diagonal = triangle(d * correlations, diagonal=False), np.arange(d * groups[0].has_variances)
    pairs, count = (np.r_[j, diagonal], np.r_[k, diagonal]), len(j)
    check_joint_factor(design.n_units, count + d)
    found = [group.estimate(pairs) for group in groups]
    rows = [_influence(group, design, i, pairs, r) for i, (group, r) in enumerate(zip(groups, found, strict=True))]
    values = [_transformed(group.moments.sd[:n_variances], r[:count]) for group, r in zip(groups, found, strict=True)]
    return np.array(values), [
        np.hstack([factor[:, count : count + n_variances], factor[:, :count] / _slopes(r[:count])])
        for factor, r in zip(design.cov_factors(rows, len(pairs[0])), found, strict=True)
    ]


def _moderated(factors: Sequence[Array], n_variances: int, design: SamplingDesign) -> list[Array]:
    """Scale the columns so that the variances from clusters are moderated, as in `ClusteredComparison`."""
    if design.has_independent_rows:
        return list(factors)
    scaled = []
    for factor, n_units in zip(factors, design.n_units, strict=True):
        variances, weight = np.sum(factor**2, axis=0), PRIOR_UNITS / (n_units + PRIOR_UNITS)
        means = np.concatenate([np.full(len(v), v.mean()) for v in np.split(variances, [n_variances]) if len(v)])
        scaled.append(factor * np.sqrt(1 - weight + weight * means * reciprocal(variances)))
    return scaled


def _influence(group: Estimand, design: SamplingDesign, index: int, pairs: Pairs, estimate: Array) -> Iterator[Array]:
    """Yield first-order rows for rows, which are many here, and the jackknife's for clusters, which may be few."""
    if design.has_independent_rows:
        return group.influence(pairs, estimate)
    is_variance = pairs[0] == pairs[1]
    return jackknife_rows(
        group, design, index, pairs, estimate, lambda entries: np.log(entries, out=entries, where=is_variance)
    )


def _transformed(sd: Array, r: Array) -> Array:
    return np.concatenate([2 * np.log(np.maximum(sd, 1e-150)), np.arctanh(np.clip(r, -1 + 5e-7, 1 - 5e-7))])


def _slopes(r: Array) -> Array:
    """Return the change in r for a unit of Fisher's z."""
    return np.maximum(1 - r**2, 1e-6)


def _of_scores(weights: Array, group: Moments, factor: Array) -> tuple[Array, Array]:
    """Carry a group's estimates and covariance factor over to the scores ``rows @ weights``, by the delta method."""
    d, m = weights.shape
    R, weights, (j, k) = group.matrix(None), weights * group.sd[:, None], triangle(d, diagonal=False)
    errors = np.empty((len(factor), d, d))  # of the covariances over the standard deviations
    errors[:, range(d), range(d)] = factor[:, :d]
    errors[:, j, k] = errors[:, k, j] = factor[:, d:] * _slopes(R[j, k]) + R[j, k] * (factor[:, j] + factor[:, k]) / 2
    sd = np.sqrt(np.maximum(np.diag(weights.T @ R @ weights), 1e-8))
    weights, (j, k) = weights / sd, triangle(m, diagonal=False)
    r, found = (weights.T @ R @ weights)[j, k], (weights.T @ errors @ weights)[:, *diagonal_first(m)]
    found[:, m:] = (found[:, m:] - r * (found[:, j] + found[:, k]) / 2) / _slopes(r)
    return _transformed(sd, r), found
