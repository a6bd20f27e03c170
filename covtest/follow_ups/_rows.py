"""Several results as the rows of one table."""

from collections.abc import Hashable, Mapping, Sequence

from covtest._messages import WarningNote, listing
from covtest.reporting._blocks import HIDDEN, Column, Display
from covtest.reporting._result import Result
from covtest.reporting._sentences import SYMBOLS, short_effect


def result_row(result: Result) -> dict[str, object]:
    row: dict[str, object] = {"statistic": result.statistic}
    if isinstance(result.df, tuple) and result._score != result.statistic:
        row["F"] = result._score
    return row | {"df": result.df, "effect_size": result.effect_size, "pvalue": result.pvalue}


def result_display(results: Sequence[Result | None], factors: Sequence[str] = ()) -> Display:
    """Put over each column its own name: the statistic's, the effect size's, and that of the p-value's correction."""
    found = [result for result in results if result]
    name = SYMBOLS.get(found[0].statistic_name, found[0].statistic_name).replace("χ²", "chi-square")
    columns: dict[Hashable, Column] = {
        "statistic": Column("statistic", name),
        "effect_size": Column("effect"),
        "method": HIDDEN,
    }
    if any(result._correction for result in found):
        columns["pvalue"] = Column("pvalue", "GG p-value")
    kinds = [short_effect(result.effect_size_name) if result else "" for result in results]
    return Display(columns, factors, {"effect_size": kinds})


def described(subject: str, by_row: Mapping[str, str]) -> str:
    """Say in one sentence what holds for the rows, naming them only where they differ."""
    rows: dict[str, list[str]] = {}
    for row, text in by_row.items():
        rows.setdefault(text, []).append(row)
    if len(rows) == 1:
        return f"{subject}: {next(iter(rows))}."
    *rarer, commonest = sorted(rows, key=lambda text: len(rows[text]))
    exceptions = "; ".join(f"for {listing(rows[text], quote=False)}, {text}" for text in rarer)
    return f"{subject}: {exceptions}; otherwise {commonest}."


def row_warnings(notes_by_row: Mapping[str, Sequence[str]], most: int = 6) -> list[str]:
    """Say each warning once, with the first of the rows that it concerns."""
    concerned: dict[str, list[str]] = {}
    for row, notes in notes_by_row.items():
        for note in notes:
            if isinstance(note, WarningNote):
                concerned.setdefault(note, []).append(row)
    warnings = []
    for note, [first, *others] in concerned.items():
        warnings.append(f"{first} and {len(others)} more: {note}" if others else f"{first}: {note}")
    if len(warnings) > most:
        warnings[most:] = [f"{len(warnings) - most} more warnings of these kinds concern other rows."]
    return [WarningNote(warning) for warning in warnings]
