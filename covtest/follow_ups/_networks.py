"""The groups' correlation matrices as networks: their strengths, and their picture."""

from typing import TYPE_CHECKING

import numpy as np

from covtest._messages import check_probability, column_text, issue_warnings, method_words
from covtest.follow_ups._homogeneity_findings import design_notes
from covtest.follow_ups._wording import sample_notes, slots, wording
from covtest.hypotheses._comparisons import Comparisons
from covtest.problems._homogeneity import HomogeneityProblem
from covtest.reporting._blocks import FAMILY_WISE, LABEL, Column, Display
from covtest.reporting._network import draw_networks
from covtest.reporting._results import HomogeneityResult
from covtest.reporting._table import ResultTable
from covtest.resampling._base import Resampler
from covtest.resampling._choice import assess
from covtest.resampling._parallel import Runner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANING = (
    "A strength is a sum of absolute correlations. Noise makes a smaller group's look larger, so the estimate is the "
    "observed difference less its mean over the permutations. H0 is that the networks are equal, not just their "
    "strengths."
)


def strength_table(
    problem: HomogeneityProblem, compared: Comparisons, resampler: Resampler, runner: Runner
) -> ResultTable:
    sample, statistic = problem.sample, problem.strengths(compared.weights)
    outcome, names = assess(statistic, resampler, runner), ["whole network", *map(column_text, sample.variables)]
    columns = {
        "comparison": np.repeat(compared.names, len(names)),
        "variable": names * len(compared.names),
        "observed": statistic.differences.ravel(),
        "estimate": statistic.estimates,
        "pvalue": outcome.pvalues,
    }
    seed = "" if outcome.seed is None else f", seed {outcome.seed}"
    how = f"The p-values control the family-wise error rate ({method_words(outcome.method)}{seed})."
    issue_warnings(outcome.notes)
    notes = [how, _MEANING, *design_notes(sample), *sample_notes(sample), *outcome.notes]
    shown = {"variable": LABEL, "observed": Column("estimate"), "pvalue": FAMILY_WISE}
    slot = slots(columns)
    text = (
        f"the difference {slot('comparison')} in strength ({slot('variable')}) was {slot('estimate')} after correction "
        f"for bias, family-wise {slot('pvalue')}"
    )
    display = Display(
        shown,
        texts={"comparison": np.repeat(compared.shown, len(names)).tolist()},
        are_correlations=np.ones(statistic.estimates.size, bool),
    )
    return ResultTable("Differences in strength", columns, notes)._shown(display, wording=wording(sample, text))


def network_plot(problem: HomogeneityProblem, result: HomogeneityResult, alpha: float, ax: "Axes | None") -> "Axes":
    problem.require_network()
    (j, k), alpha = problem.pairs, check_probability("alpha", alpha)
    titles, differs = list(map(result._group_text, problem.sample.labels)), result.entries["pvalue"].to_numpy() <= alpha
    edges = j != k
    return draw_networks(
        titles, problem.sample.variables, (j[edges], k[edges]), problem.values()[:, edges], differs[edges], alpha, ax
    )
