"""Where on the covariates a model's means, or its slopes, are taken."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from covtest._messages import label_text, listing, suggestion
from covtest.hypotheses._model import Model
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class Point:
    """Some covariates' values, as given in `at` and as the model's columns. The others stay at their means.

    With `slopes`, the estimates are the slopes on the product of those covariates.
    """

    at: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Array] = field(default_factory=dict)
    slopes: frozenset[str] = frozenset()

    @property
    def words(self) -> str:
        return ", ".join(f"{name} = {label_text(value)}" for name, value in self.at.items())


AT_THE_MEANS = Point()
_MOST_POINTS = 10**6


def grid(sample: Sample, model: Model, factors: Collection[str], at: Any, covariate: Any) -> list[Point]:
    """Return each combination of the values in `at`, for means or for the slopes on one covariate."""
    if not isinstance(at, Mapping | None):
        raise TypeError(f"at must give each covariate's value, as in at={{'age': 40}}; got {at!r}.")
    if named := [name for name in (*(at or ()), covariate) if name in list(factors)]:
        raise ValueError(
            f"{named[0]!r} is a factor, not a covariate. For a row at each of its levels, pass by={named[0]!r} to "
            "contrasts(), or name it among the factors of means()."
        )
    values = {_known(model, name, "at"): _listed(name, given) for name, given in (at or {}).items()}
    slopes = frozenset([] if covariate is None else [numeric_covariate(sample, model, covariate)])
    if both := slopes & set(values):
        raise ValueError(f"The slope on {listing(both)} is the same at all its values. Leave it out of at.")
    if (count := math.prod(map(len, values.values()))) > _MOST_POINTS:
        raise ValueError(f"at gives {count:,} combinations of values; the limit is {_MOST_POINTS:,}. Give fewer.")
    points = (dict(zip(values, point, strict=True)) for point in product(*values.values()))
    return [Point(one, {name: _columns(sample, model, name, v) for name, v in one.items()}, slopes) for one in points]


def numeric_covariate(sample: Sample, model: Model, name: Any) -> str:
    name = _known(model, name, "covariate")
    if name in (sample.covariate_levels or {}) or len(model.covariates[name].names) > 1:
        raise ValueError(f"The covariate {name!r} is categorical, and has no one slope. Pass it as a factor.")
    return name


def _known(model: Model, name: Any, parameter: str) -> str:
    if str(name) in model.covariates:
        return str(name)
    if name in model.factors:
        raise ValueError(f"{parameter} names {name!r}, which is a factor, not a covariate. Use it as one, as in by=.")
    among = f"the covariates ({listing(model.covariates)})" if model.covariates else "the covariates: there are none"
    raise ValueError(f"{parameter} names {name!r}, which is not among {among}.{suggestion(name, model.covariates)}")


def _listed(name: str, given: Any) -> list[Any]:
    values = list(dict.fromkeys(given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise ValueError(f"at gives no value for {name!r}.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _columns(sample: Sample, model: Model, name: str, value: Any) -> Array:
    regressor, levels = model.covariates[name], (sample.covariate_levels or {}).get(name)
    if levels is not None:
        if value not in levels:
            raise ValueError(f"at gives {name!r} the level {value!r}, and its levels are {listing(levels)}.")
        given = [float(value == level) for level in levels[1:]]
    elif not isinstance(value, Real) or not math.isfinite(value) or len(regressor.names) > 1:
        raise ValueError(f"at must give the covariate {name!r} finite numbers; got {value!r}.")
    else:
        given = [float(value)]
    return (np.array([given]) - regressor.mean) @ regressor.transform
