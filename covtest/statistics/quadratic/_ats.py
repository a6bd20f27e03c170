"""The ANOVA-type statistic (ATS): a squared departure from H0 over its expected size."""

from functools import cached_property

import numpy as np

from covtest.estimands._pearson import Pearson
from covtest.estimation._taylor import TaylorErrors, check_taylor
from covtest.numerics._arrays import Array, row_dots, spectrum
from covtest.numerics._distributions import ChiSquareMixture, Distribution, MixtureRatio
from covtest.numerics._limits import slices
from covtest.numerics._operators import Operator, Ties
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import Statistic, block_size
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._form import QuadraticForm
from covtest.statistics.quadratic._grams import Grams, smaller_grams
from covtest.statistics.quadratic._jackknife import JackknifeATS
from covtest.statistics.quadratic._rows import checked_trace, loadings


class ATS(QuadraticForm):
    """|δ|² / tr F'F. Its limiting distribution is Σ λ χ²(1) / Σ λ, with λ the eigenvalues of F'F."""

    name = "ANOVA-type statistic"

    def __init__(self, departure: Departure, permutable: bool, factor: float = 1.0) -> None:
        super().__init__(departure, permutable, factor)
        self.offers |= {"limit draws"}
        if isinstance(departure.groups[0], Pearson):
            self.offers |= {"taylor", "jackknife"}

    @cached_property
    def grams(self) -> Grams:
        return smaller_grams(self.rows)

    @cached_property
    def trace(self) -> float:
        return checked_trace(self.grams.row_norms, self.rows)

    def _value(self) -> float:
        trace = self.trace  # first, since it refuses work past the limits
        return self.departure.distance / trace

    def _evaluate(self, vectors: Array, rows: list[Array], weights: Array | None) -> Array:
        squares = np.stack([np.einsum("skp,skp->sp", part, part) for part in rows], axis=1)
        traces = (squares * loadings(self.departure.between, weights)).sum(axis=(1, 2))
        return _ratio(row_dots(vectors, vectors), traces)

    @cached_property
    def _limit(self) -> ChiSquareMixture:
        return ChiSquareMixture(spectrum(self.grams.total) / self.trace)

    def limit_law(self) -> Distribution:
        return self._limit

    @cached_property
    def _bootstrap(self) -> MixtureRatio:
        """Σ λ χ²(1) over Σ μ_i χ²(n_i - 1) / (n_i - 1), with μ_i the eigenvalues of F_i'F_i."""
        spectra = [spectrum(part) / self.trace for part in self.grams.parts]
        df = np.repeat(np.array(self.sizes) - 1.0, [len(values) for values in spectra])
        return MixtureRatio(self._limit, np.concatenate(spectra), df)

    def bootstrap_law(self) -> Distribution | None:
        return self._bootstrap if self.departure.operator.is_linear else None

    @cached_property
    def _bootstrap_space(self) -> tuple[Operator, Array, list[Array]]:
        operator, estimates, cov_factors = super()._bootstrap_space
        if self.departure.fisher_z:  # its weights belong to the operator's own columns
            return operator, estimates, cov_factors
        return operator.reduced(estimates, cov_factors)

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        distribution = self.bootstrap_law()
        return distribution.sample(rng, size) if distribution else super().from_normals(rng, size)

    def from_multipliers(self, weights: Array) -> Array:
        distances, squared_sums = self.grams.wild_sums(weights)
        return _ratio(distances, weights**2 @ self.grams.row_norms - squared_sums @ (1 / np.array(self.sizes)))

    @cached_property
    def _taylor(self) -> list[TaylorErrors]:
        return [TaylorErrors.of(group, self.departure.operator.pairs).for_drawing() for group in self._groups]

    @cached_property
    def _jacobian(self) -> Operator:
        return self.departure.operator.linearised(self.departure.estimates)

    def from_taylor(self, rng: np.random.Generator, size: int) -> Array:
        departure, starts = self.departure, [taylor.start(rng, size) for taylor in self._taylor]
        if isinstance(departure.operator, Ties) and not departure.fisher_z:
            return self._constraint_distances(departure.operator, starts, size) / self.trace
        errors = np.empty((len(self.sizes), departure.operator.width, size))
        for i, taylor in enumerate(self._taylor):
            errors[i] = self._jacobian.tangent(departure.estimates, i)(taylor.errors(*starts[i]).T).T
        vectors = (departure.between @ errors.reshape(len(errors), -1)).reshape(-1, size)
        if departure.weights is not None:
            vectors *= departure.weights.reshape(-1, 1)
        return np.einsum("ps,ps->s", vectors, vectors) / self.trace

    def _constraint_distances(self, ties: Ties, starts: list[tuple[Array, Array]], size: int) -> Array:
        """Return |C errors|² as Σ e² - Σ (a set's sum)² / its size, a few entries at a time."""
        between, distances = self.departure.between.astype(starts[0][0].dtype), np.zeros(size)
        sums = np.zeros((len(between), len(ties.set_sizes), size))
        for part in slices(ties.width, size * len(starts), 2**17, least=64):
            errors = np.empty((len(starts), part.stop - part.start, size), between.dtype)
            for taylor, start, out in zip(self._taylor, starts, errors, strict=True):
                taylor.errors(*start, part, out)
            vectors = np.tensordot(between, errors, 1) if len(starts) > 1 else errors
            distances += np.einsum("gps,gps->s", vectors, vectors)
            which, lengths = ties.sets_in(part)
            if len(which):
                members = np.repeat(np.eye(len(which), dtype=between.dtype), lengths, axis=1)
                sums[:, which] += members @ vectors[:, : lengths.sum()]
        return np.maximum(distances - np.einsum("gks,gks,k->s", sums, sums, 1 / ties.set_sizes), 0.0)

    def _form(self, scheme: str | None) -> Statistic:
        return JackknifeATS(self.departure, self.factor) if scheme == "jackknife" else self

    def _block_size(self, scheme: str | None) -> int:
        departure, side = self.departure, min(self.n_rows, self.departure.width)
        if scheme == "limit draws":
            return block_size(side)
        if scheme == "taylor":
            width = departure.operator.n_entries + departure.groups[0].moments.d
            shared = check_taylor(self.sizes, width)
            return block_size(len(self.sizes) * width, shared)
        if scheme == "multipliers":
            if not departure.is_high_dimensional:
                self.rows.check_stacked(Cause.ROWS_PER_DRAW)
            return block_size(self.n_rows + side, self.n_rows * side)
        if scheme == "normal draws" and departure.operator.is_linear:
            return block_size(side + min(self.n_rows, len(self.sizes) * departure.operator.width))
        return super()._block_size(scheme)


def _ratio(distances: Array, traces: Array) -> Array:
    """Divide, counting a draw without any variance as infinitely large."""
    return np.divide(distances, traces, out=np.full(len(traces), np.inf), where=~(traces <= 0))
