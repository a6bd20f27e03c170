"""Results as sentences in the style of the APA."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from covtest._messages import WarningNote, check_probability, counted, in_prose, level_text
from covtest.reporting._cells import number

SYMBOLS = {
    "ANOVA-type statistic": "ATS",
    "jackknife ANOVA-type statistic": "ATS",
    "Wald-type statistic": "WTS",
    "chi-square": "χ²",
    "mean Q per degree of freedom": "mean Q/df",
}
_EFFECTS = {
    "partial eta squared": "partial eta sq.",
    "angle in degrees": "angle (degrees)",
    "largest difference between two correlations": "largest difference in r",
    "largest over smallest generalised standard deviation": "ratio of generalised SDs",
    "share of degrees of freedom lost": "share of df lost",
}
# The two kinds of H0 that papers report by what they found. Any other is reported as a hypothesis.
_TERM = re.compile(r"the terms? (?P<terms>.+) ha(?:s|ve) no effect on (?P<what>the .+?)(?P<at> at .+)?")
_EQUAL = re.compile(
    r"the (?:two groups' |two )?(?P<what>.+?)(?: of (?:all|both) (?:groups|paired occasions))? are equal"
)


@dataclass(frozen=True)
class Finding:
    """What a sentence needs of a result.

    Attributes
    ----------
    setting
        The test, its outcomes and its sample, with which the sentence begins.
    between
        What was compared, as in "by arm" or "between A and B".
    correction
        The word before p, if that is corrected.
    is_pair
        Whether two levels were compared, which the sentence must then name.
    """

    hypothesis: str
    statistic: str
    pvalue: float
    effect: str
    warnings: Sequence[str]
    setting: str = ""
    between: str = ""
    correction: str = ""
    is_pair: bool = False

    def sentence(self, alpha: float) -> str:
        claim = self.claim(self.pvalue <= check_probability("alpha", alpha))
        level = "" if alpha == 0.05 else f" at the {100 * alpha:g}% level"
        numbers = filter(None, [self.statistic, f"{self.correction} {apa_pvalue(self.pvalue)}".strip(), self.effect])
        return sentence(self.setting, f"{claim}{level}, {', '.join(numbers)}", self.warnings)

    def claim(self, is_rejected: bool) -> str:
        negation = "" if is_rejected else "not "
        term = _TERM.fullmatch(self.hypothesis)
        if term and not self.is_pair:
            return f"{tested_words(self.hypothesis)} was {negation}significant"
        if self.between and (found := term or _EQUAL.fullmatch(self.hypothesis)):
            what = found["what"].removeprefix("the ")
            return f"the {what} {'differed' if is_rejected else 'did not differ'} significantly {self.between}"
        of_pair = f" ({self.between.removeprefix('between ')})" if "both " in self.hypothesis else ""
        return f"{tested_words(self.hypothesis)}{of_pair} was {negation}rejected"


@dataclass(frozen=True)
class Wording:
    """How each row of a table of estimates reads. Its printed cells fill the `template`, by their columns' indices.

    The first row also has the `setting` and the sample's `size`.
    """

    setting: str
    template: str
    alpha: float = 0.05
    size: str = ""


def verbatim(name: object) -> str:
    """Return a name as it must stand in a `Wording`."""
    return str(name).replace("{", "{{").replace("}", "}}")


def sentence(setting: str, body: str, notes: Iterable[str]) -> str:
    """Join the parts, with a clause for each warning among the notes, so that none is quoted without them."""
    text = ", ".join(filter(None, [setting, body]))
    text += f"; however, {'; and '.join(clauses)}" if (clauses := caveats(notes)) else ""
    return " ".join(f"{text[0].upper()}{text[1:]}.".split())


def caveats(notes: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(note.clause for note in notes if isinstance(note, WarningNote) and note.clause))


def sentences_of_rows(rows: Sequence[str], clauses: Sequence[str]) -> str:
    """Put each row's sentence on a line, and after the last the caveats that concern them all."""
    return "\n".join(rows) + (f" However, {'; and '.join(clauses)}." if clauses else "")


def sentences_of_findings(findings: Sequence[Finding], alpha: float) -> str:
    """Say a setting only where it changes, and a caveat of several rows only once."""
    counts = Counter(clause for finding in findings for clause in caveats(finding.warnings))
    shared, rows = [clause for clause, count in counts.items() if count > 1], []
    for before, finding in zip([None, *findings], findings, strict=False):
        own = [note for note in finding.warnings if getattr(note, "clause", "") not in shared]
        setting = "" if before and before.setting == finding.setting else finding.setting
        rows.append(replace(finding, warnings=own, setting=setting).sentence(alpha))
    some = [f"for {counts[clause]} of these, " * (counts[clause] < len(findings)) + clause for clause in shared]
    return sentences_of_rows(rows, some)


def counted_cases(count: int, noun: str) -> str:
    """A paper has no rows."""
    return counted(count, "observation" if noun == "row" else noun)


def between_two(first: Hashable, second: Hashable, factors: Sequence[str]) -> str:
    return f"between {level_text(first, factors)} and {level_text(second, factors)}"


def sample_words(n: int, n_dropped: int, noun: str, design: str, from_where: str = "") -> str:
    dropped = f"; {counted_cases(n_dropped, noun)} with missing values dropped{from_where}" if n_dropped else ""
    return f"N = {n:,}{design}{dropped}"


def tested_words(hypothesis: str) -> str:
    """Return what was tested: an effect, or else the hypothesis."""
    if not (found := _TERM.fullmatch(hypothesis)):
        return f"the hypothesis that {hypothesis}"
    on = "" if found["what"].endswith("means") else f" on {found['what']}"
    return f"{_effect_of(found['terms'].split(', '))}{on}{found['at'] or ''}"


def _effect_of(terms: list[str]) -> str:
    names = [term.replace(":", " × ") for term in terms]
    if len(terms) > 1:
        return f"the joint effect of {in_prose(names)}"
    return f"the {names[0]} interaction" if ":" in terms[0] else f"the effect of {names[0]}"


def short_effect(name: str) -> str:
    """Return an effect size's name without its units, which the notes and the methods give."""
    kind = name.split(", ")[0]
    return _EFFECTS.get(kind) or re.sub(" between two .*| from .*", "", kind)


def apa_effect(name: str, size: float) -> str:
    if not name.startswith("partial eta squared"):
        return f"{short_effect(name)} = {number(size, 2 if size < 1 else 3)}"
    value = "< .01" if size < 0.005 else "> .99" if size > 0.995 else f"= {size:.2f}".replace("0.", ".")
    return f"mean η²p {value}" if "mean over" in name else f"η²p {value}"


def apa_pvalue(value: float) -> str:
    if value < 0.001 * (1 - 1e-9):
        return "p < .001"
    return "p > .999" if value > 0.999 else f"p = {value:.3f}".replace("0.", ".")
