"""Put tables below the headers of a workbook that XlsxWriter has laid out.

XlsxWriter takes about ten microseconds for a cell, and a large plan has millions. Here Arrow
formats a whole column at a time, as the SpreadsheetML of ECMA-376.
"""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name, xl_range

_ROWS_AT_ONCE = 20_000
_LONGEST_TEXT = 32_767  # that an Excel cell holds
# Excel writes a character that XML forbids as _xHHHH_, and so also an underscore that starts such.
_NEEDS_A_CODE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4})")

Styled = tuple[pd.DataFrame, Sequence[int]]


def fill_sheets(outline: BytesIO, sheets: Sequence[Styled], file: Path) -> None:
    """Copy a workbook to `file`, with rows added. Text is stored as text, and never as a formula.

    Args:
        outline: The workbook, in which each sheet has only its first row.
        sheets: For each sheet in turn, its table and the number of each column's style.
        file: The path of the finished workbook.
    """
    tables = {f"xl/worksheets/sheet{n}.xml": sheet for n, sheet in enumerate(sheets, start=1)}
    with (
        zipfile.ZipFile(outline) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as part:  # which dates the part 1980, and not by the clock
                xml = source.read(name)
                for piece in _filled(xml, *tables[name]) if name in tables else [xml]:
                    part.write(piece)


def _filled(xml: bytes, table: pd.DataFrame, styles: Sequence[int]) -> Iterator[bytes]:
    head, end_of_rows, tail = xml.partition(b"</sheetData>")
    extent = xl_range(0, 0, len(table), len(styles) - 1)
    yield re.sub(rb'(?<=<dimension ref=")[^"]*', extent.encode(), head, count=1)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE]
        number = pa.array(np.arange(len(part)) + first + 2).cast(pa.string())
        cells = [
            _joined(f'<c r="{xl_col_to_name(n)}', number, f'" s="{style}"', _contents(values))
            for n, (style, (_, values)) in enumerate(zip(styles, part.items(), strict=True))
        ]
        rows = _joined('<row r="', number, '">', *(each.fill_null("") for each in cells), "</row>")
        yield "".join(rows.to_pylist()).encode()
    yield end_of_rows + tail


def _joined(*parts: Any) -> Any:
    """Join texts row by row. A row that lacks one of them has no result."""
    return pc.binary_join_element_wise(*parts, "")


def _contents(values: pd.Series[Any]) -> Any:
    """Return the rest of each cell after its style, or nothing for an empty cell."""
    if values.dtype.kind in "iuf" and not np.isinf(values.to_numpy(float, na_value=0)).any():
        return _joined("><v>", pa.array(values, from_pandas=True).cast(pa.string()), "</v></c>")
    codes, distinct = pd.factorize(values)
    contents = pa.array(map(_content, distinct.tolist()), pa.string())
    return contents.take(pa.array(codes, mask=codes < 0))


def _content(value: Any) -> str | None:
    if isinstance(value, str):
        text = _NEEDS_A_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", value[:_LONGEST_TEXT])
        return f' t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    if math.isfinite(value):
        return f"><v>{value}</v></c>"
    return _content("unbounded") if value > 0 else None
