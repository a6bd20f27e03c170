"""Sentences for a methods section."""

from covtest.reporting._sentences import counted_cases

_STATISTICS = {
    "mean Q per degree of freedom": (
        "Each log variance and Fisher-transformed correlation that H0 concerns was compared in units of its standard "
        "error, and the most extreme of the sums and the maximum of these comparisons was referred to its null "
        "distribution."
    ),
    "MANCATS": "The statistic was MANCATS, which assumes neither normal errors nor equal covariance matrices.",
    "ANOVA-type statistic": "The statistic was the ANOVA-type statistic (ATS), which does not assume normal data.",
    "Wald-type statistic": "The statistic was the Wald-type statistic (WTS).",
    "cosine statistic": "The statistic was one minus the cosine between the matrices, as vectors.",
}


def statistic_sentence(name: str, assumption: str) -> str:
    if assumption:
        return f"The statistic was {name}, which assumes {assumption}."
    return _STATISTICS.get(name, f"The statistic was the {name}.")


def pvalue_sentence(method: str, seed: int | None) -> str:
    way, *details = method.replace(" (", ", ").replace(")", "").split(", ")
    details += [] if seed is None else [f"seed {seed}"]
    if way == "asymptotic":
        way = "large-sample theory"
    elif way.endswith(("bootstrap", "jackknife")):
        way = f"the {way}"
    return f"The p-value was obtained by {way} ({', '.join(details)})."


def sample_sentence(n: int, n_dropped: int, noun: str, design: str) -> str:
    used = counted_cases(n, noun) + design
    if n_dropped:
        return f"We dropped {counted_cases(n_dropped, noun)} with missing values, which left {used}."
    return f"The analysis rests on {used}, and none was dropped."
