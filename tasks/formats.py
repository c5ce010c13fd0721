"""Open CSV, spreadsheet and Parquet files as grids of text. Nothing is interpreted here."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pandas as pd
import python_calamine

from basestock.errors import Fault, InputError, listed
from basestock.params import Source
from basestock.solvers.arrays import Bools

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_HEADER_SEARCH_ROWS = 50
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# How many of the wanted columns a row would supply, were it the header.
HeaderScore = Callable[[Sequence[str]], float]


class Cells(Protocol):
    def __call__(self, index: int) -> tuple[pd.Series[str], Bools]:
        """A column's text, and which of its cells were stored as numbers."""


@dataclass(frozen=True)
class Grid:
    """The rows under a header, without those that are wholly blank."""

    form: str
    header: list[str]
    header_row: int
    row_numbers: Sequence[int]
    cells: Cells
    delimiter: str | None = None
    guessed_encoding: bool = False
    faults: Sequence[Fault] = ()


def open_grid(raw: bytes, name: str, table: str, source: Source, score: HeaderScore) -> Grid:
    """Go by the content, since exports are often misnamed."""
    if raw.startswith(b"PAR1"):
        try:
            frame = pd.read_parquet(io.BytesIO(raw), dtype_backend="numpy_nullable")
        except (OSError, ValueError, NotImplementedError) as error:
            raise _unreadable(name, "Parquet file", error) from None
        return frame_grid(frame, "Parquet")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_grid(raw, name, table, source, score)
    return _text_grid(raw, name, table, source, score)


def frame_grid(frame: pd.DataFrame, form: str) -> Grid:
    """Rows count from 1, as there is no header row."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame

    def cells(index: int) -> tuple[pd.Series[str], Bools]:
        codes, values = pd.factorize(frame.iloc[:, index])
        text, typed = _as_text([*values, None])
        return text.take(codes).reset_index(drop=True), typed[codes]

    return Grid(form, [str(name) for name in frame.columns], 0, range(1, len(frame) + 1), cells)


def _unreadable(name: str, kind: str, error: Exception) -> InputError:
    return InputError([Fault(name, f"is a damaged or protected {kind} ({error})")])


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        whole = float(value).is_integer() and abs(float(value)) < 1e16
        return str(int(value)) if whole else str(value)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)


def _as_text(values: Sequence[Any]) -> tuple[pd.Series[str], Bools]:
    typed = np.array([not isinstance(value, str) for value in values], dtype=bool)
    return pd.Series([_cell_text(value) for value in values], dtype="str"), typed


def _find_header(rows: Sequence[Sequence[Any]], score: HeaderScore) -> tuple[float, int]:
    """The best score near the top and the first row that has it."""
    scores = [score([_cell_text(cell) for cell in row]) for row in rows[:_HEADER_SEARCH_ROWS]]
    return max(scores, default=0), int(np.argmax(scores or [0]))


def _filled(row: Sequence[Any]) -> bool:
    return any(cell.strip() if isinstance(cell, str) else True for cell in row)


def _workbook_grid(raw: bytes, name: str, table: str, source: Source, score: HeaderScore) -> Grid:
    try:
        book = python_calamine.load_workbook(io.BytesIO(raw))
        titles = book.sheet_names
        wanted = (source.sheet or table).strip().casefold()
        named = [title for title in titles if title.strip().casefold() == wanted]
        if source.sheet and not named:
            problem = f"has no sheet {source.sheet!r}; its sheets are {listed(titles)}"
            raise InputError([Fault(name, problem)])
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in named or titles
        }
    except python_calamine.CalamineError as error:
        raise _unreadable(name, "workbook", error) from None
    found = {title: _find_header(rows, score) for title, rows in sheets.items()}
    title = max(found, key=lambda title: found[title][0])
    rivals = [other for other in found if int(found[other][0]) == int(found[title][0]) > 0]
    if len(rivals) > 1:
        problem = f"the sheets {listed(rivals)} all fit; choose one with inputs.{table}.sheet"
        raise InputError([Fault(name, problem)])
    rows, top = sheets[title] or [[]], found[title][1]
    numbers = [n for n in range(top + 2, len(rows) + 1) if _filled(rows[n - 1])]
    return Grid(
        f"workbook, sheet {title!r}",
        [_cell_text(cell) for cell in rows[top]],
        top + 1,
        numbers,
        lambda index: _as_text([rows[n - 1][index] for n in numbers]),
    )


def _decode(raw: bytes, name: str, table: str, source: Source) -> tuple[str, str]:
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), source.encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 5:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff"), encoding or "utf-8"
    except UnicodeDecodeError as error:
        row = len(raw[: error.start + 1].splitlines())
    # Good UTF-8 beside the bad bytes means a mixed file, which no one code page reads rightly.
    if encoding is None and raw.decode("utf-8", "ignore").isascii():
        try:
            return raw.decode("cp1252"), "cp1252"
        except UnicodeDecodeError:
            pass
    problem = f"is not {encoding or 'utf-8'} text; save it as UTF-8 or set inputs.{table}.encoding"
    raise InputError([Fault(name, problem, row)])


def _records(text: str, delimiter: str, strict: bool) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _text_grid(raw: bytes, name: str, table: str, source: Source, score: HeaderScore) -> Grid:
    text, encoding = _decode(raw, name, table, source)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError([Fault(name, "has a zero byte, so it is damaged or is not text", line)])
    declared = re.match(r'"?sep=([^"\r\n])"?[\r\n]', text, re.IGNORECASE)
    found = {
        delimiter: _find_header(
            list(islice(_records(text[:100_000], delimiter, False), _HEADER_SEARCH_ROWS)), score
        )
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    delimiter = max(found, key=lambda delimiter: found[delimiter][0])
    rows: list[list[str]] = []
    try:
        rows.extend(_records(text, delimiter, True))
    except csv.Error:
        problem = "a quotation mark in this row is not closed, or is not followed by a separator"
        raise InputError([Fault(name, problem, len(rows) + 1)]) from None

    top = found[delimiter][1]
    header = rows[top] if rows else []
    width = max((i + 1 for i, cell in enumerate(header) if cell.strip()), default=0)
    body, numbers, faults = [], [], []
    for number, row in enumerate(rows[top + 1 :], start=top + 2):
        if len(row) > len(header) and _filled(row[width:]):
            problem = f"has more cells than the header; put quotes round text with {delimiter!r}"
            faults.append(Fault(name, problem, number, value=delimiter.join(row)))
        elif "".join(row).strip():
            body.append(row + [""] * (width - len(row)) if len(row) < width else row)
            numbers.append(number)

    def cells(index: int) -> tuple[pd.Series[str], Bools]:
        return pd.Series([row[index] for row in body], dtype="str"), np.zeros(len(body), bool)

    form = f"{encoding} text, separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    guessed = encoding == "cp1252" and source.encoding is None
    return Grid(form, header[:width], top + 1, numbers, cells, delimiter, guessed, faults)
