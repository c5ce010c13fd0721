"""What keeps a plan still: today's allocation, the cost of leaving it, and pins."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from basestock.errors import counted, listed
from basestock.params import Params
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import Notes
from basestock.tasks.common.tables import PAIR

_RERUN_DAYS = 7


def baseline(
    current: pd.DataFrame,
    previous: Previous | None,
    products: pd.Series[str],
    params: Params,
    notes: Notes,
) -> pd.DataFrame:
    """Today's product, facility and share, for these products. Sets `notes.baseline`."""
    today = current[current["share"] != 0].fillna({"share": 1.0})
    notes.baseline = "current" if len(today) else None
    if params.moves.against == "last_version" and previous:
        today, notes.baseline = plant_shares(previous.allocation), previous.version
        days = (
            (notes.as_of(params) or date.max) - date.fromisoformat(previous.summary["as_of"])
        ).days
        if days < _RERUN_DAYS:
            notes.warnings.append(
                f"{previous.version} is only {counted(days, 'day')} older, and its moves are taken "
                "as made. To replace it instead, run with its as_of."
            )
    elif params.moves.against == "last_version":
        instead = ", so the current table is the baseline" if len(today) else ""
        undated = "" if notes.as_of(params) else " With no orders, as_of must be set on each run."
        notes.warnings.append(f"No published version has an earlier as_of{instead}.{undated}")
    today = today.loc[today["product"].isin(products), [*PAIR, "share"]]
    total = today.groupby("product")["share"].transform("sum")
    return today.assign(share=today["share"] / total).sort_values(PAIR, ignore_index=True)


def current_shares(
    pairs: pd.DataFrame, today: pd.DataFrame, warnings: list[str]
) -> pd.Series[float]:
    """Today's share of each pair; NaN throughout if there is nothing to compare with."""
    matched = today.merge(pairs[PAIR], on=PAIR, how="left", indicator=True)
    unpriced = matched[matched["_merge"] == "left_only"]
    if len(unpriced):
        names = listed((unpriced["product"] + " at " + unpriced["facility"]), 3)
        warnings.append(
            f"Today's allocation uses pairs with no row in costs ({names}), so it cannot be "
            "priced and no saving can be given."
        )
    if len(unpriced) or today.empty:
        return pd.Series(np.nan, pairs.index)
    return pairs[PAIR].merge(today, on=PAIR, how="left")["share"].fillna(0.0)


def opening_costs(
    costs: pd.DataFrame, today: pd.DataFrame, params: Params, warnings: list[str]
) -> pd.Series[float]:
    """By cost row and per time unit: nothing where the product is made today."""
    cost = spread(costs["opening_cost"], params)
    if today.empty and cost.any():
        warnings.append("Opening costs are not counted, as there is no baseline to move from.")
    new = costs[PAIR].merge(today, on=PAIR, how="left")["share"].isna() & (not today.empty)
    return cost * new


def spread(once: pd.Series[float], params: Params) -> pd.Series[float]:
    """An opening cost per time unit. A blank takes `moves.opening_cost`."""
    periods = 24 * params.moves.payback_days / params.hours_per_unit
    return once.fillna(params.moves.opening_cost or 0.0) / periods
