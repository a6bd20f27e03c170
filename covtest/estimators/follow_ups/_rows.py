"""Several results as the rows of one table."""

from collections.abc import Collection, Mapping, Sequence

from covtest._messages import Doubt
from covtest.reporting._result import Result


def result_row(result: Result) -> dict[str, object]:
    row: dict[str, object] = {"statistic": result.statistic}
    if isinstance(result.df, tuple) and result._score != result.statistic:
        row["F"] = result._score
    return row | {"df": result.df, "effect_size": result.effect_size, "pvalue": result.pvalue}


def row_doubts(notes_by_row: Mapping[str, Sequence[str]], known: Collection[str] = (), most: int = 6) -> list[str]:
    """Say each doubt that is not `known` once, with the first of the rows that it concerns."""
    concerned: dict[str, list[str]] = {}
    for row, notes in notes_by_row.items():
        for note in notes:
            if isinstance(note, Doubt) and note not in known:
                concerned.setdefault(note, []).append(row)
    doubts = []
    for note, [first, *others] in concerned.items():
        doubts.append(f"{first} and {len(others)} more: {note}" if others else f"{first}: {note}")
    if len(doubts) > most:
        doubts[most:] = [f"{len(doubts) - most} more doubts of these kinds concern other rows."]
    return [Doubt(doubt) for doubt in doubts]
