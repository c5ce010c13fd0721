"""Text to numbers. The decimal mark is decided for a whole file, never cell by cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from basestock.solvers.arrays import Bools, Floats

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3}|( \d{3})+|('\d{3})+)(\.\d*)?"
_LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width forms
    **str.maketrans("\u202f\u2009\u2212\u2019", "  -'"),
}
_CURRENCY = r"[$€£¥₹]|\b(USD|EUR|GBP|CHF)\b"


@dataclass(frozen=True)
class Parsed:
    """A column's values, and for each cell that could not be read, why not."""

    values: pd.Series[float] | pd.Series[pd.Timestamp] | pd.Series[str]
    problems: pd.Series[str]


@dataclass(frozen=True)
class Verdict:
    """How a file's numbers or dates were read, and whether that rests on an assumption."""

    columns: dict[str, Parsed]
    detail: str | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class NumberColumn:
    text: pd.Series[str]
    typed: Bools
    percent: bool  # whether 95% makes sense here


def parse_numbers(
    columns: Mapping[str, NumberColumn], decimal: str | None, delimiter: str | None, setting: str
) -> Verdict:
    both = {name: _both_ways(column) for name, column in columns.items()}
    point_only = sum(np.count_nonzero(~np.isnan(p) & np.isnan(c)) for p, c in both.values())
    comma_only = sum(np.count_nonzero(np.isnan(p) & ~np.isnan(c)) for p, c in both.values())
    mark = decimal or ("," if comma_only > point_only else ".")
    settled = bool(decimal or point_only or comma_only)
    parsed, doubt = {}, None
    for name, column in columns.items():
        point, comma = both[name]
        values, other = (comma, point) if mark == "," else (point, comma)
        text = column.text
        problems = pd.Series("", index=text.index, dtype="str")
        problems[np.isnan(values) & (text != "").to_numpy()] = "is not a number"
        problems[np.isnan(values) & ~np.isnan(other)] = (
            f"does not use the decimal mark {mark!r} of the rest of the file (see {setting})"
        )
        unsure = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
        if unsure.any() and not settled:
            # A file separated by commas is very unlikely to have decimal commas too.
            has_comma = text.str.contains(",", regex=False).to_numpy()
            refused = unsure & (delimiter != ",") & (has_comma | (delimiter == ";"))
            problems[refused] = f"could be thousands or decimals; set {setting} to '.' or ','"
            if len(assumed := text[unsure & ~refused & (has_comma | (delimiter != ","))]):
                example = assumed.iloc[0]
                doubt = f"{example!r} was read with '.' as the decimal mark. If not, set {setting}."
        problems[np.isinf(values)] = "is too large"
        values = np.where(problems == "", values, np.nan)
        parsed[name] = Parsed(pd.Series(values, index=text.index), problems[problems != ""])
    return Verdict(parsed, "decimal commas" if mark == "," else None, doubt)


def _both_ways(column: NumberColumn) -> tuple[Floats, Floats]:
    """Each cell's value if the decimal mark is a point, and if it is a comma."""
    codes, distinct = pd.factorize(column.text)
    text = pd.Series(distinct, dtype="str")
    scale = np.ones(len(text))
    if not text.str.fullmatch(_PLAIN).all():
        text = text.str.translate(_LOOKALIKES)
        text = text.str.replace(_CURRENCY, "", regex=True).str.strip()
        text = text.str.replace(r"^\(\s*(.*?)\s*\)$", r"-\1", regex=True)
        text = text.str.replace(r"^(.*\d)-$", r"-\1", regex=True)
        text = text.str.replace(r"^-\s+", "-", regex=True)
        if column.percent:
            scale[text.str.endswith("%").to_numpy()] = 100
            text = text.str.removesuffix("%").str.strip()
    swapped = text.str.replace(".", "\0").str.replace(",", ".").str.replace("\0", ",")
    point, comma = ((_with_point(t) / scale)[codes] for t in (text, swapped))
    return point, np.where(column.typed, point, comma)


def _with_point(text: pd.Series[str]) -> Floats:
    valid = text.str.fullmatch(f"{_PLAIN}|{_GROUPED}") & text.str.isascii()
    digits = text.str.replace("[, ']", "", regex=True).where(valid, "nan")
    return digits.to_numpy(dtype=object).astype(np.float64)
