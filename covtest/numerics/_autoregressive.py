"""Two operators for AR(1): the structure itself, and the ratios of its bands."""

from copy import copy
from functools import partial

import numpy as np

from covtest.numerics._arrays import Array, compress
from covtest.numerics._operators import Operator, RowMap, Ties


class _OfBands(Operator):
    """A function of two features of a matrix: its departures from the Toeplitz form `ties`, and its band means."""

    is_linear = False
    _n_turned: int | None = None  # set where the rows already are features

    def __init__(self, ties: Ties, d: int, diagonal: bool) -> None:
        self.ties, self.lags = ties, np.arange(0 if diagonal else 1, d)
        self.pairs = np.append(ties.pairs[0], 0), np.append(ties.pairs[1], d - 1)  # the corner is a band too
        self.band_of = self.pairs[1] - self.pairs[0] - self.lags[0]
        self.bands = [np.flatnonzero(self.band_of == band) for band in range(len(self.lags))]

    def features(self, rows: Array) -> tuple[Array, Array]:
        if self._n_turned is not None:
            return rows[..., : self._n_turned], rows[..., self._n_turned :]
        means = np.stack([rows[..., band].mean(axis=-1) for band in self.bands], axis=-1)
        return self.ties.centre(rows[..., : self.ties.width]), means

    def reduced(self, estimates: Array, cov_factors: list[Array]) -> tuple[Operator, Array, list[Array]]:
        # The departures are linear, so only their inner products matter: k coordinates hold k rows.
        k = max(len(cov_factor) for cov_factor in cov_factors)
        if k >= self.ties.width:
            return self, estimates, cov_factors
        small = []
        for departures, means in map(self.features, cov_factors):
            turned = compress([departures.T], self.ties.width, len(means)).T
            small.append(np.hstack([turned, np.zeros((len(means), k - turned.shape[1])), means]))
        on_features = copy(self)
        on_features._n_turned = k
        return on_features, np.hstack([np.zeros((len(cov_factors), k)), self.features(estimates)[1]]), small


class Autoregressive(_OfBands):
    """Each entry less σ² ρ^lag, with σ² the given `variance` or else the mean one, and ρ band 1's mean over σ².

    ρ is kept within ±1, beyond which no AR(1) lies. Its powers would otherwise swamp the statistic's variance.
    """

    listed: Array | None = None  # set where these bands are values of their own

    def __init__(self, ties: Ties, d: int, diagonal: bool, variance: float | None) -> None:
        super().__init__(ties, d, diagonal)
        self.variance, self.width = variance, self.n_entries
        self.rank = self.width - (2 if variance is None else 1)

    def by_band(self) -> "Autoregressive":
        """Return the same as departures from Toeplitz form, and then of the bands that σ² and ρ are not fitted to."""
        apart = copy(self)
        apart.listed = (self.lags > 1) | ((self.lags == 0) & (self.variance is not None))
        apart.width = self.ties.width + int(apart.listed.sum())
        return apart

    def _parameters(self, means: Array) -> tuple[Array | float, Array]:
        """Return σ² and ρ."""
        variance = means[..., :1] if self.variance is None else self.variance
        return variance, np.clip(means[..., self.lags == 1] / variance, -1, 1)

    def values(self, estimates: Array) -> Array:
        departures, means = self.features(estimates)
        variance, rho = self._parameters(means)
        return self._join(departures, means - variance * rho**self.lags)

    def tangent(self, estimates: Array, group: int) -> RowMap:
        _, rho = self._parameters(self.features(estimates[..., group : group + 1, :])[1])
        on_band = self.lags * rho ** np.maximum(self.lags - 1, 0) * (np.abs(rho) < 1)
        on_variance = (rho**self.lags - rho * on_band) * (self.variance is None)
        return partial(self._derivative, on_variance, on_band)

    def _derivative(self, on_variance: Array, on_band: Array, rows: Array) -> Array:
        departures, means = self.features(rows)
        return self._join(departures, means - on_variance * means[..., :1] - on_band * means[..., self.lags == 1])

    def _join(self, departures: Array, of_bands: Array) -> Array:
        if self.listed is not None:
            return np.concatenate([departures, of_bands[..., self.listed]], axis=-1)
        if self._n_turned is not None:  # the two parts are orthogonal, so this has the same length
            return np.concatenate([departures, of_bands * np.sqrt(np.bincount(self.band_of))], axis=-1)
        entries = of_bands[..., self.band_of]
        entries[..., :-1] += departures
        return entries


class BandRatios(_OfBands):
    """A Toeplitz structure whose successive band means also have one common ratio.

    `weights` puts the departures, which have the data's units, and the ratios, which have none, on one scale.
    """

    def __init__(self, ties: Ties, d: int, diagonal: bool, weights: tuple[float, float]) -> None:
        super().__init__(ties, d, diagonal)
        self.weights, n_ratios = weights, len(self.bands) - 1
        self.width, self.rank = ties.width + n_ratios, ties.rank + n_ratios - 1
        flat = np.broadcast_to(ties.target, ties.width) * weights[0]
        self.target = np.concatenate([flat, np.zeros(n_ratios)])

    def values(self, estimates: Array) -> Array:
        departures, means = self.features(estimates)
        return self._join(departures, means[..., 1:] / means[..., :-1])

    def tangent(self, estimates: Array, group: int) -> RowMap:
        return partial(self._derivative, self.features(estimates[..., group : group + 1, :])[1])

    def _derivative(self, at: Array, rows: Array) -> Array:
        departures, means = self.features(rows)
        ratios = at[..., 1:] / at[..., :-1]
        return self._join(departures, (means[..., 1:] - ratios * means[..., :-1]) / at[..., :-1])

    def _join(self, departures: Array, ratios: Array) -> Array:
        ratios = ratios - ratios.mean(axis=-1, keepdims=True)
        return np.concatenate([departures * self.weights[0], ratios * self.weights[1]], axis=-1)
