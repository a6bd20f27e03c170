"""The one place where a name becomes a resampler, and a resampler meets a statistic."""

from typing import Any

from covtest._messages import choose, listing
from covtest.numerics._statistic import Statistic
from covtest.resampling._base import Resampler
from covtest.resampling._parallel import Runner
from covtest.resampling._resamplers import (
    Asymptotic,
    Jackknife,
    MonteCarlo,
    ParametricBootstrap,
    Permutation,
    TaylorMonteCarlo,
    WildBootstrap,
)
from covtest.resampling._test_outcome import TestOutcome

_NAMES: dict[type[Resampler], tuple[str, ...]] = {
    Asymptotic: ("asymptotic",),
    MonteCarlo: ("monte-carlo", "MC"),
    TaylorMonteCarlo: ("taylor", "TAY", "taylor-monte-carlo"),
    ParametricBootstrap: ("parametric", "BT", "bootstrap", "parametric-bootstrap"),
    WildBootstrap: ("wild", "wild-bootstrap"),
    Permutation: ("permutation",),
    Jackknife: ("jackknife",),
}
_BY_NAME = {name: kind for kind, names in _NAMES.items() for name in names}


def resolve_resampler(resampler: Any, auto: Resampler | str) -> Resampler:
    """Return the resampler that the argument stands for; `auto` is the estimator's default."""
    if isinstance(resampler, Resampler):
        return resampler
    if not isinstance(resampler, str):
        raise TypeError(f"resampler must be a name or a Resampler such as WildBootstrap(); got {resampler!r}.")
    name = choose("resampler", resampler, ["auto", *_BY_NAME])
    return resolve_resampler(auto, auto) if name == "auto" else _BY_NAME[name]()


def adjustable_resampler(name: str) -> Resampler:
    """Return the resampler of a name, so that its own parameters can be set."""
    if choose("resampler", name, ["auto", *_BY_NAME]) == "auto":
        raise ValueError(
            "resampler='auto' is chosen during fit, so it has no parameters to set. Name the resampler too, as in "
            "set_params(resampler='wild', resampler__n_resamples=999); result_.method shows the default."
        )
    return resolve_resampler(name, name)


def assess(statistic: Statistic, resampler: Resampler, runner: Runner) -> TestOutcome:
    """Let a resampler judge a statistic, unless the pairing has no meaning."""
    if resampler.needs is not None and resampler.needs not in statistic.offers:
        fitting = [kind.__name__ for kind in _NAMES if kind.needs in statistic.offers]
        raise ValueError(
            f"{type(resampler).__name__} has no meaning for the {statistic.name} with this test and "
            f"hypothesis. Use one of: {listing(fitting, quote=False)}."
        )
    return resampler._assess(statistic, runner)
