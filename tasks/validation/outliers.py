"""Single rows and files that do not belong with the rest of a history."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import counted, listed
from basestock.params import Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import READING

_DAY = pd.Timedelta(days=1)
_FEWEST_DAYS = 8  # with fewer, nothing can be called unusual
_HUGE = 10


def without_strays(orders: pd.DataFrame, params: Params, findings: Findings) -> pd.DataFrame:
    """A few lines a year or more from all the rest would stretch the window, or drag it away."""
    per_day = orders.loc[orders["quantity"] > 0, "date"].dt.normalize().value_counts().sort_index()
    if len(per_day) < _FEWEST_DAYS:
        return orders
    gaps, before = per_day.index.to_series().diff(), per_day.cumsum() - per_day
    wide = gaps >= max(365 * _DAY, 20 * gaps.median())
    few = min(max(3, 0.01 * per_day.sum()), 0.1 * per_day.sum())
    starts, ends = (per_day.index[wide & (n <= few)] for n in (before, per_day.sum() - before))
    stray = pd.Series(False, orders.index)
    if len(starts):
        stray |= orders["date"] < starts[-1]
    if len(ends) and not params.as_of:
        stray |= orders["date"] >= ends[0]
    if stray.any():
        row = orders[stray].iloc[0]
        findings.notes.observe(
            "stray dates",
            int(stray.sum()),
            f"Left out {counted(int(stray.sum()), 'order line')} dated a year or more from all the "
            f"rest, and so perhaps mistyped: {row['date'].date()} in {findings.place(row)} is one.",
            warn=True,
        )
    return findings.leave_out(orders, stray, "with a stray date")


def huge_orders(orders: pd.DataFrame, params: Params, findings: Findings) -> pd.DataFrame:
    """A product's largest line, if it dwarfs all its others and is much of its demand."""
    if orders.empty:
        return orders
    product, size = pd.factorize(orders["product"])[0], orders["quantity"].to_numpy().clip(0)
    largest, second = np.zeros((2, product.max() + 1))
    np.maximum.at(largest, product, size)
    top = size == largest[product]
    np.maximum.at(second, product, np.where(top, 0, size))
    odd = (largest > _HUGE * second) & (largest > 0.2 * np.bincount(product, size))
    odd &= (np.bincount(product, top) == 1) & (np.bincount(product, size > 0) > _FEWEST_DAYS)
    huge = pd.Series(top & odd[product], orders.index)
    if not huge.any():
        return orders
    row, keep = (
        orders[huge].sort_values(["quantity", "product"]).iloc[-1],
        params.huge_orders == "keep",
    )
    fate = (
        "They are kept, and raise stock; `huge_orders: leave_out` drops them"
        if keep
        else "They are left out"
    )
    findings.notes.observe(
        "huge orders",
        int(huge.sum()),
        f"One order is over {_HUGE} times any other for {counted(int(huge.sum()), 'product')}, "
        f"such as {row['quantity']:,.10g} of {row['product']!r} on {row['date'].date()}. {fate}.",
        warn=True,
    )
    return findings.leave_out(orders, huge & (not keep), "with a huge quantity")


def warn_of_overlap(orders: pd.DataFrame, totals: bool, findings: Findings) -> None:
    """Equal lines are real orders. Many in two files, or a whole file twice over, are not."""
    files, half = orders[READING].to_numpy(), len(orders) // 2
    key = ["date", "product", "customer_class", *([] if totals else ["quantity"])]
    if half and files[0] != files[-1]:
        marks = pd.util.hash_pandas_object(orders[key], index=False)
        again = orders[READING] != orders[READING].groupby(marks).transform("first")
        day = orders["date"].dt.normalize()
        shared = orders[READING] != orders[READING].groupby(day).transform("first")
        if again.sum() <= (0 if totals else shared.sum() / 4):
            return
        twins = orders.loc[marks == marks[again].iloc[0], READING].unique()
        count, what = (
            int(again.sum()),
            f"Do {listed(findings.notes.readings[n].file for n in twins)} overlap?",
        )
    elif (
        half >= _FEWEST_DAYS
        and all(
            np.array_equal(orders[c][:half], orders[c][half:])
            for c in ("quantity", "date", "product")
        )
        and orders["date"][:half].nunique() > 1
    ):
        count, what = half, "Was the export pasted twice?"
    else:
        return
    text = f"Orders are counted twice in {counted(count, 'repeated row')}. {what}"
    findings.notes.observe("overlap", count, text, warn=True)


def without_endless_runs(runs: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A run of a month or more, far longer than its output explains, has a wrong date."""
    length, plant = (runs["end"] - runs["start"]).dt.total_seconds() / 86_400, runs["facility"]
    pace = (
        (length / runs["quantity"].where(runs["quantity"] > 0)).groupby(plant).transform("median")
    )
    usual = np.maximum(length.groupby(plant).transform("median"), pace * runs["quantity"])
    enough = length.groupby(plant).transform("size") >= _FEWEST_DAYS
    endless = (length > 28) & (length > 3 * _HUGE * usual) & (usual > 0) & enough
    if endless.any():
        findings.notes.observe(
            "endless runs",
            int(endless.sum()),
            f"Left out {counted(int(endless.sum()), 'production run')} with a date that seems "
            f"mistyped: {findings.place(runs[endless].iloc[0])} lasts "
            f"{length[endless].iloc[0]:,.0f} days.",
            warn=True,
        )
    return findings.leave_out(runs, endless, "with a stray date")
