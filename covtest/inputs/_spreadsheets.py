"""Recognising tables that were saved from a spreadsheet and read with the wrong settings."""

import re
from collections.abc import Hashable, Iterable

import pandas as pd

UNNAMED = re.compile(r"Unnamed: \d+")
_MISSING = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "#n/a", "#div/0!"}
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.\s]*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([\s',]\d{3})+(\.\d+)?")


def check_layout(frame: pd.DataFrame) -> None:
    """Refuse a frame whose header shows that the file was split wrongly."""
    if frame.columns.empty and frame.index.name is not None:  # index_col took the only column
        frame = frame.reset_index()
    names = [name for name in frame.columns if isinstance(name, str)]
    if len(names) != frame.shape[1] or not names or frame.empty:
        return
    if len(names) == 1:
        _check_single_column(frame, names[0])
    elif any(map(UNNAMED.fullmatch, names[1:])) and frame.iloc[:5, 1:].map(_is_text).all(axis=1).any():
        raise _title_row(names[0])


def _check_single_column(frame: pd.DataFrame, name: str) -> None:
    # With more fields in a row than in the header, pandas moves the first ones into the index.
    keys = [key if isinstance(key, tuple) else (key,) for key in frame.index[:5]]
    rows = [[*key, value] for key, value in zip(keys, frame.iloc[:5, 0], strict=True)]
    text = "".join(str(cell) for row in rows for cell in row)
    if name.lower().startswith("sep="):
        raise ValueError(f"The header is the line {name!r}. Read the file with skiprows=1 and that separator.")
    is_text = frame.dtypes.iloc[0].kind not in "biuf"
    for separator in ";\t|":
        fills_rows = text.count(separator) > 2 * len(rows) and (is_text or separator not in str(frame.index[0]))
        if text.count(separator) >= len(rows) and (separator in name or fills_rows):
            title = "" if separator in name else " Its first line is a title: add skiprows=1."
            raise ValueError(
                f"The table has one column, {name!r}: its file is separated by {separator!r}. Read it with "
                f"sep={separator!r}, and with decimal=',' if its numbers have decimal commas.{title}"
            )
    if all(map(_is_text, rows[0])) and any(isinstance(cell, str) and _is_number(cell) for cell in rows[-1][:-1]):
        raise _title_row(name)


def _title_row(title: str) -> ValueError:
    return ValueError(
        f"The header ({title!r}) looks like a title row or a blank row, with the column names below it. "
        "Read the file with skiprows= or header=, so that the names are the header."
    )


def _is_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not _is_number(value)


def text_error(name: Hashable, texts: Iterable[str]) -> ValueError:
    """Explain why a column holds text, from the values that are not numbers."""
    texts = list(texts)
    odd = [text for text in texts if not _is_number(text)] or texts
    value = next((text for text in odd if text.strip().lower() not in _MISSING), odd[0])
    return ValueError(f"Column {name!r} holds text, such as {value!r}, where numbers are needed. {_hint(name, value)}")


def _hint(name: Hashable, value: str) -> str:
    bare = value.strip()
    if bare.lower() in _MISSING:
        return f"If that marks a missing value, read the file with na_values=[{value!r}]."
    if _DECIMAL_COMMA.fullmatch(bare):
        return "Read the file with decimal=',' (or thousands=',' if the comma separates thousands)."
    if match := _THOUSANDS.fullmatch(bare):
        return f"Read the file with thousands={match[1][0]!r} (and decimal=',' if it has decimal commas)."
    if bare == str(name).strip():
        return "The header is repeated among the rows; drop those rows."
    if _is_number(bare):
        return "Convert it with pandas.to_numeric."
    return (
        "Drop the column, or name it in groups (in a formula, C(column)) if it holds labels. If the value marks a "
        "missing one, read the "
        "file with na_values=; if it comes from a title or units row, with skiprows=."
    )


def looks_numeric(texts: list[str]) -> bool:
    """Tell whether distinct texts are measurements. A few plain numbers are more likely to be codes, or doses."""
    bare = [text.strip() for text in texts if text.strip().lower() not in _MISSING]
    numbers = [t for t in bare if _is_number(t) or _DECIMAL_COMMA.fullmatch(t) or _THOUSANDS.fullmatch(t)]
    are_codes = len(numbers) <= 10 and len(bare) == len(texts) and all(map(_is_number, numbers))
    return len(numbers) > len(bare) / 2 and not are_codes
