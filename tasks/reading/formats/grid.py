"""A table's cells as text, under a header, whatever kind of file they came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from basestock.errors import Fault
from basestock.solvers.problem.arrays import Bools, Ints

HEADER_SEARCH_ROWS = 50

# How many of the wanted columns a row would supply, were it the header.
HeaderScore = Callable[[Sequence[str]], float]
# A column's text, and which of its cells were stored as numbers.
WaitIntervals = Callable[[int], tuple["pd.Series[str]", Bools]]


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows under a header, without those that are wholly blank."""

    form: str
    header: list[str]
    header_row: int
    row_numbers: Ints
    cells: WaitIntervals
    titles: Sequence[Sequence[str]] = ()  # the rows above the header
    sheet: str | None = None
    delimiter: str | None = None
    guessed_encoding: str | None = None
    faults: Sequence[Fault] = ()
    doubts: Sequence[str] = ()


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        whole = float(value).is_integer() and abs(float(value)) < 1e16
        return str(int(value)) if whole else str(value)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def as_text(values: Sequence[Any]) -> tuple[pd.Series[str], Bools]:
    typed = np.array([not isinstance(value, str) for value in values], dtype=bool)
    return pd.Series([cell_text(value) for value in values], dtype="str"), typed


def from_arrow(text: Any) -> pd.Series[str]:
    return pd.Series(pd.array(text.cast(pa.large_string()).fill_null(""), dtype="str"))


def find_header(rows: Sequence[Sequence[Any]], score: HeaderScore) -> tuple[float, int]:
    """The best score near the top and the first row that has it."""
    scores = [score([cell_text(cell) for cell in row]) for row in rows[:HEADER_SEARCH_ROWS]]
    return max(scores, default=0), int(np.argmax(scores or [0]))


def is_filled(row: Sequence[Any]) -> bool:
    return any(cell.strip() if isinstance(cell, str) else True for cell in row)


def frame_grid(frame: pd.DataFrame, form: str) -> Grid:
    """Rows count from 1, as there is no header row."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame

    def cells(index: int) -> tuple[pd.Series[str], Bools]:
        column = frame.iloc[:, index]
        if isinstance(column.dtype, pd.StringDtype):
            return from_arrow(pa.array(column)), np.zeros(len(column), bool)
        if pd.api.types.is_datetime64_any_dtype(column):
            return from_arrow(pa.array(column)), np.ones(len(column), bool)
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # cells that are lists or records
            codes, values = pd.factorize(column.map(str))
        text, typed = as_text([*values, None])
        return text.take(codes).reset_index(drop=True), typed[codes]

    header = [cell_text(name) for name in frame.columns]
    return Grid(form, header, 0, np.arange(1, len(frame) + 1), cells)


def by_distinct(
    text: pd.Series[str], change: Callable[[pd.Series[str]], pd.Series[Any]]
) -> pd.Series[Any]:
    """Apply a costly change once to each distinct value, since columns repeat themselves."""
    codes, distinct = pd.factorize(text, use_na_sentinel=False)
    return change(pd.Series(distinct, dtype="str")).take(codes).set_axis(text.index)
