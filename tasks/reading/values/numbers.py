"""Text to numbers. The decimal mark is decided for a whole file, never cell by cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from basestock.params import Period
from basestock.solvers.problem.arrays import Bools, Floats

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3}|( \d{3})+|('\d{3})+)(\.\d*)?"
LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width forms
    **str.maketrans("\u202f\u2009\u2212\u2019\uffe5\u2013", "  -'¥-"),
}
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|MXN|BRL|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|KRW|SGD"
CURRENCY = rf"(?:US|R|C|A|S|HK)?\$|[€£¥₹₩₽₺]|{_CODES}|kr\.?|zł|Kč|Fr\.|Rs\.?"
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
_CLOCK = r"^(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$"
_HOURS_IN = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
_UNIT = r"\s*(d|days?|h|hrs?|hours?|min|mins|minutes?|s|secs?|seconds?)$"


@dataclass(frozen=True)
class Parsed:
    """A column's values, and for each cell that could not be read, why not."""

    values: pd.Series[float] | pd.Series[pd.Timestamp]
    problems: pd.Series[str]


@dataclass(frozen=True)
class Verdict:
    """How a file's numbers or dates were read, and whether that rests on an assumption."""

    columns: dict[str, Parsed]
    detail: str | None = None
    doubt: str | None = None
    evidence: bool | None = None  # whether the file itself shows decimal commas, or the day first
    period: Period | None = None  # where dates name whole weeks or months
    currencies: dict[str, str] = field(default_factory=dict)  # of the columns that show one


@dataclass(frozen=True)
class NumberColumn:
    text: pd.Series[str]
    typed: Bools
    percent: bool = False  # whether 95% makes sense here
    hours_per_unit: float | None = None  # set where 2:30 makes sense
    minutes_first: bool = False  # whether 2:30 is two and a half minutes


@dataclass(frozen=True)
class NumberRules:
    setting: str
    delimiter: str | None = None
    decimal: str | None = None
    comma: bool | None = None  # what the table's other files show, if this one cannot


@dataclass(frozen=True, eq=False)
class _Readings:
    """Each distinct cell's value if the decimal mark is a point, and if it is a comma."""

    codes: np.ndarray
    text: pd.Series[str]
    point: Floats
    comma: Floats
    timed: Bools

    def count(self, chosen: Bools) -> int:
        return int(np.count_nonzero(chosen[self.codes])) if chosen.any() else 0


def are_numbers(text: pd.Series[str]) -> Bools:
    found = _both_ways(NumberColumn(text.str.strip(), np.zeros(len(text), bool), percent=True))
    return np.logical_not(np.isnan(found.point) & np.isnan(found.comma)).take(found.codes)


def parse_numbers(columns: Mapping[str, NumberColumn], rules: NumberRules) -> Verdict:
    both = {name: _both_ways(column) for name, column in columns.items()}
    point_only = sum(r.count(~np.isnan(r.point) & np.isnan(r.comma)) for r in both.values())
    comma_only = sum(r.count(np.isnan(r.point) & ~np.isnan(r.comma)) for r in both.values())
    evidence = comma_only > point_only if point_only or comma_only else None
    comma = rules.decimal == "," if rules.decimal else rules.comma if evidence is None else evidence
    mark, setting = "," if comma else ".", f"{rules.setting}.decimal"
    parsed, doubt, details = {}, None, ["decimal commas"] if comma else []
    currencies: dict[str, str] = {}
    for name, found in both.items():
        values, other = (found.comma, found.point) if comma else (found.point, found.comma)
        text, problems = found.text, np.full(len(values), "", dtype=object)
        problems[np.isnan(values) & (text != "").to_numpy()] = "is not a number"
        problems[text.str.match(r"#").to_numpy()] = "is a spreadsheet's error, not a number"
        problems[text.str.fullmatch(rf"(?:{CURRENCY})?\s*[-–]\s*(?:{CURRENCY})?").to_numpy()] = (
            "is a dash, which may mean zero or none; write 0, or leave it blank"
        )
        problems[np.isnan(values) & ~np.isnan(other)] = (
            f"does not use the decimal mark {mark!r} of the rest of the file (see {setting})"
        )
        unsure = (values != other) & ~np.isnan(values) & ~np.isnan(other)
        if unsure.any() and comma is None:
            # A file separated by commas is very unlikely to have decimal commas too.
            has_comma, delimiter = text.str.contains(",", regex=False).to_numpy(), rules.delimiter
            refused = unsure & (delimiter != ",") & (has_comma | (delimiter == ";"))
            problems[refused] = f"could be thousands or decimals; set {setting} to '.' or ','"
            # Beside 900, 1.200 is no fraction as a program would print it.
            padded = text.str.endswith("0").to_numpy() & text.str.fullmatch(r"[1-9]\d*").any()
            if len(assumed := text[unsure & ~refused & (has_comma | padded | (delimiter != ","))]):
                example = assumed.iloc[0]
                doubt = f"{example!r} was read with '.' as the decimal mark. If not, set {setting}."
        elif (
            unsure.any()
            and comma
            and not rules.decimal
            and (comma_only == 1 or rules.delimiter == ",")
        ):
            doubt = (
                f"{text[unsure].iloc[0]!r} was read with a decimal comma. If not, set {setting}."
            )
        problems[np.isinf(values) | text.str.fullmatch(r"(?i)[+-]?(inf(inity)?|∞)").to_numpy()] = (
            "is infinite or too large"
        )
        if currency := _one_currency(found, problems):
            currencies[name] = currency
        if found.timed.any():
            parts = "minutes and seconds" if columns[name].minutes_first else "hours and minutes"
            details.append(f"{name} converted from {parts}")
            if (~found.timed & ~np.isnan(values)).any():
                doubt = f"{name} has plain numbers among its durations; they count in time_unit."
        index, faulty = columns[name].text.index, problems != ""
        bad = np.flatnonzero(faulty[found.codes])
        why = pd.Series(problems[found.codes[bad]], index[bad], dtype="str")
        parsed[name] = Parsed(pd.Series(np.where(faulty, np.nan, values)[found.codes], index), why)
    return Verdict(parsed, ", ".join(details) or None, doubt, evidence, currencies=currencies)


def _one_currency(found: _Readings, problems: np.ndarray) -> str | None:
    """The column's usual currency. Cells in any other get a problem."""
    marked = found.text[found.text.str.contains(CURRENCY) & (problems == "")]
    if marked.empty:
        return None
    signs = marked.str.extract(f"({CURRENCY})")[0].replace(_SAME_CURRENCY)
    rows = pd.Series(np.bincount(found.codes)[signs.index], signs.index)
    usual = str(rows.groupby(signs).sum().idxmax())
    problems[signs.index[signs != usual]] = f"is not in {usual}, as the rest of the column is"
    return usual


def _both_ways(column: NumberColumn) -> _Readings:
    codes, distinct = pd.factorize(column.text)
    original, typed = pd.Series(distinct, dtype="str"), np.zeros(len(distinct), dtype=bool)
    if column.typed.any():  # the same text may stand both as a number and as text
        codes, keys = pd.factorize(2 * codes + column.typed)
        original, typed = original.take(keys // 2).reset_index(drop=True), keys % 2 == 1
    text, scale, timed = original, np.ones(len(original)), np.zeros(len(original), dtype=bool)
    if not text.str.isascii().all():
        text = text.str.translate(LOOKALIKES)
    if not (text.str.fullmatch(_PLAIN) | (text == "")).all():
        text = text.str.replace(
            rf"^([-(]?)\s*(?:{CURRENCY})|(?:{CURRENCY})\s*([-)]?)$", r"\1\2", regex=True
        )
        text = text.str.strip().str.replace(r"^\(\s*(.*?)\s*\)$", r"-\1", regex=True)
        text = text.str.replace(r"^(.*\d)\s*-$", r"-\1", regex=True)
        text = text.str.replace(r"^-\s+", "-", regex=True)
        if column.percent:
            scale[text.str.endswith("%").to_numpy()] = 100
            text = text.str.removesuffix("%").str.strip()
        if column.hours_per_unit:
            hours = (
                text.str.lower().str.extract(_UNIT)[0].str.slice(0, 1).map(_HOURS_IN).astype(float)
            )
            timed = hours.notna().to_numpy()
            scale[timed] = column.hours_per_unit / hours[timed]
            text = text.str.lower().str.replace(_UNIT, "", regex=True)
    swapped = text.str.replace(".", "\0").str.replace(",", ".").str.replace("\0", ",")
    point = _with_point(text) / scale
    comma = np.where(typed, point, _with_point(swapped) / scale)
    if (
        column.hours_per_unit
        and (clock := (original.str.fullmatch(_CLOCK) & original.str.isascii()).to_numpy()).any()
    ):
        parts = original[clock].str.replace(",", ".").str.extract(_CLOCK).astype(float)
        seconds = parts.fillna(0).to_numpy() @ [3600, 60, 1]
        seconds[parts[2].isna() & column.minutes_first] /= 60
        point[clock] = comma[clock] = seconds / 3600 / column.hours_per_unit
        timed = timed | clock
    return _Readings(codes, original, point, comma, timed)


def _with_point(text: pd.Series[str]) -> Floats:
    valid = text.str.fullmatch(f"{_PLAIN}|{_GROUPED}") & text.str.isascii()
    digits = text.str.replace("[, '+]", "", regex=True).where(valid, "nan")
    return np.array(pa.array(digits).cast(pa.float64()), dtype=np.float64)
