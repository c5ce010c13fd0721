"""Choose the order lines and production runs that count: the window, returns and empty lines."""

from __future__ import annotations

from collections import defaultdict

import pandas as pd

from basestock.errors import counted, listed
from basestock.params import Params
from basestock.tasks.bundle import Window
from basestock.tasks.findings import Findings

_DAY = pd.Timedelta(days=1)


def select_orders(orders: pd.DataFrame, params: Params, findings: Findings) -> pd.DataFrame:
    """Sets the window. Negative lines remain only under `returns: net`."""
    orders = orders[findings.sound("orders", orders)]
    orders = findings.leave_out("orders", orders, orders["quantity"] == 0, "with a quantity of 0")
    if params.as_of:
        late = orders["date"] >= pd.Timestamp(params.as_of) + _DAY
        orders = findings.leave_out("orders", orders, late, "after as_of")
    days = orders.loc[orders["quantity"] > 0, "date"].dt.normalize()
    if days.empty:
        return findings.leave_out(
            "orders", orders, orders["quantity"] < 0, "with a negative quantity"
        )
    last = pd.Timestamp(params.as_of) if params.as_of else days.max()
    first = max(last - (params.history_days - 1) * _DAY, days.min())
    window = findings.notes.window = Window(first_day=first.date(), last_day=last.date())

    if params.returns == "cancel":
        orders = findings.leave_out("orders", orders, _cancelled(orders), "cancelled or cancelling")
    orders = findings.leave_out("orders", orders, orders["date"] < first, "before the window")
    orders = findings.leave_out("orders", orders, orders["date"] >= last + _DAY, "after as_of")
    returns = orders["quantity"] < 0
    if params.returns != "net":
        if params.returns == "cancel" and returns.any():
            findings.warn(
                f"Left out {counted(int(returns.sum()), 'negative order line')} with no earlier "
                "equal order to cancel. `returns: net` would subtract them from demand."
            )
        orders = findings.leave_out("orders", orders, returns, "with a negative quantity")

    busy = days[days >= first].drop_duplicates().sort_values()
    usual_gap = max(7 * _DAY, 5 * window.days * _DAY / max(len(busy), 1))
    if last - days.max() > usual_gap:
        findings.warn(
            f"The last order is on {days.max().date()} but as_of is {window.last_day}. The days "
            "between count as days with no demand."
        )
    _warn_of_gap(
        days,
        first,
        max(4 * 7 * _DAY, 8 * _DAY * window.days / max(len(days), 1)),
        "orders",
        findings,
    )
    if window.days < 28:
        findings.warn(f"Demand rates rest on only {counted(window.days, 'day')} of orders.")
    return orders


def _warn_of_gap(
    days: pd.Series[pd.Timestamp],
    first: pd.Timestamp,
    usual: pd.Timedelta,
    what: str,
    findings: Findings,
) -> None:
    """A stray late date drags the window after it, and a stray early one stretches it."""
    distinct = days.dropna().drop_duplicates().sort_values()
    gaps = distinct.diff()[distinct > first]
    if gaps.notna().any() and (gap := gaps.max()) > max(usual, (distinct.max() - first) / 4):
        after = distinct[gaps.index[gaps == gap]].iloc[0]
        findings.warn(
            f"There are no {what} for {gap.days:,} days up to {after.date()}, and "
            f"{int((days >= after).sum()):,} of {len(days):,} come after that. If a date is "
            "mistyped, the estimates are wrong: correct it, or set as_of and history_days."
        )


def _cancelled(orders: pd.DataFrame) -> pd.Series[bool]:
    """Pair each negative line with the latest equal order on or before its date."""
    keyed = pd.DataFrame(
        {
            "product": orders["product"],
            "customer": orders["customer_class"].fillna(""),
            "size": orders["quantity"].abs(),
            "date": orders["date"],
            "negative": orders["quantity"] < 0,
        }
    )
    paired: list[int] = []
    if keyed["negative"].any():
        wanted = keyed.groupby(["product", "customer", "size"])["negative"].transform("any")
        candidates = keyed[wanted].sort_values(["date", "negative"], kind="stable")
        standing: dict[tuple[str, str, float], list[int]] = defaultdict(list)
        for row, product, customer, size, _, negative in candidates.itertuples():
            earlier = standing[product, customer, size]
            if not negative:
                earlier.append(row)
            elif earlier:
                paired += [row, earlier.pop()]
    return pd.Series(orders.index.isin(paired), orders.index)


def select_runs(runs: pd.DataFrame, params: Params, findings: Findings) -> pd.DataFrame:
    """Runs that ended in the `history_days` up to `as_of`, or up to the log's own last day."""
    if params.as_of:
        late = runs["end"] >= pd.Timestamp(params.as_of) + _DAY
        runs = findings.leave_out("production", runs, late, "after as_of")
    if runs["end"].isna().all():
        return runs
    last = pd.Timestamp(params.as_of) if params.as_of else runs["end"].max().normalize()
    first = last - (params.history_days - 1) * _DAY
    _warn_of_gap(runs["end"].dt.normalize(), first, 60 * _DAY, "production runs", findings)
    old = runs["end"] < first
    dormant = old & ~runs["facility"].isin(runs.loc[~old, "facility"])
    if dormant.any():
        plants = listed(sorted(runs.loc[dormant, "facility"].dropna().unique()))
        findings.warn(f"The log has no recent runs at {plants}, so older ones are used.")
    return findings.leave_out("production", runs, old & ~dormant, "before the window")
