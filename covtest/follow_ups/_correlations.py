"""Each correlation in each group, with its own interval and its test against zero."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import special

from covtest._messages import WarningNote, check_probability, in_prose, issue_warnings, level_text, read_side
from covtest.diagnostics._estimate_notes import estimand_notes, item_notes, named_entries
from covtest.diagnostics._references import OLSSON
from covtest.estimands._fisher import FisherZ, fisher
from covtest.estimands._normal_theory import UnderNormality
from covtest.estimation._jackknife import jackknife_rows
from covtest.follow_ups._pairs import (
    adjusted_pvalues,
    adjustment,
    adjustment_name,
    adjustment_references,
    adjustment_sentence,
)
from covtest.follow_ups._wording import interval_words, sample_methods, sample_notes, slots, wording
from covtest.inputs._matrices import Summaries, holds_correlations
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array, Pairs, triangle
from covtest.problems._estimands import CORRELATIONS
from covtest.problems._matrices import MatrixProblem
from covtest.reporting._blocks import HIDDEN, LABEL, Column, Display
from covtest.reporting._correlation_table import CorrelationTable

_PERFECT = 1 - 1e-12


def correlation_table(problem: MatrixProblem, alpha: float, adjust: str | None, alternative: str) -> CorrelationTable:
    sample, alpha, side, method = (
        problem.sample,
        check_probability("alpha", alpha),
        read_side(alternative),
        adjustment(adjust),
    )
    pairs = triangle(sample.d, diagonal=False)
    found = [_of_group(problem, group, pairs, alpha, side) for group in range(len(sample.sizes))]
    columns = _keys(sample, pairs) | {name: np.concatenate([one[name] for one in found]) for name in found[0]}
    columns["pvalue_adjusted"] = adjusted_pvalues(columns["pvalue"], method, alpha)
    warnings = [*item_notes(sample), *_perfect_notes(sample, pairs, [one["estimate"] for one in found])]
    issue_warnings(warnings)
    notes = [
        *_how(problem, adjustment_sentence(method, len(columns["n"])), side),
        *sample_notes(sample),
        *estimand_notes(problem),
        *warnings,
    ]
    kind, correction = CORRELATIONS[problem.matrix].name, adjustment_name(method)
    title = f"{kind[0].upper()}{kind[1:]}s with {'one-sided ' * bool(side)}{100 * (1 - alpha):g}% intervals"
    table = CorrelationTable(title, columns, notes)
    table._set_matrices(
        kind,
        [level_text(label, list(sample.factors)) for label in sample.labels],
        sample.variables,
        _descriptives(sample),
        correction,
        alpha,
    )
    adjusted = Column("pvalue", f"{correction} p-value") if correction else HIDDEN
    texts = (
        {"group": [level_text(label, list(sample.factors)) for label in columns["group"]]} if "group" in columns else {}
    )
    display = Display({"group": LABEL, "pvalue_adjusted": adjusted}, (), texts, (), np.ones(len(table), bool))
    methods = [
        f"We estimated {kind}s.",
        *_how(problem, adjustment_sentence(method, len(table)), side),
        *sample_methods(sample),
    ]
    table._described(methods, [*[OLSSON] * (problem.matrix == "polychoric"), *adjustment_references(correction)])
    return table._shown(
        display, wording=wording(sample, _sentence(kind, list(columns), alpha, correction, side), alpha)
    )


def _keys(sample: Groups, pairs: Pairs) -> dict[str, Any]:
    variables, k = np.fromiter(sample.variables, dtype=object), len(sample.sizes)
    groups = {"group": np.repeat(np.fromiter(sample.labels, dtype=object), len(pairs[0]))} if k > 1 else {}
    names = {"first": np.tile(variables[pairs[0]], k), "second": np.tile(variables[pairs[1]], k)}
    return groups | names | {"n": np.concatenate([group.counts(pairs) for group in sample.moments])}


def _of_group(problem: MatrixProblem, group: int, pairs: Pairs, alpha: float, side: int) -> dict[str, Array]:
    """The interval is on Fisher's scale. So is the test, except under normal theory, where it is the exact t test."""
    estimand, design, tail = problem.groups[group], problem.sample.sampling, alpha if side else alpha / 2
    r = np.clip(estimand.estimate(pairs), -1, 1)
    z, slopes = fisher(r), 1 - r**2
    if isinstance(estimand, UnderNormality):
        df = estimand.df_of(pairs) - 1
        reach = -special.ndtri(tail) / np.sqrt(df - 1)
        errors = np.sqrt(slopes / df)
        t = r / np.maximum(errors, 1e-150)
    else:
        rows = jackknife_rows(FisherZ(estimand), design, group, pairs, z)
        df, of_z = design.group_df(pairs)[group], np.sqrt(sum(np.einsum("ij,ij->j", chunk, chunk) for chunk in rows))
        errors, reach, t = of_z * slopes, -special.stdtrit(df, tail) * of_z, z / np.maximum(of_z, 1e-150)
    return {
        "estimate": r,
        "standard_error": errors,
        "lower": np.where(side < 0, -1.0, np.tanh(z - reach)),
        "upper": np.where(side > 0, 1.0, np.tanh(z + reach)),
        "pvalue": special.stdtr(df, -side * t) if side else 2 * special.stdtr(df, -np.abs(t)),
    }


def _perfect_notes(sample: Groups, pairs: Pairs, estimates: list[Array]) -> list[str]:
    flags = (np.abs(r) > _PERFECT for r in estimates)
    names = [named_entries(sample, i, (pairs[0][one], pairs[1][one])) for i, one in enumerate(flags) if one.any()]
    if not names:
        return []
    text = f"A correlation of 1 or -1 has no standard error, interval or p-value to trust: {in_prose(names)}."
    return [WarningNote(text, "a correlation of 1 or -1 has no standard error")]


def _how(problem: MatrixProblem, adjustment: str, side: int) -> list[str]:
    sample = problem.sample
    source = (
        "Fisher's z, and the p-values from t tests"
        if sample.sampling.assumes_normality
        else "the jackknife of Fisher's z"
    )
    if problem.matrix == "polychoric":
        source = "the sandwich standard error of Fisher's z"
    notes = [f"The intervals are individual, not simultaneous, and come from {source}. {adjustment}".strip()]
    if side:
        notes.append(f"The p-values are one-sided, for correlations {'above' if side > 0 else 'below'} zero.")
    if problem.matrix == "partial":
        notes.append("Each pair is adjusted for all other variables.")
    return notes + ([f"The estimates are adjusted for {in_prose(sample.adjusted_for)}."] if sample.adjusted_for else [])


def _descriptives(sample: Groups) -> dict[str, Array]:
    """Return each group's means and standard deviations, as far as those of the variables themselves are known."""
    if sample.adjusted_for or (isinstance(sample, Summaries) and holds_correlations(sample)):
        return {}
    sds = {"SD": np.array([group.sd for group in sample.moments])}
    return {"M": np.array([group.mean for group in sample.moments])} | sds if isinstance(sample, Sample) else sds


def _sentence(kind: str, columns: list[Hashable], alpha: float, correction: str, side: int) -> str:
    slot, sided = slots(columns), "one-sided" if side else ""
    where = f" in {slot('group')}" if "group" in columns else ""
    pvalue = f"{correction}-adjusted {sided} {slot('pvalue_adjusted')}" if correction else f"{sided} {slot('pvalue')}"
    interval = interval_words(slot, "estimate", alpha, sided)
    return f"the {kind} of {slot('first')} and {slot('second')}{where} {interval}, {pvalue}"
