"""What a question about a linear model takes for granted, whatever the data."""

from collections.abc import Sequence

from covtest._labels._order import are_evenly_spaced, embedded_numbers
from covtest._messages import WarningNote, label_text, listing
from covtest.hypotheses._comparisons import Crossing, Plan
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._model import Model
from covtest.problems._grid import Point
from covtest.problems._linear_model import ModelProblem
from covtest.problems._questions import trend_plan


def trend_notes(problem: ModelProblem, hypothesis: Hypothesis) -> list[str]:
    if hypothesis.name != "trend":
        return []
    plan = trend_plan(problem, hypothesis)
    notes = order_notes(problem, plan, plan.crossings([], problem.factors)[0])
    if hypothesis._arguments[1] is None and len(problem.within.factors) > 1:
        hint = f"Name the factor in the hypothesis: Hypothesis.trend({plan.degrees[0]}, {plan.factor!r})."
        notes.append(
            WarningNote(
                f"pvalue_ is about {plan.factor!r} only because it is the last factor within subjects. {hint}", ""
            )
        )
    return notes


def order_notes(problem: ModelProblem, plan: Plan, crossing: Crossing) -> list[str]:
    """Say what a trend assumes of its factor's order and spacing."""
    if not plan.degrees or plan.scores is not None:
        return []
    name = crossing[-1][0]
    levels = problem.ordered_factors()[name]
    if (is_even := are_evenly_spaced(levels, problem.sample.order_of(name))) is False:
        return [
            WarningNote(
                f"The trend takes {listing(map(label_text, levels))} as evenly spaced. If not, give scores.",
                "the levels were taken as evenly spaced",
            )
        ]
    if is_even and embedded_numbers(levels) is not None:
        return []
    is_text = any(isinstance(level, str) for level in levels)
    if name in problem.sample.unordered or (
        name in problem.within.factors and problem.sample.order_warning and is_text
    ):
        hint = "Set it with pandas.Categorical(column, order, ordered=True), or give scores."
        return [
            WarningNote(
                f"The data do not fix the order of {name!r}, so it was sorted: {listing(levels)}. {hint}",
                f"the levels of {name} were taken in alphabetical order",
            )
        ]
    return []


def origin_notes(model: Model) -> list[str]:
    """Say so if centring the covariates is more than a matter of coding."""
    for term in model.terms:
        for name in sorted(term.covariates):
            rest = [variable for variable in term.variables if variable != name]
            if not any(
                set(rest) <= set(t.variables) and t.covariates == term.covariates - {name}
                for t in (model.intercept, *model.terms)
            ):
                return [
                    WarningNote(
                        f"The model has {term.name!r} without {':'.join(rest)!r}, so it depends on where {name!r} is "
                        "zero, which here is at its mean. Other programs keep its own zero. Add that term.",
                        f"the result depends on {name} being centred",
                    )
                ]
    return []


def range_notes(problem: ModelProblem, points: Sequence[Point]) -> list[str]:
    """Warn of values of `at` that lie outside the data."""
    notes: list[str] = []
    for name in (name for name in points[0].at if name not in (problem.sample.covariate_levels or {})):
        values = problem.covariate_values(name)
        if outside := [point.at[name] for point in points if not values.min() <= point.at[name] <= values.max()]:
            notes.append(
                WarningNote(
                    f"{name} = {listing(dict.fromkeys(outside))} lies outside the data, which run from "
                    f"{values.min():.6g} to {values.max():.6g}. The estimates there are extrapolated.",
                    f"some values of {name} lie outside the data",
                )
            )
    return notes
