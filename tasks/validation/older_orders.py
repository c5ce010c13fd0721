"""Choose the orders before the window that the forecast and the past plans may use."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import Caveat, counted
from basestock.params import Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.months import past_edges
from basestock.tasks.common.periods import Periods
from basestock.tasks.common.step_data import Window
from basestock.tasks.validation.outliers import huge_orders

_DAY = pd.Timedelta(days=1)
_THIN = 0.1  # a month is nearly empty at under this share of the usual number of lines
_FEWEST_EXPECTED = 20  # an empty month proves nothing unless this many lines were to be expected


def select_older(
    older: pd.DataFrame, recent: pd.DataFrame, window: Window, params: Params, findings: Findings
) -> pd.DataFrame:
    """Keep the orders that lie before the window but within `lookback_days`.

    Returns and huge orders are treated as they are in the window. This sets
    `findings.notes.lookback`.

    Args:
        older: The orders before the window, without those that were cancelled.
        recent: The orders that are kept in the window.
        window: The days of the window.
        params: The workspace's settings.
        findings: Receives the warnings and counts of left-out rows.

    Returns:
        The older lines that are kept.
    """
    first = pd.Timestamp(window.first_day)
    if params.days_of_record > params.history_days and (older["quantity"] > 0).any():
        dates = pd.concat([rows.loc[rows["quantity"] > 0, "date"] for rows in (older, recent)])
        first = min(first, _first_day(dates, window, params, findings))
    if params.days_of_record:
        findings.notes.lookback = window.model_copy(update={"first_day": first.date()})
    older = findings.leave_out(older, older["date"] < first, "before the window")
    if params.returns != "net":
        older = findings.leave_out(older, older["quantity"] < 0, "with a negative quantity")
    if params.huge_orders == "leave_out" and len(older):
        huge = huge_orders(pd.concat([older, recent])).iloc[: len(older)]
        older = findings.leave_out(older, huge, "with a huge quantity")
    text = (
        f"Demand by month also draws on {counted(len(older), 'row')} of orders before the window, "
        f"from {first.date()} on. To change how far back they go, set lookback_days."
    )
    findings.notes.observe("older orders", len(older), text)
    return older


def _first_day(
    dates: pd.Series[pd.Timestamp], window: Window, params: Params, findings: Findings
) -> pd.Timestamp:
    """Find the day from which the older orders are complete. It starts a period of totals."""
    start = pd.Timestamp(window.first_day)
    limit = pd.Timestamp(window.last_day) - (params.days_of_record - 1) * _DAY
    first = max(limit, dates.min().normalize())
    edges = past_edges(window.model_copy(update={"first_day": first.date()}))
    count = np.diff(dates.sort_values().searchsorted(edges))
    if window.period != "quarter" and (early := np.flatnonzero(edges[1:] <= start)).size:
        # A few stray lines before the export really begins would look like steep growth.
        begun = int(np.argmax(count >= _THIN * np.median(count)))
        # An empty month that had orders a year later is a missing file, and no low season.
        later = np.append(count[12:], np.zeros(12))[early]
        missing = early[(count[early] == 0) & (later >= _FEWEST_EXPECTED) & (early > begun)]
        if missing.size:
            begun = int(missing[-1]) + 1
            text = (
                f"There are no orders in the month from {edges[begun - 1].date()}, though there "
                "are many a year later. The orders before that gap are not used. If a file is "
                "missing, add it."
            )
            text = Caveat(text, share=float((dates < edges[begun]).mean()))
            findings.notes.observe("older gap", len(missing), text, warn=True)
        if begun:
            first = max(edges[begun], dates[dates >= edges[begun]].min().normalize())
    if window.period:
        starts = Periods.of(window).between(dates.min(), start)
        first = starts[starts >= min(first, start)][0]
    return pd.Timestamp(first)
