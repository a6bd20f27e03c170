"""What `HomogeneityTest` found: H0 in words, the effect size, the entries and the conclusion."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from covtest._messages import (
    adjusted_clause,
    column_text,
    in_prose,
    label_text,
    level_text,
    listing,
)
from covtest.follow_ups._wording import sample_notes, slots, wording
from covtest.hypotheses._statement import combination
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.problems._homogeneity import HomogeneityProblem
from covtest.reporting._blocks import FAMILY_WISE, HIDDEN, Column, Display
from covtest.reporting._results import HomogeneityResult
from covtest.reporting._sentences import apa_pvalue, verbatim
from covtest.reporting._table import ResultTable
from covtest.statistics.homogeneity._partial_tests import Homogeneity

PARTIAL_RANKS = "These are partial Spearman correlations: all columns were ranked within each group, and then adjusted."

_ByLabel = dict[Hashable, float] | None


def statement(problem: HomogeneityProblem) -> str:
    words = problem.hypothesis.describe(problem.estimand.name)
    if problem.sample.is_paired:
        words = words.replace("all groups", "all paired occasions")
    return words + adjusted_clause(problem.sample.adjusted_for)


def design_notes(sample: Sample) -> list[str]:
    notes = list(map(str, sample.matching_notes))
    return notes + ([f"The estimates are adjusted for {in_prose(sample.adjusted_for)}."] if sample.adjusted_for else [])


def effect(values: Array, n_variances: int) -> tuple[float, str]:
    log_sds = np.log(np.maximum(values[:, :n_variances], 1e-300)) / 2
    size = math.sqrt(2 * np.hstack([log_sds, values[:, n_variances:]]).var(axis=0, ddof=1).mean())
    return size, f"RMS difference between two groups, per {entry_kinds(n_variances, values.shape[1] - n_variances)}"


def entry_kinds(n_variances: int, n_correlations: int) -> str:
    return " or ".join(["log standard deviation"] * bool(n_variances) + ["correlation"] * bool(n_correlations))


def entry_table(
    problem: HomogeneityProblem, names: list[str], values: Array, pvalues: Array, qvalues: Array
) -> ResultTable:
    variables = np.fromiter(problem.sample.variables, dtype=object)
    keys = {"entry": names, "row": variables[problem.pairs[0]], "column": variables[problem.pairs[1]]}
    tests = {"pvalue": pvalues, "qvalue": qvalues}
    labels = [label_text(label) if isinstance(label, tuple) else label for label in problem.sample.labels]
    labels = [f"group {label}" if label in keys | tests else label for label in labels]
    notes = ["The p-values control the family-wise error rate. The q-values control the false discovery rate."]
    notes += design_notes(problem.sample)
    columns: dict[Any, Any] = {**keys, **dict(zip(labels, values, strict=True)), **tests}
    shown = {
        label: Column("estimate", level_text(own, list(problem.sample.factors)))
        for label, own in zip(labels, problem.sample.labels, strict=True)
    }
    display = Display(
        {"row": HIDDEN, "column": HIDDEN, "pvalue": FAMILY_WISE, **shown},
        variables=problem.sample.variables,
        are_correlations=problem.pairs[0] != problem.pairs[1],
    )
    slot = slots(columns)
    each = in_prose((f"{slot(label)} in {verbatim(column.header)}" for label, column in shown.items()), len(shown))
    text = f"{slot('entry')} was {each}, family-wise {slot('pvalue')}"
    table = ResultTable("Entries", columns, notes + sample_notes(problem.sample))
    return table._shown(display, wording=wording(problem.sample, text))


def conclusion(parts: dict[str, float], names: list[str], pvalues: Array, squares: Array) -> str:
    overall = [part for part in ("variances", "correlations") if part in parts]
    if min(parts.values()) > 0.05:
        return f"There is no evidence that the {' or the '.join(overall)} differ (at the 5% level)."
    differing = [part for part in overall if parts[part] <= 0.05]
    sentences = [f"The {' and the '.join(differing)} differ overall."] if differing else []
    found = [names[j] for j in np.argsort(-squares)[: np.count_nonzero(pvalues <= 0.05)].tolist()]
    sentences.append(
        f"Single entries differ: {listing(found, quote=False, most=5)}" if found else "No single entry stands out"
    )
    return f"{' '.join(sentences)} (at the 5% level)."


def most_unequal(judged: Homogeneity, parts: dict[str, float], sample: Sample) -> tuple[_ByLabel, _ByLabel]:
    if judged.components is None or parts["components"] > 0.05:
        return None, None
    weights, spreads = judged.components.most_unequal()
    return dict(zip(sample.variables, weights.tolist(), strict=True)), dict(
        zip(sample.labels, spreads.tolist(), strict=True)
    )


def in_words(weights: _ByLabel, spreads: _ByLabel, factors: list[str]) -> str:
    if weights is None or spreads is None:
        return ""
    rounded = {column_text(name): round(weight, 2) for name, weight in weights.items()}
    shown = [name for name in sorted(rounded, key=lambda name: -abs(rounded[name])) if rounded[name]]
    text = combination(np.array([rounded[name] for name in shown[:6]]), shown[:6])
    rest = f" and {len(shown) - 6} smaller terms" if len(shown) > 6 else ""
    sds = listing((f"{sd:.3g} in {level_text(label, factors)}" for label, sd in spreads.items()), quote=False)
    return f" A combination of the standardised variables differs in spread: {text}{rest} has an SD of {sds}."


def overall_words(result: HomogeneityResult, alpha: float) -> str:
    """Say what the partial tests found that no single entry shows."""
    sentences = []
    if result.entries["pvalue"].min() > alpha:
        found = {"variances": result.pvalue_variances, "correlations": result.pvalue_correlations}
        sentences += [
            f"Taken together, the {kind} differed ({apa_pvalue(p)})." for kind, p in found.items() if p and p <= alpha
        ]
    weights, spreads = result.combination, result.spreads
    if weights and spreads and result.pvalue_components and result.pvalue_components <= alpha:
        names = sorted((name for name in weights if abs(weights[name]) > 1 / 3), key=lambda name: -abs(weights[name]))
        least, *_, most = map(result._group_text, sorted(spreads, key=spreads.__getitem__))
        sentences.append(
            f"A combination of mainly {in_prose(map(column_text, names), 4)} varied more in {most} than in {least} "
            f"(principal components, {apa_pvalue(result.pvalue_components)})."
        )
    return " ".join(sentences)


def adjustment_steps(sample: Sample) -> list[str]:
    if not sample.adjusted_for:
        return []
    of_ranks, scaled = (
        " of the ranks" * sample.is_ranked,
        ", scaled for their leverage" * (not sample.has_plain_residuals),
    )
    return [f"The matrices were those of a linear model's residuals{of_ranks}{scaled}."]
