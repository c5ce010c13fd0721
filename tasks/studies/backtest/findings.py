"""Say in words what a backtest found, and what a planner can do about it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from basestock.errors import counted
from basestock.solvers.problem.settings import Model
from basestock.tasks.common.formatting import number, percent
from basestock.tasks.studies.backtest.equal_service import Rival

_NOTABLE_MISS = 0.03
_NOTABLE_NEW, _NOTABLE_OVERLOAD = 0.001, 0.1  # of all units ordered


def on_cost(
    ours: Mapping[Any, Any], rival: Rival | None, frontier: pd.DataFrame, equal_service: bool
) -> str:
    """Compare basestock's cost with that of usual practice.

    Args:
        ours: basestock's row of the totals.
        rival: The best that usual practice can do, or None if it cannot match the fill rate.
        frontier: All that usual practice was tried with.
        equal_service: Whether the two are compared at the same fill rate.
    """
    achieved, cost = percent(ours["planned_fill_rate"]), ours["avoidable_cost"]
    if pd.isna(ours["planned_fill_rate"]) and equal_service:
        return "There is no cost ratio, because no product with earlier orders was ordered again."
    if rival is None:
        return (
            f"Usual practice never reaches basestock's fill rate of {achieved}, so there is no "
            f"cost ratio. Its highest is {percent(frontier['planned_fill_rate'].max())}."
        )
    ratio = f"The cost ratio is {cost / rival.cost:.2f}. " if rival.cost else ""
    best = f"It does best with {'the ' * rival.rule.endswith('formula')}{rival.rule}"
    best += f" and a cap of {percent(rival.cap, 0)}, both chosen with hindsight."
    if equal_service:
        return (
            f"{ratio}basestock achieved a fill rate of {achieved} at an avoidable cost of "
            f"{number(cost, 4)}. Usual practice needs {number(rival.cost, 4)} for that. {best}"
        )
    unavoidable = ours["total_cost"] - cost
    return (
        f"{ratio}basestock's total cost was {number(ours['total_cost'], 4)}, of which "
        f"{number(cost, 4)} was avoidable. The least for usual practice is "
        f"{number(unavoidable + rival.cost, 4)}, of which {number(rival.cost, 4)} is avoidable. "
        f"{best}"
    )


def on_service(ours: Mapping[Any, Any], months: pd.DataFrame, model: Model) -> list[str]:
    """Say how well basestock kept its promise.

    Args:
        ours: basestock's row of the totals.
        months: basestock's rows of the monthly table.
        model: The rules under which the plans were made.
    """
    findings = []
    if judged := months["in_range"].count():
        findings.append(
            f"The fill rate fell within its promised range in {months['in_range'].sum()} of "
            f"{counted(int(judged), 'month')}. The range is meant to hold four months in five."
        )
    if model.service == "overall" and model.service_weight != "units":
        findings.append(
            f"The achieved fill rates count units, but your target counts {model.service_weight}."
        )
    if ours["unplanned_units"] > _NOTABLE_NEW * ours["units"]:
        findings.append(
            f"{percent(ours['unplanned_units'] / ours['units'])} of the units were for products "
            "that had never been ordered when the month was planned. The fill rates that are "
            "compared leave them out."
        )
    if ours["promised"] - ours["planned_fill_rate"] > _NOTABLE_MISS:
        overloaded = ours["overloaded_units"] / ours["units"]
        findings.append(
            f"basestock promised a fill rate of {percent(ours['promised'])} but achieved "
            f"{percent(ours['planned_fill_rate'])}. Of all units ordered, "
            f"{percent(ours['outsize_units'] / ours['units'], 0)} came in order lines larger than "
            "any in that product's earlier months. Plants that received more work than they could "
            f"do in the month had {percent(overloaded, 0)} of the units. "
            + _advice(model, overloaded)
        )
    return findings


def on_missing_plans(months: pd.DataFrame, compared: set[str]) -> list[str]:
    """Name the months in which a policy had no plan, and say what was done about them.

    Args:
        months: The monthly table.
        compared: The policies that are in the totals.
    """
    findings = []
    for policy, rows in months[months["note"].notna()].groupby("policy", sort=False):
        text = f"{policy} has no plan for {', '.join(rows['month'])}. {rows['note'].iloc[0]}"
        if rows["units"].notna().any():
            text += " A month with no plan keeps the plan before it."
        if policy not in compared:
            text += " The totals leave this policy out."
        elif rows["units"].isna().any():
            text += " Every policy is replayed from the first month for which basestock has a plan."
        findings.append(text)
    return findings


def _advice(model: Model, overloaded: float) -> str:
    if model.stock_levels not in ("auto", "history"):
        return (
            "Try setting model.stock_levels to auto. With six months of orders, it sets the levels "
            "and the promise from how plans would have fared in past months."
        )
    if overloaded > _NOTABLE_OVERLOAD:
        return (
            "Stock cannot be refilled while a plant is behind. Add capacity, allow more plants in "
            "costs, or lower model.max_utilisation."
        )
    if model.forecast == "none":
        return "Try setting model.forecast to auto, so that the plans follow growth and seasons."
    if model.queue != "auto":
        return (
            "The queue model that you chose may not fit your data. Try setting model.queue to auto."
        )
    return (
        "The earlier orders gave too little warning of this demand. Supply a longer history if you "
        "have one, and put the launches and large orders that you know of in the demand table."
    )
