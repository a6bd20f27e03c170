"""Whether the groups' matrices are much the same."""

import math
from collections.abc import Sequence
from itertools import combinations
from numbers import Real
from typing import NamedTuple

from covtest._messages import adjusted_clause, check_probability, warnings_among
from covtest._version import VERSION
from covtest.estimands._base import Estimand
from covtest.estimation._equivalence import Distance, effect_size_estimates
from covtest.follow_ups._homogeneity_findings import entry_kinds
from covtest.follow_ups._wording import sample_methods, sample_notes
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Pairs
from covtest.reporting._equivalence import Equivalence
from covtest.reporting._methods import methods_paragraph
from covtest.reporting._sentences import between_two, sample_words

_OWN = "This test of equivalence is covtest's own, and unpublished."


class Compared(NamedTuple):
    """The entries of the groups' matrices, `what` a sentence calls them, and the notes on their estimates."""

    sample: Groups
    groups: Sequence[Estimand]
    pairs: Pairs
    what: str
    notes: Sequence[str]


def equivalence_of(compared: Compared, margin: float, alpha: float) -> Equivalence:
    """All pairs of groups must pass, so the largest p-value needs no adjustment."""
    sample, groups, pairs, what, notes = compared
    if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 < margin < math.inf:
        raise ValueError(f"margin must be a positive number, such as 0.1 for correlations; got {margin!r}.")
    alpha, estimates = check_probability("alpha", alpha), effect_size_estimates(groups, sample.sampling, pairs)
    found = {pair: Distance.between(estimates, *pair) for pair in combinations(range(len(groups)), 2)}
    worst = max(found, key=lambda pair: (found[pair].pvalue(margin), found[pair].estimate))
    first, second = (sample.labels[group] for group in worst)
    n_variances = int((pairs[0] == pairs[1]).sum())
    per = entry_kinds(n_variances, len(pairs[0]) - n_variances)
    methods = [
        f"We tested the hypothesis that the {what} of some pair of groups differ by a root mean square of at least "
        f"{margin:g} per {per}. The squared difference was corrected for its bias, and referred to a noncentral "
        "chi-square distribution.",
        _OWN,
        *sample_methods(sample),
    ]
    return Equivalence(
        pvalue=found[worst].pvalue(margin),
        estimate=max(one.estimate for one in found.values()),
        upper=max(one.upper(alpha) for one in found.values()),
        margin=float(margin),
        alpha=alpha,
        pair=(first, second),
        notes=tuple(dict.fromkeys([_OWN, *sample_notes(sample), *warnings_among(notes)])),
        _what=what + adjusted_clause(sample.adjusted_for),
        _between=between_two(first, second, list(sample.factors)) if len(groups) == 2 else "between all groups",
        _per=per,
        _methods=methods_paragraph(methods, VERSION, ()),
        _size=sample_words(sample.n_cases, sample.n_dropped, sample.noun, sample.design_words),
    )
