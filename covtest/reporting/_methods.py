"""Sentences for a methods section."""

from collections.abc import Iterable, Sequence

from covtest.reporting._sentences import counted_cases

_ATS = "the ANOVA-type statistic (ATS), a sum of squared departures from the hypothesis over its expected size"
_STATISTICS = {
    "MANCATS": "the MANCOVA ANOVA-type statistic (MANCATS), which sums a robust Wald statistic over the outcomes",
    "ANOVA-type statistic": _ATS,
    "jackknife ANOVA-type statistic": _ATS,
    "Wald-type statistic": "the Wald-type statistic (WTS)",
    "cosine statistic": "one minus the cosine between the matrices, as vectors",
}


def statistic_sentence(name: str, assumption: str) -> str:
    words = _STATISTICS.get(name, name if "'" in name else f"the {name}")
    return f"The statistic was {words}.{f' The test assumes {assumption}.' if assumption else ''}"


def pvalue_sentence(method: str, seed: int | None) -> str:
    way, *details = method.replace(" (", ", ").replace(")", "").split(", ")
    details += [] if seed is None else [f"seed {seed}"]
    if way == "asymptotic":
        way = "large-sample theory"
    elif way == "Monte Carlo":
        way = "simulating the large-sample distribution"
    elif way.endswith(("bootstrap", "jackknife")):
        way = f"the {way}"
    return f"The p-value was obtained by {way} ({', '.join(details)})."


def sample_sentence(n: int, n_dropped: int, noun: str, design: str) -> str:
    used = counted_cases(n, noun) + design
    if n_dropped:
        return f"We dropped {counted_cases(n_dropped, noun)} with missing values, which left {used}."
    return f"The analysis rests on {used}."


def methods_paragraph(sentences: Iterable[str], version: str, references: Sequence[str]) -> str:
    """Join the sentences, and list the references below. What was stored early may not know its version."""
    software = f"The analysis used the Python package covtest{f', version {version}' if version else ''}."
    paragraph = " ".join(" ".join([*dict.fromkeys(sentences), software]).split())
    return "\n".join([paragraph, "", "References", *dict.fromkeys(references)]) if references else paragraph
