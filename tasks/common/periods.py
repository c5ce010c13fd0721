"""Recognise and align histories that give totals for each day, week, month or quarter."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import Fault
from basestock.params import Period, Source
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import READING

_MONTHS: dict[Period, int] = {"month": 1, "quarter": 3}
_FEWEST_TO_SUSPECT = 4


def find_period(orders: pd.DataFrame, source: Source, findings: Findings) -> Period | None:
    """Decide whether the orders are totals for a period or single order lines.

    The setting `period` decides if it is given. Otherwise the spelling of the dates does (2024-W05
    is a week), or in a wide table their spacing. Files that disagree get a fault.

    Args:
        orders: The parsed orders.
        source: The table's settings under `inputs`.
        findings: Receives the faults, warnings and counts of left-out rows.

    Returns:
        The period that each row is a total for, or None for single order lines.
    """
    if orders.empty or source.period:
        return None if source.period == "lines" else source.period
    found = {}
    for key, dates in orders["date"].groupby(orders[READING]):
        reading = findings.notes.readings[int(str(key))]
        found[reading.file] = reading.period or (
            spacing(dates) or "day" if reading.across else None
        )
    if len(set(found.values())) > 1:
        kinds = {f"{kind}s' totals" if kind else "order lines": f for f, kind in found.items()}
        mixed = " and ".join(f"{kind} ({file})" for kind, file in kinds.items())
        findings.notes.faults.append(Fault("orders", f"mixes {mixed}; set inputs.orders.period"))
    period = next(iter(found.values()))
    dates = orders["date"].dt.normalize().drop_duplicates()
    if period is None and len(dates) >= _FEWEST_TO_SUSPECT and (step := spacing(dates)):
        findings.warn(
            f"Orders are dated once a {step}, and each is read as a single order on that day. If "
            f"they are totals for the {step}, set inputs.orders.period to {step}. If they are "
            "single orders, set it to lines."
        )
    return period


def spacing(dates: pd.Series[pd.Timestamp]) -> Period | None:
    """Return the week, month or quarter by which `dates` are spaced, or None if none fits."""
    days = pd.DatetimeIndex(dates.dropna().dt.normalize().unique()).sort_values()
    if len(days) < 2:
        return None
    gaps = np.diff(days) / np.timedelta64(1, "D")
    if gaps.min() >= 24 and days.to_period("M").is_unique and ((gaps % 7).any() or len(days) > 3):
        return "quarter" if gaps.min() >= 85 else "month"
    return "week" if not (gaps % 7).any() and np.median(gaps) == 7 else None


def period_starts(dates: pd.Series[pd.Timestamp], period: Period) -> pd.Series[pd.Timestamp]:
    """Move each date to the first day of its period.

    Months and quarters follow the calendar. Weeks start on the weekday of the latest date.

    Args:
        dates: The dates to move.
        period: The length of a period.

    Returns:
        The start of each date's period, at midnight.
    """
    days = dates.dt.normalize()
    if period in _MONTHS:
        months = days.to_numpy("datetime64[M]").astype(np.int64)
        starts = (months - months % _MONTHS[period]).astype("datetime64[M]")
        return pd.Series(starts.astype("datetime64[us]"), dates.index)
    if period == "week":
        return days - pd.to_timedelta((days - days.max()).dt.days % 7, "D")
    return days


def period_step(period: Period) -> pd.DateOffset:
    """Return the offset from the start of one `period` to the start of the next."""
    if period in _MONTHS:
        return pd.DateOffset(months=_MONTHS[period])
    return pd.DateOffset(days=7 if period == "week" else 1)
