"""The paragraph for a methods section."""

from typing import TYPE_CHECKING

from covtest.reporting._sentences import counted_cases, tested_words

if TYPE_CHECKING:
    from covtest.reporting._result import Result

_STATISTICS = {
    "mean Q per degree of freedom": (
        "Each log variance and Fisher-transformed correlation that H0 concerns was compared in units of its jackknife "
        "standard error, and the most extreme of the sums and the maximum of these comparisons was referred to its "
        "null distribution."
    ),
    "MANCATS": "The statistic was MANCATS, which assumes neither normal errors nor equal covariance matrices.",
    "ANOVA-type statistic": "The statistic was the ANOVA-type statistic (ATS), which does not assume normal data.",
    "Wald-type statistic": "The statistic was the Wald-type statistic (WTS).",
    "cosine statistic": "The statistic was one minus the cosine between the matrices, as vectors.",
}


def methods_text(result: "Result") -> str:
    version = f", version {result._version}" if result._version else ""  # a stored result may not know it
    sentences = [
        f"We tested {tested_words(result._bare_hypothesis)} with {result._test_words}.",
        _statistic(result),
        *result._design_sentences(),
        _pvalue(result),
        f"The effect size is the {result.effect_size_name}.",
        _missing_values(result),
        f"The analysis used the Python package covtest{version}.",
    ]
    paragraph = " ".join(" ".join(sentences).split())
    return "\n".join([paragraph, "", "References", *result.references]) if result.references else paragraph


def _statistic(result: "Result") -> str:
    name = result.statistic_name
    is_normal = result.method.startswith("normal theory")
    if hasattr(result, "cov_type") and (is_normal or result.cov_type == "pooled"):
        return f"The statistic was {name}, which assumes normal errors with one covariance matrix for all groups."
    if is_normal:
        return f"The statistic was {name}, which assumes normal data."
    return _STATISTICS.get(name, f"The statistic was the {name}.")


def _pvalue(result: "Result") -> str:
    way, *details = result._method.replace(" (", ", ").replace(")", "").split(", ")
    details += [] if result.seed is None else [f"seed {result.seed}"]
    if way == "asymptotic":
        way = "large-sample theory"
    elif way.endswith(("bootstrap", "jackknife")):
        way = f"the {way}"
    return f"The p-value was obtained by {way} ({', '.join(details)})."


def _missing_values(result: "Result") -> str:
    used = counted_cases(result._n, result._noun)
    if result.n_dropped:
        return f"We dropped {counted_cases(result.n_dropped, result._noun)} with missing values, which left {used}."
    return f"The analysis rests on {used}, and none was dropped."
