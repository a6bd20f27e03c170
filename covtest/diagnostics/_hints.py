"""The refusals of the numerical code, with the names of columns and a hint."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from covtest._messages import WarningNote
from covtest.inputs._sample import Groups
from covtest.numerics._refusals import Cause, ConstantWithoutUnit, Refusal, SingularCovariance
from covtest.numerics._statistic import Statistic
from covtest.problems._linear_statistics import NoStatistic, TermProblem
from covtest.statistics.linear._classical import CLASSICAL

_HINTS = {
    Cause.ENTRIES: "Test fewer variables at a time. For equality, sphericity or no correlation, CosineTest takes more.",
    Cause.WALD_MATRIX: "Use statistic='ats' on fewer variables.",
    Cause.TAYLOR_FACTORS: "Use resampler='jackknife' or 'parametric'.",
    Cause.ROWS_PER_DRAW: "Use resampler='parametric', which has a closed form.",
    Cause.BOOTSTRAP_FACTORS: "Use resampler='asymptotic'.",
    Cause.NONLINEAR_FACTORS: "Use 'toeplitz', which is linear.",
    Cause.JOINT_FACTOR: "Use fewer variables or groups at a time.",
    Cause.RANKED_DRAWS: "Use resampler='monte-carlo', whose cost does not grow with the differences, or a control.",
    Cause.ONE_PERMUTATION: "Use the default mapping on a covariance or Pearson matrix, or fewer variables.",
    Cause.PSEUDO_VALUES: "Use matrix='spearman'.",
    Cause.GROUP_MATRICES: "Use CovarianceTest or CosineTest.",
    Cause.SANDWICH: "Use the default statistic, which inverts no covariance of outcomes.",
    Cause.SANDWICH_SPECTRUM: "Use resampler='wild'.",
    Cause.RESIDUAL_DF: "Use the default statistic, which allows any number of outcomes.",
    Cause.FISHER_RANGE: "Use fisher_z=False.",
    Cause.HOMOGENEITY_ENTRIES: "Use CosineTest, the hypothesis 'equal-diagonals', or fewer variables.",
    Cause.LARGE_SAMPLE_PERMUTATION: (
        "Use resampler='monte-carlo', the asymptotic approximation, on up to about 70 variables at a time."
    ),
    Cause.MANY_DRAWS: "Lower n_resamples.",
    Cause.MANY_CONTRASTS: "Compare with a control, or give weights or a trend.",
    Cause.MANY_POINTS: "Give fewer values in at.",
    Cause.PART_SUMS: "Test fewer variables at a time.",
    Cause.MODEL_MATRIX: "Use a model with fewer terms or levels.",
    Cause.MISSING_VALUES: "Drop the columns with the most missing values, or one of any that are linearly dependent.",
    Cause.SINGULAR_WITHOUT_UNIT: "Drop columns that hardly vary or that nearly repeat others, or use matrix='pearson'.",
    Cause.FEW_DRAWS: "Raise n_resamples.",
    Cause.NO_CONVERGENCE: "Give n_resamples, so that it is simulated.",
}


@contextmanager
def with_hints(sample: Groups) -> Iterator[None]:
    """Reword what the numerical code refuses, for the person whose data these are."""
    try:
        yield
    except Refusal as error:
        raise ValueError(f"{error} {_HINTS[error.cause]}") from None
    except ConstantWithoutUnit as error:
        raise ValueError(
            f"Column {sample.column_names(error.columns)} varies in only one {error.unit} of "
            f"{sample.group_name(error.group)}, so the jackknife, which leaves out each {error.unit} in turn, is "
            "undefined. Drop the column."
        ) from None
    except SingularCovariance as error:
        cause = sample.dependence() or f"The groups are too small for that: {sample.size_listing()} rows."
        raise ValueError(
            f"The Wald statistic needs a covariance of rank {error.needed}, and the data give at most {error.found}. "
            f"{cause} Use statistic='ats', which inverts nothing."
        ) from None


def named_statistic(term: TermProblem, kind: str, others: Sequence[str]) -> Statistic:
    """Return this statistic. If it does not exist for these data, name one of the `others` that does."""
    try:
        return term.statistic(kind)
    except NoStatistic as error:
        if not (other := next((other for other in others if exists(term, other)), None)):
            raise ValueError(f"{error} No other statistic exists for these data either: drop outcomes.") from None
        how = " with resampler='auto'" if other in CLASSICAL else ""
        raise ValueError(f"{error} Drop outcomes, or use statistic={other!r}{how}.") from None


def exists(term: TermProblem, kind: str) -> bool:
    try:
        term.statistic(kind)
    except ValueError:
        return False
    return True


@contextmanager
def citing_warnings(sample: Groups) -> Iterator[None]:
    """Add the warnings about the input to an error, of which they are often the cause."""
    try:
        yield
    except ValueError as error:
        if warnings := [note for note in sample.notes if isinstance(note, WarningNote)]:
            raise ValueError(" ".join([str(error), *warnings])) from error
        raise
