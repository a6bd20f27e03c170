"""Formulas: parsed by formulaic, and never evaluated."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from covtest._messages import listing, suggestion
from covtest.inputs._covariates import is_categorical
from covtest.inputs._table import as_data, column_names

_QUOTED = re.compile(r"\bC\(\s*(?:`(?P<quoted>[^`]*)`|(?P<bare>[^\W\d][\w.]*))\s*\)|`(?P<plain>[^`]*)`")
_NAME = re.compile(r"[^\W\d][\w.]*")
_OUTSIDE_BACKQUOTES = r"(?=(?:[^`]*`[^`]*`)*[^`]*$)"
_DOT = re.compile(rf"(?<![\w.])\.(?![\w.]){_OUTSIDE_BACKQUOTES}")
_POWER_OF_NAME = re.compile(rf"{_NAME.pattern}\s*(\*\*|\^)\s*\w*")


@dataclass(frozen=True)
class Column:
    """A column that a formula names; `as_factor` if it stands in ``C()``."""

    name: str
    as_factor: bool = False


@dataclass(frozen=True)
class Formula:
    """A formula read against its data. `terms` and `design` are its right side, as names and as text.

    `arguments` are those that came beside it, with names of columns replaced by the columns.
    """

    frame: pd.DataFrame
    factors: list[str]
    covariates: list[str]
    terms: list[tuple[str, ...]]
    design: str
    arguments: dict[str, Any]


def read_formula(formula: str, data: Any, **arguments: Any) -> Formula:
    """Find the columns that a formula and the `arguments` beside it use, and tell its factors from its covariates."""
    table = as_data(data, "data", allow_1d=True)  # only once, since a lazy frame may order its rows anew each time
    named = {role: names for role, value in arguments.items() if (names := column_names(value, table)) is not None}
    arguments |= {role: table.take(table.find(names, role)) for role, names in named.items()}
    formula = _with_other_columns(formula, [name for name in table.names if all(name not in n for n in named.values())])
    outcomes, terms = parse_formula(formula)
    columns = _distinct(terms)
    names = [*outcomes, *(column.name for column in columns)]
    frame = pd.DataFrame(table.take(table.find(names, "The formula")).data).set_axis(names, axis=1)
    factors = [column.name for column in columns if column.as_factor or is_categorical(frame[column.name])]
    covariates = [column.name for column in columns if column.name not in factors]
    refuse_squares(formula, covariates)
    design = _split(formula)[1].strip()
    return Formula(frame[outcomes + factors + covariates], factors, covariates, _names(terms), design, arguments)


def _with_other_columns(formula: str, columns: Sequence[Hashable]) -> str:
    """Write out a dot on the right side, which stands for all the columns that are no outcomes."""
    if not isinstance(formula, str) or not _DOT.search(formula):
        return formula
    left, right = _split(formula)
    outcomes = parse_formula(f"{left} ~ 1")[0]
    others = [name if _NAME.fullmatch(name) else f"`{name}`" for name in map(str, columns) if name not in outcomes]
    written = f"({' + '.join(others) or 1})"
    return f"{left}~{_DOT.sub(lambda _: written, right)}"


def _split(formula: str) -> tuple[str, str]:
    parts = re.split(f"~{_OUTSIDE_BACKQUOTES}", formula)
    return "~".join(parts[:-1]), parts[-1]


def read_design(design: str, factors: Collection[str], covariates: Collection[str]) -> list[tuple[str, ...]]:
    """Return the terms of the right side of a formula, which must use just these factors and covariates."""
    if not isinstance(design, str):
        raise TypeError(f"design must be the right side of a formula, such as 'a * x + b'; got {design!r}.")
    _, terms = parse_formula(f"outcomes_ ~ {design.strip().removeprefix('~')}")
    known, columns = [*factors, *covariates], _distinct(terms)
    for column in columns:
        if column.name not in known:
            raise ValueError(
                f"The design names {column.name!r}, which is neither among the factors ({listing(factors)}) nor among "
                f"the covariates ({listing(covariates)}).{suggestion(column.name, known)}"
            )
        if column.as_factor and column.name not in factors:
            raise ValueError(f"The design makes {column.name!r} a factor. Pass it in groups, not in covariates.")
    if unused := [name for name in known if name not in {column.name for column in columns}]:
        raise ValueError(f"The design {design!r} leaves out {listing(unused)}. Add it with +, or do not pass it.")
    return _names(terms)


def _distinct(terms: list[list[Column]]) -> list[Column]:
    columns = list(dict.fromkeys(column for term in terms for column in term))
    if len({column.name for column in columns}) < len(columns):
        raise ValueError("A column cannot enter a formula both as a number and through C().")
    return columns


def _names(terms: list[list[Column]]) -> list[tuple[str, ...]]:
    return [tuple(column.name for column in term) for term in terms]


def parse_formula(formula: str) -> tuple[list[str], list[list[Column]]]:
    """Return the outcomes, and the columns of each term."""
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be a string such as 'y1 + y2 ~ group'; got {formula!r}.")
    # formulaic would read C(class) as Python, so it sees a plain stand-in for whatever is quoted.
    stand_ins: dict[Column, str] = {}

    def hide(found: re.Match[str]) -> str:
        column = Column(found["quoted"] or found["bare"] or found["plain"], found["plain"] is None)
        if not column.as_factor and column.name.isidentifier():
            return column.name
        return stand_ins.setdefault(column, f"_quoted{len(stand_ins)}_")

    hidden = _QUOTED.sub(hide, formula)
    left, right, _ = _sides(hidden, formula)
    _check_nothing_is_lost(hidden, [name for term in left + right for name in term], formula)
    columns = {stand_in: column for column, stand_in in stand_ins.items()}
    outcomes = [columns.get(name, Column(name)) for [name] in left]
    if any(outcome.as_factor for outcome in outcomes):
        raise _refusal("C()", formula)
    return [o.name for o in outcomes], [[columns.get(name, Column(name)) for name in term] for term in right]


@lru_cache(maxsize=64)
def _sides(hidden: str, formula: str) -> tuple[list[list[str]], list[list[str]], bool]:
    import formulaic  # slow to import, and needed here alone
    from formulaic.errors import FormulaicError

    if _DOT.search(hidden):
        raise ValueError(f"A dot stands for other columns only after the ~ in from_formula. Name them in {formula!r}.")
    try:
        parsed: Any = formulaic.Formula(hidden, _ordering="none")
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"Cannot read the formula {formula!r}: {reason} Put odd names in backquotes.") from error
    sides = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if any(side is None or isinstance(side, tuple) for side in sides) or not len(parsed.lhs):
        raise ValueError(f"A formula reads 'y1 + y2 ~ group', or 'y1 + y2 ~ 1' for one group; got {formula!r}.")
    if not len(parsed.rhs):
        raise ValueError(f"The right side of {formula!r} is empty. Write '~ 1' for one group.")
    right = [term for term in parsed.rhs if str(term) != "1"]
    for factor in (factor for term in (*parsed.lhs, *right) for factor in term.factors):
        if factor.eval_method.value != "lookup":
            raise _refusal(factor.expr, formula)
    left_names, right_names = (
        [[factor.expr for factor in term.factors] for term in side] for side in (parsed.lhs, right)
    )
    return left_names, right_names, len(right) < len(parsed.rhs)


def _check_nothing_is_lost(hidden: str, used: list[str], formula: str) -> None:
    """Refuse arithmetic, which the algebra of terms would drop without a word: ``post - pre`` is ``post`` there."""
    if operator := re.search(r"[-*/^:%]", hidden.partition("~")[0]):
        raise _refusal(operator[0], formula)
    if power := _POWER_OF_NAME.search(hidden):
        raise _refusal(power[1], formula)
    if any(
        count == 1 and name not in used for name, count in Counter(_NAME.findall(hidden.replace("%in%", " "))).items()
    ):
        raise _refusal("-", formula)


def refuse_squares(formula: str, covariates: Collection[str]) -> None:
    """Refuse a covariate times itself, which the algebra of terms would make the covariate alone."""
    uses: list[str] = []

    def numbered(found: re.Match[str]) -> str:
        if found[0] == "%in%":
            return found[0]
        uses.append(found["quoted"] or found["bare"] or found["plain"] or found[0])
        return f"use{len(uses) - 1}"

    each_apart = re.sub(f"%in%|{_QUOTED.pattern}|{_NAME.pattern}", numbered, formula)
    for term in _sides(each_apart, formula)[1]:
        names = [uses[int(use.removeprefix("use"))] for use in term]
        if squared := [name for name in covariates if names.count(name) > 1]:
            raise _refusal(f"{squared[0]} * {squared[0]}", formula)


def _refusal(expression: str, formula: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} computes with {expression!r}, which is not a column name. Formulas are never "
        "evaluated as Python, and the only function is C(column). Add the computed column to the data instead, "
        "join outcomes with +, and put odd names in backquotes."
    )


def drops_intercept(design: str) -> bool:
    """Tell whether the right side of a formula has ``0 +`` or ``- 1``."""
    hidden = _QUOTED.sub("name", design)
    return not _sides(f"y ~ {hidden.strip().removeprefix('~')}", design)[2]
