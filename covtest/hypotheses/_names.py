"""The one place where a string becomes a hypothesis."""

import inspect
import re
from typing import Any

from covtest._messages import WarningNote, choose
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._words import WORDS

# The names of the R package CovCorTest. Those that start with an h are its structures of correlations.
_ALIASES = {
    "equal_traces": ["equal-trace"],
    "uncorrelated": ["diag", "diagonal"],
    "sphericity": ["spher"],
    "compound_symmetry": ["cs", "hcs", "hcompoundsymmetry"],
    "toeplitz": ["toep", "htoep", "htoeplitz"],
    "standard_toeplitz": ["std-toep"],
    "constant_offdiagonal": ["const-offdiag"],
    "banded": ["band"],
    "banded_toeplitz": ["band-toep"],
    "ar1": ["fo-ar", "fo-autoregressive", "har", "hautoregressive"],
}
_MEANINGS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_SPELLINGS = [*WORDS, *_MEANINGS, "equal-correlated", "ar", "autoregressive"]


def resolve_hypothesis(hypothesis: Any, n_groups: int, correlation: bool) -> tuple[Hypothesis, list[str]]:
    """Return the hypothesis that the argument stands for, and any notes on its name."""
    if isinstance(hypothesis, Hypothesis):
        return hypothesis, []
    if not isinstance(hypothesis, str):
        raise TypeError(f"hypothesis must be a name or a Hypothesis, as in Hypothesis.equal(); got {hypothesis!r}.")
    if with_width := re.fullmatch(r"\s*(band[\w-]*)\s*\(\s*(\d+)\s*\)\s*", hypothesis, re.IGNORECASE):
        is_toeplitz = "toep" in choose("hypothesis", with_width[1], ["band", "banded", "band-toep", "banded_toeplitz"])
        return (Hypothesis.banded_toeplitz if is_toeplitz else Hypothesis.banded)(int(with_width[2])), []
    spelling = choose("hypothesis", hypothesis, _SPELLINGS)
    meanings = _MEANINGS | {"equal-correlated": "equal" if n_groups > 1 else "compound_symmetry"}
    meanings |= dict.fromkeys(["ar", "autoregressive"], "ar1" if correlation else "standard_ar1")
    name = meanings.get(spelling, spelling)
    if name.startswith("banded"):
        raise ValueError(
            f"The hypothesis {hypothesis!r} needs a bandwidth, as in '{hypothesis}(1)' or Hypothesis.{name}(...)."
        )
    constructor = getattr(Hypothesis, name)
    if any(p.default is p.empty for p in inspect.signature(constructor).parameters.values()):
        raise ValueError(f"The hypothesis {hypothesis!r} needs arguments: pass Hypothesis.{name}(...).")
    found = constructor("ratios") if name.endswith("ar1") and spelling != name else constructor()
    if correlation or not (spelling.startswith("h") or spelling == "equal-correlated"):
        return found, []
    return found, [
        WarningNote(
            f"{hypothesis!r} names a hypothesis about correlations, which leaves the variances free. On "
            "covariances it constrains the variances too; CorrelationTest does not.",
            "this hypothesis constrains the variances too",
        )
    ]
