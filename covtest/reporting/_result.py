"""The results of tests."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from covtest._messages import (
    adjusted_clause,
    cell_text,
    column_text,
    counted,
    in_prose,
    level_text,
    listing,
    method_words,
)
from covtest.numerics._distributions import DegreesOfFreedom, Distribution
from covtest.reporting import _heatmaps, _plots
from covtest.reporting._cells import MAX_ROWS, Block, Compound, cell, df, number, pvalue
from covtest.reporting._methods import methods_paragraph, pvalue_sentence, sample_sentence, statistic_sentence
from covtest.reporting._plain import plain
from covtest.reporting._sentences import SYMBOLS, Finding, apa_effect, between_two, sample_words, tested_words
from covtest.reporting._summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SURNAMES = ("Spearman", "Kendall")
_MOST_CELLS = 12  # that are listed one by one


def shown_as(label: str, default: object = MISSING) -> Any:
    """Declare a field that has its own column in the frame and, with a label, its own line among the details."""
    return field(default=default, metadata={"label": label})


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of one test.

    Attributes
    ----------
    test : str
        Its name.
    statistic_name : str
        What `statistic` is.
    statistic, pvalue : float
        A simulated p-value is never 0.
    df : float, pair of floats or None
        Degrees of freedom, if the null distribution has any.
    hypothesis : str
        H0 in words.
    method : str
        How the p-value was obtained.
    n_resamples : int or None
        Number of resamples; None for a closed form.
    monte_carlo_error : float or None
        Standard error of a simulated p-value; 0 if all permutations were evaluated.
    seed : int or None
        The `random_state` that repeats the resampling, if anything was drawn at random.
    null_distribution : ndarray or None
        The resampled statistics, up to the first million.
    group_sizes : dict
        Rows used, by group.
    n_clusters : int or None
        The independent units, if they are not the rows: clusters, or the blocks of a series.
    group_clusters : dict or None
        The units that have rows in each group.
    factors : tuple of str
        The factors whose levels or cells the groups are.
    variables : tuple
        The columns that were tested, in order.
    n_dropped : int
        Rows, or subjects, dropped for missing values; a note counts them by group.
    adjusted_for : tuple of str
        The covariates that the test is adjusted for.
    estimates : mapping of DataFrame
        Each group's matrix under its label.
    effect_size : float
        The size of the departure from H0, as `effect_size_name` says.
    effect_size_name : str
        What `effect_size` measures.
    notes : tuple of str
        What the reader should know, warnings included.
    references : tuple of str
        What to cite for the method that was used.
    """

    test: str
    statistic_name: str
    statistic: float
    pvalue: float
    df: DegreesOfFreedom = None
    hypothesis: str
    method: str
    n_resamples: int | None = None
    monte_carlo_error: float | None = None
    seed: int | None = None
    null_distribution: np.ndarray | None = field(default=None, repr=False)
    group_sizes: dict[Hashable, int]
    n_clusters: int | None = None
    group_clusters: dict[Hashable, int] | None = None
    factors: tuple[str, ...] = ()
    variables: tuple[Hashable, ...] = ()
    n_dropped: int = 0
    adjusted_for: tuple[str, ...] = ()
    estimates: Mapping[Hashable, pd.DataFrame] = field(repr=False)
    effect_size: float
    effect_size_name: str
    notes: tuple[str, ...] = ()
    references: tuple[str, ...] = field(default=(), repr=False)
    # The null distribution in closed form, and the observed value on its scale, which for Wilks is F.
    _distribution: Distribution | None = field(default=None, repr=False)
    _score: float = field(repr=False)
    _noun: str = field(default="row", repr=False)
    _unit: str = field(default="cluster", repr=False)
    _design: str = field(default="", repr=False)  # the words that follow N
    _column_factors: tuple[str, ...] = field(default=(), repr=False)  # whose levels the variables are
    _steps: tuple[str, ...] = field(default=(), repr=False)
    _version: str = field(default="", repr=False)
    _resampled_name: ClassVar[str] = "Resampled statistic"

    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        """Return the result for printing or for a report.

        Parameters
        ----------
        max_rows : int or None, default=30
            Longer tables are cut. None keeps all rows.
        digits : int, optional
            Decimals of all numbers; by default their precision decides. P-values keep at least three.

        Returns
        -------
        Summary
        """
        return Summary(self._blocks(max_rows), self.notes, digits)

    def to_frame(self) -> pd.DataFrame:
        """Return the single numbers and names as a frame of one row."""
        names = ["test", "hypothesis", "statistic", "df", "pvalue", "method", "n_resamples", "monte_carlo_error"]
        names += ["seed", "effect_size", "n_dropped", *["n_clusters"] * bool(self.n_clusters), *self._extras()]
        return pd.DataFrame([{name: getattr(self, name) for name in names} | {"n": self._n}])

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute as plain JSON types."""
        return plain({f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")})

    def apa(self, alpha: float = 0.05) -> str:
        """Report the test in one sentence for a results section, in APA style, with a clause for any warning.

        Parameters
        ----------
        alpha : float, default=0.05
            The level at which the test is called significant.

        Returns
        -------
        str
        """
        return self._finding().sentence(alpha)

    def methods_text(self) -> str:
        """Return a paragraph for a methods section, followed by the references to cite.

        It gives the procedure, the resamples and their seed, what became of missing values, and covtest's version.
        """
        return self._methods_text()

    def _methods_text(self, follow_ups: Sequence[str] = ()) -> str:
        sentences = [
            f"We tested {tested_words(self._bare_hypothesis)} with {self._test_words}.",
            *self._procedure(),
            *follow_ups,
            sample_sentence(self._n, self.n_dropped, self._noun, self._design),
        ]
        return methods_paragraph(sentences, self._version, self.references)

    def _procedure(self) -> list[str]:
        """Return the steps that ran, from the data to the p-value and the effect size."""
        return [
            *self._design_sentences(),
            self._statistic_sentence(),
            pvalue_sentence(self._method, self.seed),
            f"The effect size is the {self.effect_size_name}.",
        ]

    def _statistic_sentence(self) -> str:
        return statistic_sentence(self.statistic_name, self._assumption)

    def plot_null(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the null distribution with the observed value: the draws, or else the density.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        name = self._score_name or self.statistic_name
        label = f"observed {number(self._score)}, p = {pvalue(self.pvalue)}".replace("= <", "<").replace("= >", ">")
        return _plots.null_distribution(self.null_distribution, self._distribution, self._score, name, label, ax)

    def plot_matrices(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the groups' matrices on one colour scale, covariances in units of the pooled standard deviations.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        frames = {self._group_text(label): frame for label, frame in self.estimates.items()}
        return _heatmaps.draw_groups(frames, list(self.group_sizes.values()), ax)

    @property
    def _n(self) -> int:
        return sum(self.group_sizes.values())

    @property
    def _score_name(self) -> str:
        """The name of what was referred to the null distribution, if that is not the statistic itself."""
        if math.isclose(self._score, self.statistic, abs_tol=1e-12):
            return ""
        if self.df is None:
            return self._resampled_name
        return "F" if isinstance(self.df, tuple) else "Chi-square"

    def _group_text(self, label: Hashable) -> str:
        return cell_text(label, self.factors) if len(self.factors) > 1 else level_text(label, self.factors)

    def _variable_text(self, name: Hashable) -> str:
        return level_text(column_text(name), self._column_factors)

    @property
    def _bare_hypothesis(self) -> str:
        return self.hypothesis.removesuffix(adjusted_clause(self.adjusted_for))

    @property
    def _outcomes(self) -> Sequence[Hashable]:
        return self.variables

    @property
    def _test_name(self) -> str:
        """The test, as a sentence names it."""
        name = self.test.partition(" of ")[0]
        return (
            self.test
            if "'s " in self.test
            else f"a {name if name.startswith(_SURNAMES) else name[0].lower() + name[1:]}"
        )

    @property
    def _test_words(self) -> str:
        """The test, its outcomes, and what it is adjusted for."""
        is_named = any(not isinstance(name, int) for name in self._outcomes)
        names = in_prose(map(column_text, self._outcomes)) if is_named else counted(len(self._outcomes), "variable")
        of = f" of {names}" if self._outcomes else ""
        return f"{self._test_name}{of}{adjusted_clause(self.adjusted_for)}"

    @property
    def _between(self) -> str:
        if len(self.group_sizes) == 2:
            first, second = self.group_sizes
            return between_two(first, second, self.factors)
        if len(self.factors) > 1:
            return f"between the cells of {' × '.join(self.factors)}"
        if len(self.group_sizes) < 2:
            return ""
        return "between the groups" if self.factors in [(), ("group",)] else f"by {self.factors[0]}"

    @property
    def _correction(self) -> str:
        """The name of the correction that `pvalue` has, if any."""
        return ""

    @property
    def _assumption(self) -> str:
        return "normal data" if self.method.startswith("normal theory") else ""

    def _design_sentences(self) -> list[str]:
        """Return what a methods section must say of the steps that ran."""
        return list(self._steps)

    def _statistic_words(self) -> str:
        name, value = SYMBOLS.get(self.statistic_name, self.statistic_name), _apa_number(self.statistic)
        if self.df is None:  # if something else was resampled, this statistic did not give the p-value
            return "" if self._score_name else f"{name} = {value}"
        if not self._score_name:
            return f"{name}({df(self.df)}) = {value}"
        score = self._score_name.replace("Chi-square", "χ²")
        return f"{name} = {value}, {score}({df(self.df)}) = {_apa_number(self._score)}"

    def _finding(self, dropped_from: str = "") -> Finding:
        size = sample_words(self._n, self.n_dropped, self._noun, self._design, dropped_from)
        setting = f"in {self._test_words} ({size})"
        found = (
            self._statistic_words(),
            self.pvalue,
            apa_effect(self.effect_size_name, self.effect_size),
        )
        correction = self._correction and f"{self._correction}-corrected"
        return Finding(self._bare_hypothesis, *found, self.notes, setting, self._between, correction)

    @property
    def _method(self) -> str:
        """The method, with whatever else a reader needs to repeat it."""
        return method_words(self.method)

    def _term_columns(self) -> dict[str, float]:
        """Return what a table of terms shows of this result, besides what all results have."""
        return {}

    def _extras(self) -> dict[str, str]:
        return {f.name: f.metadata["label"] for f in fields(self) if "label" in f.metadata}

    def _blocks(self, max_rows: int | None) -> list[Block]:
        """Return the answer, the tables that show it, and then the machinery."""
        size = number(self.effect_size, 3)
        answer = [
            ("H0", _capitalised(self.hypothesis)),
            (f"p-value, {self._correction}".rstrip(", "), pvalue(self.pvalue)),
            ("Effect size", Compound(f"{size} ({self.effect_size_name})", [size, self.effect_size_name])),
            ("Finding", self._conclusion()),
            *self._data_rows(max_rows),
        ]
        details = Block("Details of the test", None, [*self._test_rows(), *self._extra_rows()])
        return [Block(self.test, None, answer), *self._tables(max_rows), details]

    def _conclusion(self) -> str:
        finding, is_rejected = self._finding(), self.pvalue <= 0.05
        if (claim := finding.claim(is_rejected)).startswith("the hypothesis that"):
            claim = f"H0 was {'' if is_rejected else 'not '}rejected"
        return f"{_capitalised(claim)} (at the 5% level)."

    def _tables(self, max_rows: int | None) -> list[Block]:
        return []

    def _extra_rows(self) -> list[tuple[str, str]]:
        rows = [(label, cell(name, getattr(self, name))) for name, label in self._extras().items() if label]
        return [(label, text) for label, text in rows if text]

    def _groups_row(self, max_rows: int | None) -> tuple[str, str]:
        groups = [(self._group_text(label), number(n)) for label, n in self.group_sizes.items()]
        if len(groups) == 1:
            return f"{self._noun.capitalize()}s", number(self._n)
        if len(self.factors) > 1 and len(groups) > _MOST_CELLS and max_rows is not None:
            sizes = " to ".join(map(str, sorted({min(self.group_sizes.values()), max(self.group_sizes.values())})))
            return "Groups", f"{len(groups)} cells of {' x '.join(self.factors)} (n = {sizes} each)"
        shown = [f"{label} (n = {n})" for label, n in groups[:max_rows]]
        rest = f" and {len(groups) - len(shown)} more" if len(shown) < len(groups) else ""
        text = ("; " if len(self.factors) > 1 else ", ").join(shown) + rest
        return "Groups", Compound(text, [part for group in groups for part in group])

    def _data_rows(self, max_rows: int | None) -> list[tuple[str, str]]:
        names = listing(map(self._variable_text, self.variables), quote=False, most=max_rows or len(self.variables))
        return [self._groups_row(max_rows), *self._cluster_rows(max_rows), *([("Variables", names)] if names else [])]

    def _cluster_rows(self, max_rows: int | None) -> list[tuple[str, str]]:
        if not self.group_clusters:
            return []
        each = (f"{count:,} in {self._group_text(label)}" for label, count in self.group_clusters.items())
        by_group = f" ({listing(each, quote=False, most=max_rows or len(self.group_clusters))})"
        return [
            (f"{self._unit.capitalize()}s", f"{self.n_clusters:,}{by_group if len(self.group_clusters) > 1 else ''}")
        ]

    def _test_rows(self) -> list[tuple[str, str]]:
        rows: list[tuple[str, str]] = [(_capitalised(self.statistic_name), number(self.statistic, 6))]
        if self._score_name:
            rows.append((self._score_name, number(self._score, 6)))
        if self.df is not None:
            rows.append(("Degrees of freedom", df(self.df)))
        method = _capitalised(self._method)
        rows.append(("Method", Compound(method, [method, number(self.n_resamples)]) if self.n_resamples else method))
        if self.monte_carlo_error is not None and self.seed is not None:
            rows += [("Monte Carlo error", number(self.monte_carlo_error, 2)), ("Seed", number(self.seed))]
        return rows


def _apa_number(value: float) -> str:
    return f"{value:.2f}" if value >= 1 or not value else f"{value:.3g}"


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
