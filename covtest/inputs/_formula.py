"""Formulas: parsed by formulaic, and never evaluated."""

import re
from itertools import combinations
from typing import Any

import pandas as pd

from covtest._messages import listing
from covtest.inputs._covariates import is_categorical
from covtest.inputs._table import Table, as_table

_AS_FACTOR = re.compile(r"C\(\s*(?:`([^`]*)`|([^\W\d][\w.]*))\s*\)")


def read_formula(formula: str, data: Any) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the columns that a formula uses, and the names of its factors and of its covariates."""
    table = as_table(data, "data", allow_1d=True)
    left, right = _parse(formula)
    outcomes = [_outcome(term) for term in left]
    terms = [[_column(factor, table) for factor in term.factors] for term in right]
    is_factor = dict(column for term in terms for column in term)
    factors = [name for name in is_factor if is_factor[name]]
    covariates = [name for name in is_factor if not is_factor[name]]
    if len({column for term in terms for column in term}) > len(is_factor):
        raise ValueError("A column cannot enter a formula both as a number and through C().")
    _check_model([[name for name, _ in term] for term in terms], factors, covariates)
    names = outcomes + factors + covariates
    return pd.DataFrame(table.take(table.find(names, "the formula")).data), factors, covariates


def _parse(formula: str) -> tuple[list[Any], list[Any]]:
    from formulaic import Formula  # slow to import, and needed here alone
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str):
        raise TypeError(f"The formula must be a string such as 'y1 + y2 ~ group'; got {formula!r}.")
    try:
        parsed: Any = Formula(formula, _ordering="none")
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"Cannot read the formula {formula!r}: {reason} Put odd names in backquotes.") from error
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if any(side is None or isinstance(side, tuple) for side in sides) or not len(parsed.lhs):
        raise ValueError(f"A formula reads 'y1 + y2 ~ group', or 'y1 + y2 ~ 1' for one group; got {formula!r}.")
    right = [term for term in parsed.rhs if str(term) != "1"]
    if len(right) == len(parsed.rhs) and not right:
        raise ValueError(f"The right side of {formula!r} is empty. Write '~ 1' for one group.")
    return list(parsed.lhs), right


def _refusal(expression: object) -> ValueError:
    return ValueError(
        f"The formula holds {str(expression)!r}, which is not a column name. Formulas are never evaluated as "
        "Python, and the only function is C(column). Add a column to the data instead, join outcomes with +, "
        "and put odd names in backquotes."
    )


def _outcome(term: Any) -> str:
    if len(term.factors) > 1 or term.factors[0].eval_method.value != "lookup":
        raise _refusal(term)
    return term.factors[0].expr


def _column(factor: Any, table: Table) -> tuple[str, bool]:
    """Return the column that a part of a term names, and whether it is a factor."""
    if factor.eval_method.value == "lookup":
        [position] = table.find([factor.expr], "The formula")
        return factor.expr, is_categorical(pd.Series(table.column(position)))
    if match := _AS_FACTOR.fullmatch(factor.expr):
        return match[1] or match[2], True
    raise _refusal(factor.expr)


def _check_model(terms: list[list[str]], factors: list[str], covariates: list[str]) -> None:
    """Refuse any model but one parameter per cell and common slopes."""
    if slopes := [":".join(term) for term in terms if len(term) > 1 and set(term) & set(covariates)]:
        raise ValueError(
            f"The term {listing(slopes)} is an interaction with a numeric column, but slopes are common to all "
            "groups. Add the covariate with +, or write C(column) if its numbers are labels."
        )
    written = {frozenset(term) for term in terms if term[0] in factors}
    crossed = [subset for order in range(len(factors)) for subset in combinations(factors, order + 1)]
    absent = [":".join(subset) for subset in crossed if frozenset(subset) not in written]
    if absent and written != {frozenset(factors)}:
        kind = "an additive" if all(len(term) == 1 for term in written) else "a partly crossed"
        raise ValueError(
            f"The formula is {kind} model, without {listing(absent)}, and covtest fits only the fully crossed "
            f"one. Write {' * '.join(factors)}, and read the main effects from terms()."
        )
