"""The result of a test of equivalence."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from covtest._messages import label_text
from covtest.reporting._cells import Block, number, pvalue
from covtest.reporting._plain import plain
from covtest.reporting._sentences import apa_pvalue, sentence
from covtest.reporting._summary import Summary


@dataclass(frozen=True, kw_only=True)
class Equivalence:
    """Whether the RMS difference between any two groups' entries lies under a margin.

    Attributes
    ----------
    pvalue : float
        A small one shows equivalence. A large one does not show a difference.
    estimate : float
        The RMS difference without the part that noise adds; the largest, if there are several pairs of groups.
    upper : float
        Its upper confidence bound, which is the least margin that would pass at `alpha`.
    margin, alpha : float
        As they were given.
    pair : tuple
        The two groups that `pvalue` belongs to.
    notes : tuple of str
        What the reader should know, warnings included.
    """

    pvalue: float
    estimate: float
    upper: float
    margin: float
    alpha: float
    pair: tuple[Hashable, Hashable]
    notes: tuple[str, ...] = field(repr=False)
    _what: str = field(repr=False)
    _between: str = field(repr=False)
    _per: str = field(repr=False)
    _size: str = field(repr=False)
    _methods: str = field(repr=False)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Return the result for printing or for a report.

        Parameters
        ----------
        digits : int, optional
            Decimals of all numbers.

        Returns
        -------
        Summary
        """
        rows = [
            ("H0", f"The {self._what} differ by an RMS of at least {self.margin:g} per {self._per}"),
            ("Sample", self._size),
            ("Least equivalent groups", " and ".join(map(label_text, self.pair))),
            ("RMS difference", number(self.estimate, 3)),
            (f"Upper {100 * (1 - self.alpha):g}% bound", number(self.upper, 3)),
            ("p-value", pvalue(self.pvalue)),
        ]
        return Summary([Block("Equivalence test", None, rows)], self.notes, digits)

    def apa(self) -> str:
        """Report the test in one sentence for a results section, in APA style."""
        claim = "were equivalent" if self.pvalue <= self.alpha else "could not be shown to be equivalent"
        what = f"{self._what}," if ", " in self._what else self._what
        body = (
            f"the {what} {claim} {self._between} within a margin of {self.margin:g} ({self._size}), RMS difference = "
            f"{number(self.estimate, 2)}, upper {100 * (1 - self.alpha):g}% bound {number(self.upper, 2)}, "
            f"{apa_pvalue(self.pvalue)}"
        )
        return sentence("", body, self.notes)

    def methods_text(self) -> str:
        """Return a paragraph for a methods section."""
        return self._methods

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers as a frame of one row."""
        return pd.DataFrame(
            [{name: getattr(self, name) for name in ["estimate", "upper", "margin", "alpha", "pvalue"]}]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute as plain JSON types."""
        return plain({f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")})
