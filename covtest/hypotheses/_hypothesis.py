"""The null hypotheses."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covtest._labels._labelled import read_labelled, read_symmetric
from covtest._messages import check_count, choose
from covtest.hypotheses._blocks import freeze_blocks
from covtest.hypotheses._words import WORDS, in_words


@dataclass(frozen=True, repr=False)
class Hypothesis:
    """A null hypothesis: an immutable, hashable value that knows no data.

    Build one with a constructor below. Each constructor without arguments is also a string, such as
    ``"compound-symmetry"``. Variables are given by name or position. Band l is the l-th diagonal above
    the main one; on a correlation matrix the main diagonal drops out. A hypothesis about one matrix,
    given several groups, is asked of all of them at once.

    Attributes
    ----------
    name : str
        The constructor that made it.

    Examples
    --------
    >>> from covtest import Hypothesis
    >>> Hypothesis.banded(1)
    Hypothesis.banded(1)
    >>> print(Hypothesis.sphericity())
    the covariance matrix is a multiple of the identity
    """

    name: str
    _arguments: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", choose("hypothesis", self.name, WORDS))

    def __repr__(self) -> str:
        given = list(self._arguments)
        while given and given[-1] is None:
            given.pop()
        shown = [getattr(a, "__name__", None) or repr(a) for a in given]
        return f"Hypothesis.{self.name}({', '.join(shown)})"

    def _of_term(self, term: str) -> "Hypothesis":
        """Ask of one term what this hypothesis asks of all groups, as for equal traces."""
        return Hypothesis("term", (term,) if self.name in {"equal", "term"} else (term, self.name))

    @property
    def _terms(self) -> tuple[str, ...]:
        """The terms of `term`."""
        return (self._arguments[0],) if isinstance(self._arguments[0], str) else self._arguments[0]

    @property
    def _compared(self) -> str:
        """The name that says what is compared within each group."""
        if self.name != "term":
            return self.name
        return self._arguments[1] if len(self._arguments) > 1 else "equal"

    @property
    def _is_by_ratios(self) -> bool:
        return self.name.endswith("ar1") and bool(self._arguments)

    def __str__(self) -> str:
        return self.describe()

    def describe(self, matrix: str = "covariance") -> str:
        """State H0 in words.

        Parameters
        ----------
        matrix : str, default="covariance"
            The kind of matrix that is tested, such as ``"correlation"``.

        Returns
        -------
        str
        """
        return in_words(self.name, self._arguments, matrix)

    @classmethod
    def equal(cls) -> "Hypothesis":
        """All groups have the same matrix, or in `MANCOVA` the same adjusted means."""
        return cls("equal")

    @classmethod
    def equal_diagonals(cls) -> "Hypothesis":
        """Each variable has the same variance in all groups."""
        return cls("equal_diagonals")

    @classmethod
    def equal_traces(cls) -> "Hypothesis":
        """All groups have the same sum of variances."""
        return cls("equal_traces")

    @classmethod
    def proportional(cls) -> "Hypothesis":
        """The groups' covariance matrices are multiples of one another."""
        return cls("proportional")

    @classmethod
    def term(cls, term: str | Iterable[str], *others: str) -> "Hypothesis":
        """A main effect, an interaction or a slope is absent. All cells weigh equally.

        Parameters
        ----------
        term, *others : str
            The name of a factor or a covariate, or several joined by colons, as in ``"sex:diagnosis"``. Several
            terms are tested jointly.
        """
        terms = (*term, *others) if isinstance(term, list | tuple) else (term, *others)
        if not terms or not all(isinstance(one, str) for one in terms):
            raise TypeError(f"A term is a factor's name, or several joined by ':'; got {term!r}.")
        return cls("term", (terms[0] if len(terms) == 1 else terms,))

    @classmethod
    def trend(
        cls, degree: int = 1, factor: str | None = None, scores: Mapping[Hashable, float] | None = None
    ) -> "Hypothesis":
        """The means have no polynomial trend of this degree over the ordered levels of a factor.

        Parameters
        ----------
        degree : int, default=1
            1 is linear and 2 quadratic. Only this component is tested.
        factor : str, optional
            By default the only factor, or the last within subjects. In ``"arm:time"`` the trend is over the last
            factor, and H0 is that it does not depend on the others.
        scores : dict, optional
            The position of each level, such as its dose. By default the levels are evenly spaced.
        """
        indices = None if scores is None else read_labelled(scores, "scores", ndmin=1)
        return cls("trend", (check_count("degree", degree), factor, indices))

    @classmethod
    def equal_variances(cls) -> "Hypothesis":
        """All variables have the same variance."""
        return cls("equal_variances")

    @classmethod
    def uncorrelated(cls) -> "Hypothesis":
        """All entries off the diagonal are zero."""
        return cls("uncorrelated")

    @classmethod
    def sphericity(cls) -> "Hypothesis":
        """The matrix is a multiple of the identity."""
        return cls("sphericity")

    @classmethod
    def identity(cls) -> "Hypothesis":
        """The matrix is the identity."""
        return cls("identity")

    @classmethod
    def compound_symmetry(cls) -> "Hypothesis":
        """The variances are all equal, and so are the entries off the diagonal."""
        return cls("compound_symmetry")

    @classmethod
    def constant_offdiagonal(cls) -> "Hypothesis":
        """The entries off the diagonal are all equal."""
        return cls("constant_offdiagonal")

    @classmethod
    def toeplitz(cls) -> "Hypothesis":
        """The main diagonal and each band are constant."""
        return cls("toeplitz")

    @classmethod
    def standard_toeplitz(cls) -> "Hypothesis":
        """Each band is constant, and the variances are 1."""
        return cls("standard_toeplitz")

    @classmethod
    def ar1(cls, form: str = "structure") -> "Hypothesis":
        """Entry (j, k) is σ² ρ^|j - k|.

        Parameters
        ----------
        form : {"structure", "ratios"}, default="structure"
            What is tested: each entry's distance from that value or, as in the R package CovCorTest, a Toeplitz
            form with one ratio between successive bands. The ratios have little power, and bring a warning.
        """
        return cls("ar1", _form_arguments(form))

    @classmethod
    def standard_ar1(cls, form: str = "structure") -> "Hypothesis":
        """As `ar1`, with variances of 1.

        Parameters
        ----------
        form : {"structure", "ratios"}, default="structure"
            As in `ar1`.
        """
        return cls("standard_ar1", _form_arguments(form))

    @classmethod
    def banded(cls, k: int) -> "Hypothesis":
        """The bands beyond band k are zero.

        Parameters
        ----------
        k : int
            Number of bands that may differ from zero.
        """
        return cls("banded", (check_count("k", k, least=0),))

    @classmethod
    def banded_toeplitz(cls, k: int) -> "Hypothesis":
        """The matrix is Toeplitz, and the bands beyond band k are zero.

        Parameters
        ----------
        k : int
            Number of bands that may differ from zero.
        """
        return cls("banded_toeplitz", (check_count("k", k, least=0),))

    @classmethod
    def block_diagonal(cls, blocks: Iterable[Iterable[Hashable]]) -> "Hypothesis":
        """Variables in different blocks are uncorrelated.

        Parameters
        ----------
        blocks : list of lists
            The variables of each block. Every variable is in exactly one.
        """
        return cls("block_diagonal", (freeze_blocks(blocks),))

    @classmethod
    def equal_blocks(
        cls, first: Iterable[Hashable], second: Iterable[Hashable], *others: Iterable[Hashable]
    ) -> "Hypothesis":
        """Blocks of variables have the same matrix, as when the same subjects are measured again.

        Parameters
        ----------
        first, second, *others : list
            The variables of each block, in matching order.
        """
        if any(isinstance(block, set | frozenset) for block in (first, second, *others)):
            raise TypeError("The blocks are paired in order, and a set has none. Give lists.")
        blocks = freeze_blocks([first, second, *others])
        if len({len(block) for block in blocks}) > 1:
            raise ValueError(f"The blocks must have one size; got {[len(block) for block in blocks]}.")
        return cls("equal_blocks", blocks)

    @classmethod
    def equal_correlations(
        cls, first: Iterable[Hashable], second: Iterable[Hashable], *others: Iterable[Hashable]
    ) -> "Hypothesis":
        """Pairs of variables have the same correlation, whether they share a variable or not.

        Parameters
        ----------
        first, second, *others : pair of variables
            Such as ``("iq", "maths")``.
        """
        pairs = (first, second, *others)
        if any(isinstance(pair, str) or not isinstance(pair, Sized) or len(pair) != 2 for pair in pairs):
            raise TypeError(f"Give each correlation as a pair of variables, as in ('iq', 'maths'); got {pairs!r}.")
        return cls("equal_correlations", freeze_blocks(pairs))

    @classmethod
    def given_matrix(cls, matrix: ArrayLike) -> "Hypothesis":
        """The matrix equals a given one.

        Parameters
        ----------
        matrix : array-like of shape (d, d)
            A symmetric matrix. A frame is matched to the variables by its labels.
        """
        return cls("given_matrix", (read_symmetric(matrix, "The given matrix"),))

    @classmethod
    def given_trace(cls, trace: float) -> "Hypothesis":
        """The variances add up to a given number.

        Parameters
        ----------
        trace : float
            A positive number.
        """
        value = read_labelled(trace, "The trace").array
        if value.size != 1 or value.item() <= 0:
            raise ValueError(f"The trace must be one positive number; got {trace!r}.")
        return cls("given_trace", (value.item(),))

    @classmethod
    def linear(cls, C: ArrayLike, zeta: ArrayLike | None = None) -> "Hypothesis":
        """C θ = ζ, with C as given.

        Parameters
        ----------
        C : array-like of shape (m, groups × entries)
            θ lists each group's upper triangle row by row, group after group: with the diagonal for
            covariances, without it for correlations. In `MANCOVA`, C has one column per group.
            Labelled columns are matched by label, and those left out are zero: groups in `MANCOVA`, as in
            ``{"drug": 1, "placebo": -1}``; otherwise entries such as ``"cov(x, y)"``, or for several
            groups pairs such as ``("drug", "var(x)")``.
        zeta : array-like of shape (m,), optional
            Zero by default. In `MANCOVA` it may also have one column per outcome. Its labels are matched
            to those of the rows of C, and to the outcomes.
        """
        matrix = read_labelled(C, "C", ndmin=2)
        if len(matrix.shape) != 2:
            raise ValueError(f"C must be a matrix; got shape {matrix.shape}.")
        target = None if zeta is None else read_labelled(zeta, "zeta")
        if target is not None and target.shape:
            if target.shape[0] != matrix.shape[0]:
                raise ValueError(f"zeta needs a value per row of C, {matrix.shape[0]}; got shape {target.shape}.")
            if matrix.rows is not None or len(target.array) > 1:
                target = target.by_rows(
                    matrix.rows.labels if matrix.rows else range(len(target.array)), "zeta", "the rows of C"
                )
        return cls("linear", (matrix, target))

    @classmethod
    def linear_structure(cls, basis: Iterable[ArrayLike], offset: ArrayLike | None = None) -> "Hypothesis":
        """The matrix is `offset` plus some linear combination of the basis matrices.

        Parameters
        ----------
        basis : list of array-like of shape (d, d)
            Symmetric matrices.
        offset : array-like of shape (d, d), optional
            A symmetric matrix, zero by default.
        """
        matrices = tuple(read_symmetric(matrix, "A basis matrix") for matrix in basis)
        if not matrices:
            raise ValueError("Give at least one basis matrix, or use Hypothesis.given_matrix.")
        shift = None if offset is None else read_symmetric(offset, "The offset")
        return cls("linear_structure", (matrices, shift))

    @classmethod
    def nonlinear(
        cls, f: Callable[[np.ndarray], ArrayLike], jacobian: Callable[[np.ndarray], ArrayLike] | None = None
    ) -> "Hypothesis":
        """f(matrices) = 0, by the delta method.

        Parameters
        ----------
        f : callable
            Takes the groups' matrices, an array of shape (groups, d, d), and returns m numbers.
        jacobian : callable, optional
            Takes the same and returns the derivatives with respect to θ, laid out like C in `linear`.
            By default they are found by central differences.
        """
        if not callable(f) or not (jacobian is None or callable(jacobian)):
            raise TypeError("f, and jacobian if given, must be functions of the groups' matrices.")
        return cls("nonlinear", (f, jacobian))


def _form_arguments(form: str) -> tuple[str, ...]:
    return ("ratios",) if choose("form", form, ("structure", "ratios")) == "ratios" else ()
