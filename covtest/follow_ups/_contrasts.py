"""Simultaneous contrasts: one mechanism for covariances, correlations and adjusted means."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from covtest._messages import (
    WarningNote,
    check_probability,
    counted,
    in_prose,
    issue_warnings,
    label_text,
    method_words,
    read_side,
    suggestion,
)
from covtest.diagnostics._hints import with_hints
from covtest.diagnostics._references import MAX_T, SIMULTANEOUS_INFERENCE
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.follow_ups._estimates import unnamed_outcome
from covtest.follow_ups._pairs import adjusted_pvalues, adjustment_name, adjustment_references, adjustment_sentence
from covtest.follow_ups._wording import interval_words, sample_methods, sample_notes, slots, wording
from covtest.hypotheses._comparisons import Comparisons
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Array, Pairs, to_correlation
from covtest.reporting import _heatmaps
from covtest.reporting._blocks import HIDDEN, Column, Display
from covtest.reporting._cells import printable
from covtest.reporting._ellipse import Ellipse
from covtest.reporting._interval_plots import RATIO
from covtest.reporting._sentences import verbatim
from covtest.reporting._table import ContrastTable
from covtest.resampling._choice import assess
from covtest.resampling._parallel import Runner
from covtest.resampling._resamplers import MonteCarlo, Permutation
from covtest.resampling._test_outcome import TestOutcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIMULTANEOUS = "simultaneous"


@dataclass(frozen=True)
class Family:
    """Each comparison of groups for each entry. `pairs` locates the entries in a matrix, if they are in one."""

    sample: Groups
    statistic: LargestDeviation
    comparisons: Comparisons
    entries: list[str]
    to_user_units: Array | float
    pairs: Pairs | None = None
    notes: Sequence[str] = ()
    kind: str = ""  # "covariance" or "correlation" for entries of a matrix, and "mean" for outcomes
    method: str = ""
    errors: Mapping[str, Array] = field(default_factory=dict)  # more columns: the standard errors and their df
    slopes: Sequence[str] = ()  # the covariates whose slopes are compared, in place of means
    minus: Sequence[str] = ()  # what is subtracted from each entry, where H0 does not set it to zero
    averaged: Sequence[str] = ()  # the factors over whose levels the means are averaged
    simultaneous_notes: Sequence[str] = ()  # those that do not hold for individual intervals

    def keys(self) -> dict[str, list[str]]:
        return entry_keys(self.comparisons, self.entries)

    @property
    def noun(self) -> str:
        """What a row is, in one word."""
        if self.kind != "mean" and (np.count_nonzero(self.comparisons.weights, axis=1) == 1).all():
            return "departure"
        return "difference" if all(" - " in name for name in self.comparisons.names) else "contrast"

    @property
    def are_correlations(self) -> Array:
        if self.pairs is None or self.kind != "correlation":
            return np.zeros(len(self.entries), bool)
        return np.resize(self.pairs[0] != self.pairs[1], len(self.entries))

    def sided(self, alternative: str) -> "Family":
        if not (side := read_side(alternative)):
            return self
        note = f"The p-values are one-sided: the alternative is that a row is {'above' if side > 0 else 'below'} H0."
        return replace(self, statistic=self.statistic.one_sided(side), notes=[note, *self.notes])

    def level_words(self, alpha: float) -> str:
        return f"{'one-sided ' * bool(self.statistic.side)}{100 * (1 - alpha):g}%"

    def bounds(self, critical: float) -> list[Array]:
        """Return the estimates and their two bounds, in the user's units."""
        estimate, lower, upper = self.statistic.intervals(critical)
        if self.statistic.side > 0:
            upper[:] = np.inf
        if self.statistic.side < 0:
            lower[:] = np.where(self.statistic.estimates.on_log_scale, 0.0, -np.inf)
        return [(values * self.to_user_units).ravel() for values in (estimate, lower, upper)]

    def ratio_names(self) -> list[str]:
        """Name each comparison of two groups as their ratio."""
        return [" / ".join(f"({side})" if "/" in side else side for side in sides) for sides in self.comparisons.sides]

    def plot_scales(self) -> tuple[list[str], Array]:
        """Return the axis that each entry belongs on, and a divisor that frees it of its units."""
        count, noun = len(self.entries), self.noun
        if self.kind == "mean" and count <= 6:
            return [f"{noun} in {'the slope of ' * bool(self.slopes)}{entry}" for entry in self.entries], np.ones(count)
        if self.kind == "mean":
            return [f"{noun} / residual SD"] * count, np.asarray(self.to_user_units)
        if self.pairs is None or not self.kind:
            return [noun] * count, np.ones(count)
        sd = np.sqrt(np.average([group.sd**2 for group in self.sample.moments], axis=0, weights=self.sample.sizes))
        (j, k), are_ratios = self.pairs, np.any(self.statistic.estimates.on_log_scale)
        has_units = (j == k) & (not are_ratios) | (self.kind == "covariance")
        off_diagonal = f"{noun} of {'covariances / pooled SDs' if self.kind == 'covariance' else 'correlations'}"
        axes = np.where(j == k, RATIO if are_ratios else f"{noun} of variances / pooled variance", off_diagonal)
        return axes.tolist(), np.where(has_units & (sd[j] * sd[k] > 0), sd[j] * sd[k], 1.0)


def entry_keys(comparisons: Comparisons, entries: list[str]) -> dict[str, list[str]]:
    """Return the two columns that name the rows of a table of contrasts."""
    names = comparisons.names
    return {"comparison": [name for name in names for _ in entries], "entry": entries * len(names)}


def contrast_table(
    family: Family, runner: Runner, alpha: float, n_resamples: int | None, of_fit: int | None
) -> ContrastTable:
    """Return each contrast with a simultaneous interval and p-value. `of_fit` is the fit's own `n_resamples`."""
    test_outcome, bounds = _simultaneous(family, runner, alpha, n_resamples, of_fit)
    values = dict(zip(["estimate", "lower", "upper", "pvalue"], [*bounds, test_outcome.pvalues], strict=True))
    seed = "" if test_outcome.seed is None else f", seed {test_outcome.seed}"
    how = f"Intervals and p-values are simultaneous ({family.method}{method_words(test_outcome.method)}{seed})."
    title = f"Contrasts with simultaneous {family.level_words(alpha)} intervals"
    family = replace(family, notes=[*family.simultaneous_notes, *family.notes])
    return tabulated(family, title, values, how, alpha, _SIMULTANEOUS)


def individual_table(family: Family, alpha: float, method: str) -> ContrastTable:
    """Return each contrast with its own interval, and with its p-value adjusted by this method."""
    pvalues, critical = family.statistic.individually(check_probability("alpha", alpha))
    values = dict(zip(["estimate", "lower", "upper"], family.bounds(critical), strict=True))
    values["pvalue"] = adjusted_pvalues(pvalues, method, alpha)
    adjusted = adjustment_sentence(method, len(pvalues))
    how = f"The intervals are individual, not simultaneous ({family.method}t). {adjusted}".strip()
    title = f"Contrasts with {family.level_words(alpha)} intervals"
    return tabulated(family, title, values, how, alpha, adjustment_name(method))


def tabulated(
    family: Family,
    title: str,
    values: Mapping[str, Array],
    how: str,
    alpha: float,
    correction: str,
) -> ContrastTable:
    """Return the table of contrasts whose p-values have this `correction`, if any."""
    columns: dict[str, object] = {**family.keys(), **values, **family.errors}
    count, (axes, divisors) = len(family.comparisons.names), family.plot_scales()
    if np.any(are_ratios := family.statistic.estimates.on_log_scale):
        columns["scale"] = np.tile(np.where(are_ratios, "ratio", "difference"), count)
    if family.minus:
        columns["minus"] = list(family.minus) * count
    issue_warnings(family.notes)
    table = ContrastTable(title, columns, [how, *sample_notes(family.sample), *family.notes])
    table._axis_labels, table._divisors = axes * count, np.tile(divisors, count)
    text = _sentence(family, list(columns), alpha, correction)
    return table._described(_methods(family, how, correction), _references(family, correction))._shown(
        _display(family, correction),
        wording=wording(family.sample, text, alpha, family.slopes, family.averaged),
    )


def _methods(family: Family, how: str, correction: str) -> list[str]:
    estimates, are_ratios = family.statistic.estimates, np.any(family.statistic.estimates.on_log_scale)
    sentences = [f"We estimated {counted(family.statistic.se.size, 'contrast')}, each with its standard error."]
    if family.kind != "mean" and not family.sample.sampling.assumes_normality:
        sentences.append("The standard errors did not assume normal data.")
    sentences += ["Variances were compared by their ratios, on the log scale."] * bool(are_ratios)
    sentences += ["Correlations were compared on Fisher's z scale."] * bool(np.any(estimates.on_fisher_scale))
    if correction == _SIMULTANEOUS:
        sentences.append("Each was referred to the largest studentised deviation among all (the max-t method).")
    notes = [printable(note) for note in family.notes if not isinstance(note, WarningNote)]
    return [*sentences, how, *notes, *sample_methods(family.sample)]


def _references(family: Family, correction: str) -> list[str]:
    if correction == _SIMULTANEOUS:
        return [MAX_T if Permutation.needs in family.statistic.offers else SIMULTANEOUS_INFERENCE]
    return adjustment_references(correction)


def _display(family: Family, correction: str) -> Display:
    shown: dict[Hashable, Column] = {"pvalue": Column("pvalue", f"{correction} p-value".strip()), "scale": HIDDEN}
    if correction == _SIMULTANEOUS:  # these intervals are no t times the error, so printing it would mislead
        shown.update(dict.fromkeys(family.errors, HIDDEN))
    if family.kind == "mean":
        shown |= unnamed_outcome("entry", family.entries)
    display = comparison_display(family.sample, family.comparisons, family.are_correlations, family.kind).with_columns(
        shown
    )
    texts = dict(display.texts or {})
    if family.minus:
        rows = zip(family.entries, family.minus, strict=True)
        names = [entry if minus == "0" else f"{entry} minus {minus}" for entry, minus in rows]
        display, texts["entry"] = display.with_columns({"minus": HIDDEN}), names * len(family.comparisons.names)
    if np.any(are_ratios := family.statistic.estimates.on_log_scale):
        both = zip(family.ratio_names(), family.comparisons.shown, strict=True)
        texts["comparison"] = [
            ratio if flag else difference for ratio, difference in both for flag in np.ravel(are_ratios)
        ]
    return replace(display, texts=texts)


def _sentence(family: Family, columns: list[str], alpha: float, correction: str) -> str:
    slot = slots(columns)
    comparison, what = slot("comparison"), "the outcome" if unnamed_outcome("entry", family.entries) else slot("entry")
    if family.slopes:
        what = f"the slope of {what} on {verbatim(in_prose(family.slopes))}"
    if family.noun == "difference":
        subject = f"the {slot('scale') if 'scale' in columns else 'difference'} {comparison} in {what}"
    elif family.noun == "contrast":
        subject = f"the contrast '{comparison}' of {what}"
    else:
        subject = f"the departure from H0 in {what}" + (f" for {comparison}" if len(family.sample.sizes) > 1 else "")
    sided = "one-sided" if family.statistic.side else ""
    if family.statistic.se.size == 1:  # there is nothing to adjust for
        correction = ""
    if correction == _SIMULTANEOUS:
        interval = interval_words(slot, "estimate", alpha, f"{correction} {sided}")
        return f"{subject} {interval}, adjusted {sided} {slot('pvalue')}"
    adjusted = f"{correction}-adjusted" if correction else ""
    return f"{subject} {interval_words(slot, 'estimate', alpha, sided)}, {adjusted} {sided} {slot('pvalue')}"


def comparison_display(sample: Groups, compared: Comparisons, are_correlations: Array, kind: str = "") -> Display:
    """Name the factors of the comparisons, and spell the entries out. `are_correlations` has a flag for each entry."""
    columns: dict[Hashable, Column] = {"entry": Column("label", "outcome")} if kind == "mean" else {}
    if len(sample.factors) > 1 and all(" / " in text for text in compared.shown):
        columns["comparison"] = Column("label", f"comparison of {label_text(tuple(sample.factors))}")
    if compared.names == ["H0"]:
        columns["comparison"] = HIDDEN
    texts = {"comparison": [text for text in compared.shown for _ in are_correlations]}
    variables = () if kind == "mean" else sample.variables
    return Display(columns, (), texts, variables, np.tile(are_correlations, len(compared.names)))


def _simultaneous(
    family: Family, runner: Runner, alpha: float, n_resamples: int | None, of_fit: int | None
) -> tuple[TestOutcome, list[Array]]:
    """Use the exact distribution unless resamples are asked for. The fit's number of them must suffice for alpha."""
    statistic, alpha = family.statistic, check_probability("alpha", alpha)
    with with_hints(family.sample):
        if n_resamples is None and (exact := statistic.exact()):
            test_outcome = TestOutcome(statistic, statistic.observed, exact.sf(statistic.z.ravel()), None, exact.name)
            critical = exact.isf(alpha)
        else:
            count = of_fit if n_resamples is None and of_fit and (of_fit + 1) * alpha >= 1 else n_resamples
            resampler = Permutation(count) if Permutation.needs in statistic.offers else MonteCarlo(count)
            test_outcome = assess(statistic, resampler, runner)
            critical = test_outcome.critical(alpha)
    return test_outcome, family.bounds(critical)


def joint_ellipse(family: Family, first: Hashable, second: Hashable, alpha: float) -> Ellipse:
    """Return the confidence region of two contrasts."""
    statistic, keys = family.statistic, list(zip(*family.keys().values(), strict=True))
    rows = [_find_row(key, keys) for key in (first, second)]
    covariance, radius = statistic.ellipse(rows, check_probability("alpha", alpha))
    correlation = float(to_correlation(covariance)[0, 1])
    if abs(correlation) > 1 - 1e-10 or not np.diag(covariance).all():
        raise ValueError("These two contrasts are one and the same, or do not vary, so they have no ellipse.")
    units = np.broadcast_to(family.to_user_units, statistic.se.shape).ravel()[rows]
    names = ": ".join(keys[rows[0]]), ": ".join(keys[rows[1]])
    issue_warnings([*family.simultaneous_notes, *family.notes])
    center = statistic.estimate.ravel()[rows] * units
    return Ellipse(names, center, np.sqrt(np.diag(covariance)) * units, correlation, radius, 1 - alpha)


def difference_plot(family: Family, runner: Runner, alpha: float, of_fit: int | None, ax: "Axes | None") -> "Axes":
    """Draw the contrasts as matrices, with a star on each significant entry."""
    test_outcome, (estimates, _, _) = _simultaneous(family, runner, alpha, None, of_fit)
    if family.pairs is None:
        raise ValueError("The rows of this hypothesis are not entries of a matrix. Use contrasts().plot().")
    names, d, (axes, divisors) = list(family.comparisons.shown), family.sample.d, family.plot_scales()
    values = np.reshape([estimates, test_outcome.pvalues], (2, len(names), -1))
    values[0] /= divisors
    np.log2(values[0], out=values[0], where=family.statistic.estimates.on_log_scale)
    grids = np.full((2, len(names), d, d), np.nan)
    grids[..., *family.pairs] = grids[..., *family.pairs[::-1]] = values
    labels = dict(zip(np.equal(*family.pairs).tolist(), axes, strict=True))
    label, of_diagonal = labels.get(False, ""), labels.get(True, "")
    if of_diagonal == RATIO:
        of_diagonal = f"log2 {RATIO}"
        names = [name.replace(" - ", " against ") for name in names] if label else family.ratio_names()
    panels = _heatmaps.Panels(names, family.sample.variables, grids[0], grids[1] <= alpha, least=0.5)
    ax = _heatmaps.draw(panels, label, ax, of_diagonal)
    ax.set_title(f"Stars: simultaneous p at most {alpha:g}", fontsize="medium")
    return ax


def _find_row(key: Hashable, keys: list[tuple[str, ...]]) -> int:
    if isinstance(key, Integral) and 0 <= int(key) < len(keys):
        return int(key)
    found = [row for row, known in enumerate(keys) if key in (known, known[1])]
    if not found:  # the rows of a linear hypothesis also go by their numbers
        found = [
            row for row, known in enumerate(keys) if key in (f"row {row}", ("H0", f"row {row}")) and known[0] == "H0"
        ]
    if len(found) != 1:
        raise ValueError(
            f"{key!r} does not name one of the {len(keys)} rows of contrasts(). Give a position, or a pair such "
            f"as {keys[0]!r}.{suggestion(key, keys)}"
        )
    return found[0]
