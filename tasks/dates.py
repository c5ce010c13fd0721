"""Text to dates and times. Day or month first is decided for a whole file, never by cell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd

from basestock.tasks.numbers import Parsed, Verdict

_FIRST_YEAR, _LAST_YEAR = 1900, 2200
_PLAIN_ISO = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?"
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<day>.+?)"
    r"(?:(?:t|,? +)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]+)[-/., ]*(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([a-z]+)[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_CUT_TIME = re.compile(r"\d\d?:\d\d([.:]\d+)*")


class _UnreadableError(Exception):
    pass


def parse_dates(
    columns: Mapping[str, pd.Series[str]], date_format: str | None, setting: str
) -> Verdict:
    """Times with a zone are all put on the commonest zone's clock, so durations stay true."""
    text = pd.concat(list(columns.values()), ignore_index=True)
    codes, index = pd.factorize(text)
    distinct = pd.Series(index, dtype="str")
    stamps = np.full(len(distinct), np.datetime64("NaT"), dtype="datetime64[us]")
    problems = np.full(len(distinct), "", dtype=object)
    if date_format is None:
        plain = distinct.where(distinct.str.fullmatch(_PLAIN_ISO))
        quick = pd.to_datetime(plain, format="ISO8601", errors="coerce")
        stamps[:] = quick.where(quick.dt.year.between(_FIRST_YEAR, _LAST_YEAR)).to_numpy()

    rest = np.flatnonzero(np.isnat(stamps) & (distinct != "").to_numpy())
    reader = _Reader(list(distinct.iloc[rest]), date_format, setting)
    found = {}
    for i, cell in zip(rest, reader.cells, strict=True):
        try:
            found[i] = reader.read(cell)
        except _UnreadableError as error:
            problems[i] = str(error)
    offsets = Counter(stamp.utcoffset() for stamp in found.values() if stamp.tzinfo)
    zone = timezone(max(offsets, key=lambda o: (offsets[o], o), default=None) or timedelta(0))
    for i, stamp in found.items():
        stamps[i] = (stamp.astimezone(zone) if stamp.tzinfo else stamp).replace(tzinfo=None)

    parsed, start = {}, 0
    for name, column in columns.items():
        part = codes[start : start + len(column)]
        why = pd.Series(problems[part], index=column.index, dtype="str")
        parsed[name] = Parsed(pd.Series(stamps[part], index=column.index), why[why != ""])
        start += len(column)
    details = [reader.detail, f"times in {zone}" if offsets else None]
    return Verdict(parsed, ", ".join(filter(None, details)) or None, reader.doubt)


class _Reader:
    def __init__(self, cells: list[str], date_format: str | None, setting: str) -> None:
        self.cells, self._format, self._setting = cells, date_format, setting
        self.detail: str | None = f"dates as {date_format}" if date_format else None
        self.doubt: str | None = None
        self._day_first: bool | None = None
        numeric = [m for cell in cells if (m := _YEAR_LAST.match(cell))]
        if date_format or not numeric:
            return
        day_first = sum(int(m[1]) > 12 >= int(m[3]) for m in numeric)
        month_first = sum(int(m[3]) > 12 >= int(m[1]) for m in numeric)
        if day_first or month_first:
            self._day_first = day_first >= month_first
        elif all(m[2] == "." or int(m[1]) == int(m[3]) for m in numeric):
            self._day_first = True  # no country writes month.day.year
        if self._day_first is not None:
            self.detail = f"dates with the {'day' if self._day_first else 'month'} first"
        if short := [m for m in numeric if len(m[4]) == 2 and m[2] == "-"]:
            self.doubt = f"{short[0][0]!r} was read with the year last. If not, set {setting}."

    def read(self, cell: str) -> datetime:
        try:
            stamp = self._as_given(cell) if self._format else self._detect(cell)
        except (ValueError, OverflowError):
            raise _UnreadableError("is not a date or time that exists") from None
        if not _FIRST_YEAR <= stamp.year <= _LAST_YEAR:
            raise _UnreadableError(f"is not between the years {_FIRST_YEAR} and {_LAST_YEAR}")
        return stamp

    def _as_given(self, cell: str) -> datetime:
        try:
            return datetime.strptime(cell, self._format or "")
        except (ValueError, re.error):
            # A spreadsheet's true date cells arrive in this form, whatever its text cells hold.
            if re.fullmatch(_PLAIN_ISO, cell) and not (self._format or "").startswith("%Y-"):
                return datetime.fromisoformat(cell)
            raise _UnreadableError(f"does not fit {self._setting}, {self._format!r}") from None

    def _detect(self, cell: str) -> datetime:
        if _SERIAL.fullmatch(cell):
            self.detail = self.detail or "spreadsheet day numbers"
            seconds = round(float(cell.replace(",", ".")) * 86_400)
            return datetime(1899, 12, 30) + timedelta(seconds=seconds)
        if _CUT_TIME.fullmatch(cell):
            raise _UnreadableError(
                "is a time with no date. A spreadsheet probably cut it short when saving; "
                "export the file again from its source"
            )
        parts = _STAMP.fullmatch(" ".join(cell.lower().split()))
        day = self._day(parts["day"] if parts else cell)
        if not parts or not parts["h"]:
            return day
        hour, minute = int(parts["h"]), int(parts["m"])
        second = float((parts["s"] or "0").replace(",", "."))
        if parts["half"] and hour <= 12:
            hour = hour % 12 + 12 * (parts["half"] == "pm")
        if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
            raise ValueError(cell)
        stamp = day + timedelta(hours=hour, minutes=minute, seconds=second)
        if not (zone := parts["zone"]):
            return stamp
        digits = zone.replace(":", "").ljust(5, "0") if zone[0] in "+-" else "+0000"
        return stamp.replace(tzinfo=datetime.strptime(digits, "%z").tzinfo)

    def _day(self, text: str) -> datetime:
        if m := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part) for part in m.groups() if part)
            return datetime(year, month, day)
        if (m := _DAY_NAME.fullmatch(text)) and m[2] in _MONTHS:
            return datetime(_year(m[3]), _MONTHS[m[2]], int(m[1]))
        if (m := _NAME_DAY.fullmatch(text)) and m[1] in _MONTHS:
            return datetime(_year(m[3]), _MONTHS[m[1]], int(m[2]))
        if not (m := _YEAR_LAST.fullmatch(text)):
            raise _UnreadableError(f"is not a date (for an unusual spelling, set {self._setting})")
        if self._day_first is None:
            raise _UnreadableError(
                f"could have the day or the month first; set {self._setting}, such as '%d/%m/%Y'"
            )
        day, month = (int(m[1]), int(m[3])) if self._day_first else (int(m[3]), int(m[1]))
        if day <= 12 < month <= 31:
            raise _UnreadableError(f"does not fit the rest of the file, which has {self.detail}")
        return datetime(_year(m[4]), month, day)


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (1900 if int(digits) >= 69 else 2000)
