"""What someone must do to put a plan into effect."""

from __future__ import annotations

import math

import pandas as pd

from basestock.tasks.common import formatting, plan_diff
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData

MOVE, PLACE_NEW, STOCK = "Move production", "Place production", "Set base stock"
RUN_DOWN, RESERVE = "Run down any stock", "Serve this class only above a reserve"
_LEVELS = {
    STOCK: ("base_stock", plan_diff.stock_changes),
    RESERVE: ("reserve", plan_diff.reserve_changes),
}
_COLUMNS = [
    "action",
    "product",
    "location",
    "customer_class",
    "from",
    "to",
    "units_moved",
    "old_level",
    "new_level",
]


def present_shares(plan: StepData, previous: Previous | None) -> pd.DataFrame:
    """Today's allocation. With no table of it, the previous plan stands for it."""
    today = plan.tables["today"]
    return plant_shares(previous.allocation) if today.empty and previous else today


def astray(plan: StepData, previous: Previous | None) -> set[str]:
    """Products that today's allocation does not have where the previous plan put them."""
    if previous is None:
        return set()
    moved = plan_diff.moves(plan.tables["today"], plant_shares(previous.allocation))
    return {move["product"] for move in moved}


def find_actions(plan: StepData, previous: Previous | None) -> pd.DataFrame:
    """Moves from today's allocation, largest first; then new stock levels, and reserves."""
    shares, today = plant_shares(plan.tables["allocation"]), present_shares(plan, previous)
    moves = plan_diff.moves(today, shares)
    rows: list[dict[str, object]] = [
        {
            "action": MOVE,
            "product": move["product"],
            **{side: formatting.plants(move[side]) for side in ("from", "to")},
            "units_moved": move["units"],
        }
        for move in moves
    ]
    new = plan_diff.sources(shares[~shares["product"].isin(today["product"])])
    rows += [
        {"action": PLACE_NEW, "product": p, "to": formatting.plants(new[p])} for p in sorted(new)
    ]

    stock, claims, unknown = plan.tables["stock"], plan.tables["rationing"], astray(plan, previous)
    levels = _levels(STOCK, previous.stock if previous else None, stock, unknown)
    rows += levels
    if plan.notes.summary["model"]["stock"] == "factory":
        stocked = set(stock.loc[stock["base_stock"] > 0, "product"])
        told = {(row["product"], row["location"]) for row in levels}
        rows += [
            {"action": RUN_DOWN, "product": move["product"], "location": plant, "new_level": 0}
            for move in moves
            for plant in move["from"]
            if move["product"] in stocked
            and plant not in move["to"]
            and (move["product"], plant) not in told
        ]
    before = previous.rationing if previous else None
    rows += _levels(RESERVE, before, claims, unknown)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.astype(dict.fromkeys(_COLUMNS[:6], "str") | dict.fromkeys(_COLUMNS[6:], "float"))


def _levels(
    action: str,
    before: pd.DataFrame | None,
    after: pd.DataFrame,
    unknown: set[str],
) -> list[dict[str, object]]:
    """The old levels may never have been set for `unknown` products, so all theirs are listed."""
    column, compare = _LEVELS[action]
    known = after[:0] if before is None else before
    doubtful = known["product"].isin(unknown) & (known[column] > 0)
    known = known.assign(**{column: known[column].astype(float).mask(doubtful, math.inf)})
    return [
        {
            "action": action,
            **{key: row[key] for key in row if key not in ("from", "to")},
            "old_level": None if before is None or row["product"] in unknown else row["from"],
            "new_level": row["to"],
        }
        for row in compare(known, after)
    ]
