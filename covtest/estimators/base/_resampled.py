"""What the tests with a `Resampler` share."""

from copy import copy
from typing import Any, Self

from covtest._messages import check_flag, quiet
from covtest.estimators.base._docs import with_shared_parameters
from covtest.estimators.base._test import BaseTest
from covtest.follow_ups._contrasts import Family, contrast_table, individual_table
from covtest.follow_ups._differences import difference_words
from covtest.follow_ups._pairs import adjusted_pvalues, adjustment
from covtest.numerics._arrays import Array
from covtest.numerics._statistic import Statistic
from covtest.reporting._sentences import caveats
from covtest.reporting._table import ContrastTable
from covtest.resampling._base import Resampler
from covtest.resampling._choice import adjustable_resampler, assess, resolve_resampler
from covtest.resampling._parallel import Runner, resolve_seed
from covtest.resampling._test_outcome import TestOutcome

_MOST_WORDED = 400  # variables times groups


class ResampledTest(BaseTest):
    """A test whose p-value comes from a `Resampler`."""

    resampler: Resampler | str
    random_state: Any
    n_jobs: int | None
    progress: bool

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.__doc__ = with_shared_parameters(cls.__doc__)

    def _set_resampling(
        self, resampler: Resampler | str, random_state: Any, n_jobs: int | None, progress: bool, nan_policy: str
    ) -> None:
        self.resampler, self.random_state, self.n_jobs = resampler, random_state, n_jobs
        self.progress, self.nan_policy = progress, nan_policy

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones such as ``resampler__n_resamples`` too, also of a resampler given by name.

        Parameters
        ----------
        **params
            The new values.

        Returns
        -------
        self
        """
        resampler = params.get("resampler", self.resampler)
        if isinstance(resampler, str) and any(name.startswith("resampler__") for name in params):
            params["resampler"] = adjustable_resampler(resampler)
        return super().set_params(**params)

    def _frozen(self) -> Self:
        settings = super()._frozen()
        settings.resampler, settings.random_state = copy(self.resampler), resolve_seed(self.random_state)
        return settings

    @property
    def _runner(self) -> Runner:
        return Runner(self.random_state, self.n_jobs, check_flag("progress", self.progress))

    @property
    def _n_resamples(self) -> int | None:
        """The number that the user asked for, which follow-ups with a resampler of their own take over."""
        return self.resampler.n_resamples if isinstance(self.resampler, Resampler) else None

    def _contrast_table(
        self, family: Family, alpha: float, n_resamples: int | None, adjust: str | None = "simultaneous"
    ) -> ContrastTable:
        if (method := adjustment(adjust, "simultaneous")) == "simultaneous":
            fitted = self._fitted_snapshot
            return contrast_table(family, fitted._runner, alpha, n_resamples, fitted._n_resamples)
        if n_resamples is not None:
            raise ValueError(f"adjust={adjust!r} draws nothing. Leave out n_resamples, or adjust.")
        return individual_table(family, alpha, method)

    def _tested_family(self) -> Family | None:
        """Return the contrasts that make up H0, if the test has any."""
        return None

    def _family_in_words(self) -> Family | None:
        """Return the same, unless they are too many to compute for a sentence, or do not exist for these data."""
        sample = self._fitted_sample
        if sample.d * len(sample.sizes) > _MOST_WORDED:
            return None
        try:
            with quiet():
                return self._tested_family()
        except ValueError:
            return None

    def _single_pvalues(self, family: Family) -> tuple[Array, str]:
        """Return each contrast's adjusted p-value, and the word for that."""
        return adjusted_pvalues(family.statistic.individually(0.05)[0], "holm"), "Holm-adjusted"

    def _differences(self, alpha: float) -> str:
        if (family := self._family_in_words()) is None:
            return ""
        found = difference_words(family, *self._single_pvalues(family), alpha, caveats(self.result_.notes))
        return found or "No single contrast was significant by itself."

    def _difference_methods(self) -> list[str]:
        if (family := self._family_in_words()) is None:
            return []
        adjusted = f" and {self._single_pvalues(family)[1]} p-values" if family.statistic.se.size > 1 else ""
        return [f"Single differences are reported with individual confidence intervals{adjusted}."]

    def _assess(self, statistic: Statistic, auto: str) -> TestOutcome:
        return assess(statistic, resolve_resampler(self.resampler, auto), self._runner)
