"""Why a computation is refused. These errors carry the numbers; the estimators add names and a hint."""

from enum import Enum, auto


class Cause(Enum):
    """What stands in the way. Most are an array or an eigenproblem past the limits."""

    ENTRIES = auto()
    WALD_MATRIX = auto()
    TAYLOR_FACTORS = auto()
    ROWS_PER_DRAW = auto()
    BOOTSTRAP_FACTORS = auto()
    NONLINEAR_FACTORS = auto()
    JOINT_FACTOR = auto()
    RANKED_DRAWS = auto()
    ONE_PERMUTATION = auto()
    PSEUDO_VALUES = auto()
    GROUP_MATRICES = auto()
    SANDWICH = auto()
    SANDWICH_SPECTRUM = auto()
    RESIDUAL_DF = auto()
    FISHER_RANGE = auto()
    HOMOGENEITY_ENTRIES = auto()
    LARGE_SAMPLE_PERMUTATION = auto()
    MANY_DRAWS = auto()
    MANY_CONTRASTS = auto()
    MANY_POINTS = auto()
    PART_SUMS = auto()
    MODEL_MATRIX = auto()
    MISSING_VALUES = auto()
    FEW_DRAWS = auto()
    NO_CONVERGENCE = auto()
    SINGULAR_WITHOUT_UNIT = auto()


class Refusal(ValueError):
    """Work that cannot be done, for a cause that has a hint."""

    def __init__(self, finding: str, cause: Cause) -> None:
        super().__init__(finding, cause)
        self.finding, self.cause = finding, cause

    def __str__(self) -> str:
        return self.finding


class DependentColumn(ValueError):
    """A column of a design matrix is a combination of some `earlier` ones."""

    def __init__(self, column: int, earlier: list[int]) -> None:
        super().__init__(column, earlier)
        self.column, self.earlier = column, earlier


class SingularCovariance(ValueError):
    """The estimates' covariance has a lower rank than the hypothesis."""

    def __init__(self, found: int, needed: int) -> None:
        super().__init__(found, needed)
        self.found, self.needed = found, needed


class ConstantWithoutUnit(ValueError):
    """Some columns of a group are constant once one unit is left out, so that the jackknife is undefined."""

    def __init__(self, columns: list[int], group: int = 0, unit: str = "row") -> None:
        super().__init__(columns, group, unit)
        self.columns, self.group, self.unit = columns, group, unit


class UnusableColumns(ValueError):
    """An estimand does not exist for some columns of a group. The `reason` has a slot for them, and one for it."""

    def __init__(self, columns: list[int], reason: str) -> None:
        super().__init__(columns, reason)
        self.columns, self.reason = columns, reason
