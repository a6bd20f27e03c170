"""Results as sentences in the style of the APA."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from covtest._messages import Doubt, check_probability
from covtest.reporting._cells import printable

SYMBOLS = {
    "ANOVA-type statistic": "ATS",
    "jackknife ANOVA-type statistic": "ATS",
    "Wald-type statistic": "WTS",
    "chi-square": "χ²",
}


@dataclass(frozen=True)
class Finding:
    """What a sentence needs of a result. `details` is the sample size and the method."""

    hypothesis: str
    statistic: str
    pvalue: float
    is_floor: bool
    effect: str
    details: str
    doubts: Sequence[str]

    def sentence(self, alpha: float) -> str:
        verdict = "rejected" if self.pvalue <= check_probability("alpha", alpha) else "not rejected"
        text = (
            f"The hypothesis that {self.hypothesis} was {verdict}, {self.statistic}, "
            f"{apa_pvalue(self.pvalue, self.is_floor)}"
        )
        return " ".join(
            f"{text} ({self.details}), with an effect size of {self.effect}. {cautions(self.doubts)}".split()
        )


def dropped_clause(count: int) -> str:
    return f", after dropping {count:,} with missing values" if count else ""


def apa_pvalue(value: float, is_floor: bool = False) -> str:
    if value < 0.001 or is_floor:
        return f"p < {max(math.ceil(value * 1000 - 1e-6), 1) / 1000:.3f}".replace("0.", ".")
    return "p > .999" if value > 0.999 else f"p = {value:.3f}".replace("0.", ".")


def cautions(notes: Sequence[str]) -> str:
    """Return the doubts among the notes, so that no sentence is quoted without them."""
    doubts = [printable(note) for note in notes if isinstance(note, Doubt)]
    return f"This result is in doubt. {' '.join(doubts)}" if doubts else ""
