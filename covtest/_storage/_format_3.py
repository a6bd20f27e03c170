"""What formats up to 3 stored otherwise. These functions change the stored state, and fit nothing."""

from typing import Any

from covtest._messages import WarningNote
from covtest.hypotheses._hypothesis import Hypothesis

State = dict[str, Any]

_RENAMED = {
    "_doubts": "_warnings",
    "_fitted_twin": "_fitted_snapshot",
    "_gaps": "_missing_rates",
    "_law": "_distribution",
    "doubts": "warnings",
    "freedom": "degrees_of_freedom",
    "order_doubt": "order_warning",
}
_FIT_ANEW = "Its result is kept. Fit it anew."


def upgraded(name: str, state: State) -> State:
    """Return the state of an object of this class in format 4."""
    state = {_RENAMED.get(key, key): value for key, value in state.items() if key != "_sklearn_version"}
    if name == "Column" and state["kind"] == "freedom":
        state["kind"] = "df"
    if name == "Sample":  # so that the follow-ups of a fit with missing values still belong to its result
        state["shrinks_to_structure"] = False
    if state.get("_missing_rates") and isinstance(
        state["_missing_rates"][0], float
    ):  # a scenario, which had one set of rates
        state["_missing_rates"] = (state["_missing_rates"],) if any(state["_missing_rates"]) else ()
    if name == "HomogeneityResult" and state.get("paired") and state["method"].startswith("permutation"):
        state["_steps"] = ("Each permutation swapped the occasions within a random set of subjects.",)
    if "_fitted_snapshot" in state:
        is_older = state.pop("_fitted_before_format_3", True)
        state["_fitted_warnings"] = tuple(_before_format_3(name, state) if is_older else ()) + _corrected(name, state)
    return state


def _before_format_3(name: str, state: State) -> list[WarningNote]:
    """Return the warnings of a fit that format 1 or 2 first stored, and keep the meaning of its hypothesis."""
    if name == "HomogeneityTest" and vars(state["result_"])["pvalue_correlations"] is not None:
        text = "This fit was stored by a release whose test missed differences among strongly correlated variables."
        return [
            WarningNote(
                f"{text} {_FIT_ANEW}", "this stored result may miss differences among strongly correlated variables"
            )
        ]
    if name not in {"CovarianceTest", "CorrelationTest"}:
        return []
    parameters = state["_fitted_snapshot"].__dict__
    given = parameters["hypothesis"]
    spelling = (given if isinstance(given, str) else given.name).strip().lower().replace("-", "").replace("_", "")
    if (form := {"ar1": "ar1", "standardar1": "standard_ar1"}.get(spelling)) is None:
        return []
    parameters["hypothesis"] = Hypothesis(form, ("ratios",))  # the only form that there was
    text = (
        "This stored fit has CovCorTest's form of AR(1), which compares ratios of bands and hardly ever rejects "
        f"compound symmetry. A new fit tests the structure itself. {_FIT_ANEW}"
    )
    return [WarningNote(text, "this form of the test has little power")]


def _corrected(name: str, state: State) -> tuple[WarningNote, ...]:
    """Return a warning if the fit used a method that has been corrected since format 3."""
    parameters, result = vars(state["_fitted_snapshot"]), vars(state["result_"])
    hypothesis, fault = getattr(parameters.get("hypothesis"), "name", ""), ""
    if name == "CorrelationTest" and hypothesis in {"linear", "nonlinear"} and parameters["fisher_z"]:
        fault = "took Fisher's z of a difference, which is right only if C is a projection"
    elif name == "CorrelationTest" and hypothesis == "nonlinear" and result["statistic_name"].startswith("jackknife"):
        fault = "linearised the function before the jackknife, and could reject too often"
    elif name == "HomogeneityTest" and parameters["matrix"].lower() == "spearman" and result.get("adjusted_for"):
        fault = "ranked the residuals, which does not give partial Spearman correlations"
    text = f"This fit was stored by a release that {fault}. {_FIT_ANEW}"
    return (WarningNote(text, "this stored result comes from a method that has since been corrected"),) if fault else ()
