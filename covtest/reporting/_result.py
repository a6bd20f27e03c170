"""The results of tests."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from covtest._messages import check_probability, column_text, label_text, listing
from covtest.numerics._laws import DegreesOfFreedom, Law
from covtest.reporting import _plots
from covtest.reporting._cells import MAX_ROWS, Block, cell, frame_block, freedom, number, pvalue
from covtest.reporting._plain import plain
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "ANOVA-type statistic": "ATS",
    "jackknife ANOVA-type statistic": "ATS",
    "Wald-type statistic": "WTS",
    "chi-square": "χ²",
}


def _shown_as(label: str) -> Any:
    """Declare a field that has its own line in the summary, and its own column in the frame."""
    return field(metadata={"label": label})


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
        Number of draws or permutations; None for a closed form.
    monte_carlo_error : float or None
        Standard error of a simulated p-value; 0 if all permutations were evaluated.
    seed : int or None
        The `random_state` that repeats the draws, if anything was drawn at random.
    null_distribution : ndarray or None
        The draws, up to the first million.
    group_sizes : dict
        Rows used, by group.
    variables : tuple
        The columns that were tested, in order.
    n_dropped : int
        Rows dropped for missing values; a note counts them by group.
    estimates : mapping of DataFrame
        Each group's matrix under its label.
    effect_size : float
        The size of the departure from H0, as `effect_size_name` says.
    effect_size_name : str
        What `effect_size` measures.
    notes : tuple of str
        What the reader should know, doubts included.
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
    variables: tuple[Hashable, ...] = ()
    n_dropped: int = 0
    estimates: Mapping[Hashable, pd.DataFrame] = field(repr=False)
    effect_size: float
    effect_size_name: str
    notes: tuple[str, ...] = ()
    # The null distribution in closed form, and the observed value on its scale, which for Wilks is F.
    _law: Law | None = field(default=None, repr=False)
    _score: float = field(repr=False)

    def summary(self, max_rows: int | None = MAX_ROWS) -> Summary:
        """Return the result for printing or for a report.

        Parameters
        ----------
        max_rows : int or None, default=30
            Longer tables are cut. None keeps all rows.

        Returns
        -------
        Summary
        """
        return Summary(self._blocks(max_rows), self.notes)

    def to_frame(self) -> pd.DataFrame:
        """Return the single numbers and names as a frame of one row."""
        names = ["test", "hypothesis", "statistic", "df", "pvalue", "method", "n_resamples", "monte_carlo_error"]
        names += ["seed", "effect_size", "n_dropped", *self._extras()]
        return pd.DataFrame([{name: getattr(self, name) for name in names} | {"n": self._n}])

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute as plain JSON types."""
        return plain({f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")})

    def apa(self, alpha: float = 0.05) -> str:
        """Report the test in one sentence, in the style of the APA.

        Parameters
        ----------
        alpha : float, default=0.05
            The level at which H0 is called rejected.

        Returns
        -------
        str
        """
        verdict = "rejected" if self.pvalue <= check_probability("alpha", alpha) else "not rejected"
        p = "< .001" if self.pvalue < 0.001 else "> .999" if self.pvalue > 0.999 else f"= {self.pvalue:.3f}"
        sentence = f"The hypothesis that {self.hypothesis} was {verdict}, {self._apa_statistic()}, "
        return " ".join(f"{sentence}p {p.replace('0.', '.')} (N = {self._n:,}; {self.method}).".split())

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
        name = self.statistic_name if self._score == self.statistic else f"{self.statistic_name}, as tested"
        label = f"observed, p = {pvalue(self.pvalue)}".replace("= <", "<")
        return _plots.null_distribution(self.null_distribution, self._law, self._score, name, label, ax)

    def plot_matrices(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the groups' matrices side by side, on one colour scale.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        frames = dict(self.estimates)
        matrices = {label_text(label): frame.to_numpy() for label, frame in frames.items()}
        return _plots.heatmaps(matrices, list(next(iter(frames.values()))), None, ax)

    @property
    def _n(self) -> int:
        return sum(self.group_sizes.values())

    def _apa_statistic(self) -> str:
        name = _SYMBOLS.get(self.statistic_name, self.statistic_name)
        value = f"{self.statistic:.2f}" if self.statistic >= 1 or not self.statistic else f"{self.statistic:.3g}"
        if self.df is None:
            return f"{name} = {value}"
        if self._score == self.statistic:
            return f"{name}({freedom(self.df)}) = {value}"
        return f"{name} = {value}, {self._score_symbol}({freedom(self.df)}) = {self._score:.2f}"

    @property
    def _score_symbol(self) -> str:
        return "F" if isinstance(self.df, tuple) else "χ²"

    def _term_columns(self) -> dict[str, float]:
        """Return what a table of terms shows of this result, besides what all results have."""
        return {}

    def _extras(self) -> dict[str, str]:
        return {f.name: f.metadata["label"] for f in fields(self) if "label" in f.metadata}

    def _blocks(self, max_rows: int | None) -> list[Block]:
        sizes = [f"{label_text(label)} (n = {n})" for label, n in self.group_sizes.items()]
        rows = [("H0", self.hypothesis[0].upper() + self.hypothesis[1:])]
        shown = listing(sizes, quote=False, most=max_rows or len(sizes))
        rows += [("Groups", shown) if len(sizes) > 1 else ("Rows", number(self._n))]
        if self.variables:
            rows += [
                (
                    "Variables",
                    listing(map(column_text, self.variables), quote=False, most=max_rows or len(self.variables)),
                )
            ]
        rows += [(self.statistic_name[0].upper() + self.statistic_name[1:], number(self.statistic, 6))]
        if self.df is not None:
            if self._score != self.statistic:
                rows += [(self._score_symbol.replace("χ²", "Chi-square"), number(self._score, 6))]
            rows += [("Degrees of freedom", cell("df", self.df))]
        rows += [("p-value", pvalue(self.pvalue)), ("Method", self.method[0].upper() + self.method[1:])]
        if self.monte_carlo_error is not None and self.seed is not None:
            rows += [("Monte Carlo error", number(self.monte_carlo_error, 2)), ("Seed", number(self.seed))]
        rows += [("Effect size", f"{number(self.effect_size, 3)} ({self.effect_size_name})")]
        extras = [(label, cell(name, getattr(self, name))) for name, label in self._extras().items()]
        return [Block(self.test, None, rows + [(label, text) for label, text in extras if text])]


@dataclass(frozen=True, kw_only=True, eq=False)
class CombinedResult(Result):
    """The `Result` of `CombinedTest`.

    Attributes
    ----------
    pvalue_variances, pvalue_correlations : float
        The least adjusted p-value among the variances, and among the correlations.
    conclusion : str
        Which of them differ, at the 5% level.
    entries : ResultTable
        Each difference with its adjusted p-value.
    """

    pvalue_variances: float = _shown_as("p-value, variances")
    pvalue_correlations: float = _shown_as("p-value, correlations")
    conclusion: str = _shown_as("Conclusion")
    entries: ResultTable = field(repr=False)

    def _blocks(self, max_rows: int | None) -> list[Block]:
        responsible = self.entries.to_frame().query("pvalue <= 0.05")
        table = [frame_block("Entries that differ", responsible, max_rows, "entries.to_frame()")]
        return super()._blocks(max_rows) + (table if len(responsible) else [])


@dataclass(frozen=True, kw_only=True, eq=False)
class HomogeneityResult(Result):
    """The `Result` of `HomogeneityTest`. Its `pvalue` is the least of the three below, which hold jointly.

    Attributes
    ----------
    pvalue_variances, pvalue_correlations : float or None
        Of the sum over the variances and of that over the correlations; None for a part that was not compared.
    pvalue_largest : float
        Of the entry that differs most.
    conclusion : str
        What differs, at the 5% level.
    entries : ResultTable
        Each ``entry``, its ``row`` and ``column``, a column of values for each group, a family-wise ``pvalue`` and
        a ``qvalue`` for the false discovery rate.
    """

    pvalue_variances: float | None = _shown_as("p-value, variances")
    pvalue_correlations: float | None = _shown_as("p-value, correlations")
    pvalue_largest: float = _shown_as("p-value, largest entry")
    conclusion: str = _shown_as("Conclusion")
    entries: ResultTable = field(repr=False)

    def _blocks(self, max_rows: int | None) -> list[Block]:
        frame = self.entries._frame
        found = frame[(frame["pvalue"] <= 0.05) | (frame["qvalue"] <= 0.05)]
        if self.pvalue > 0.05 or found.empty:
            return super()._blocks(max_rows)
        title = "Entries with a family-wise p-value or a q-value of at most 0.05"
        return [*super()._blocks(max_rows), frame_block(title, found, max_rows, "entries.to_frame()")]


@dataclass(frozen=True, kw_only=True, eq=False)
class CosineResult(Result):
    """The `Result` of `CosineTest`.

    Attributes
    ----------
    cosine : float
        One minus the statistic.
    angle : float
        Its angle in degrees, which is also the effect size.
    furthest_pair : tuple or None
        The labels of the two groups with that angle; None for a test of one matrix.
    """

    cosine: float = _shown_as("Cosine")
    angle: float
    furthest_pair: tuple[Hashable, Hashable] | None = _shown_as("Furthest apart")


@dataclass(frozen=True, kw_only=True, eq=False)
class MauchlyResult(Result):
    """The `Result` of `MauchlyTest`.

    Attributes
    ----------
    greenhouse_geisser, huynh_feldt : float
        The factors by which a repeated-measures ANOVA multiplies its degrees of freedom.
    """

    greenhouse_geisser: float = _shown_as("Greenhouse-Geisser epsilon")
    huynh_feldt: float = _shown_as("Huynh-Feldt epsilon")

    def _term_columns(self) -> dict[str, float]:
        return {"greenhouse_geisser": self.greenhouse_geisser, "huynh_feldt": self.huynh_feldt}


@dataclass(frozen=True, kw_only=True, eq=False)
class MANCOVAResult(Result):
    """The `Result` of `MANCOVA`. Its `estimates` are the groups' residual covariance matrices.

    Attributes
    ----------
    adjusted_means, standard_errors : DataFrame
        Groups by outcomes, at the covariates' grand mean. The errors come from the sandwich.
    slopes : DataFrame
        Covariates by outcomes.
    """

    adjusted_means: pd.DataFrame = field(repr=False)
    standard_errors: pd.DataFrame = field(repr=False)
    slopes: pd.DataFrame = field(repr=False)

    def _blocks(self, max_rows: int | None) -> list[Block]:
        means = _long("group", mean=self.adjusted_means, standard_error=self.standard_errors)
        title = "Adjusted means" if len(self.slopes) else "Means"
        blocks = [*super()._blocks(max_rows), frame_block(title, means, max_rows, "adjusted_means")]
        if len(self.slopes):
            blocks.append(frame_block("Slopes", _long("covariate", slope=self.slopes), max_rows, "slopes"))
        return blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class RepeatedMeasuresResult(Result):
    """The `Result` of `RepeatedMeasures`. Its `estimates` are the groups' residual covariance matrices.

    Attributes
    ----------
    adjusted_means, standard_errors : DataFrame
        Groups by columns, at the covariates' means. The errors come from the sandwich.
    dropped : dict
        Subjects lost to missing values, by group.
    greenhouse_geisser, huynh_feldt : float or None
        For the univariate F, the factors on its degrees of freedom. `pvalue` is Greenhouse and Geisser's.
    pvalue_uncorrected, pvalue_huynh_feldt : float or None
        For the univariate F, its other two p-values.
    """

    adjusted_means: pd.DataFrame = field(repr=False)
    standard_errors: pd.DataFrame = field(repr=False)
    dropped: dict[Hashable, int]
    greenhouse_geisser: float | None = _shown_as("Greenhouse-Geisser epsilon")
    huynh_feldt: float | None = _shown_as("Huynh-Feldt epsilon")
    pvalue_uncorrected: float | None = _shown_as("p-value, uncorrected")
    pvalue_huynh_feldt: float | None = _shown_as("p-value, Huynh-Feldt")

    def _term_columns(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name in self._extras() and value is not None}


def _long(row_kind: str, **frames: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each outcome and row of the frames, so that any number of outcomes fits a page."""
    first = next(iter(frames.values()))
    keys = [(column_text(outcome), label_text(row)) for outcome in first.columns for row in first.index]
    values = {name: frame.to_numpy().T.ravel() for name, frame in frames.items()}
    return pd.DataFrame(keys, columns=["outcome", row_kind]).assign(**values)
