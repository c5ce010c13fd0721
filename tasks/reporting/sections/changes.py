"""How the plan differs from today's allocation, and from the last version."""

from __future__ import annotations

from typing import Any

import pandas as pd

from basestock.tasks.common import formatting, plan_diff
from basestock.tasks.common.formatting import level
from basestock.tasks.reporting.actions import batch_changes
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return the moves from today in `view`, and the changes since any previous plan."""
    found = {"from_today": _moves(view, view.actions.moves, "Made today at", "Planned at")}
    if view.previous:
        moves = plan_diff.moves(plan_diff.plant_shares(view.previous.allocation), view.shares)
        found["moves_since"] = _moves(view, moves, "Was planned at", "Now planned at")
        found["stock_since"] = (_batches if view.in_batches else _levels)(view, view.previous.stock)
    return found


def _levels(view: PlanView, before: pd.DataFrame) -> Table:
    stock = plan_diff.stock_changes(before, view.tables["stock"])
    return view.page.table(
        {
            "Product": [row["product"] for row in stock],
            "Held at": [row["location"] for row in stock],
            "Old base stock, units": numbers((row["from"] for row in stock), level),
            "New base stock, units": numbers((row["to"] for row in stock), level),
        }
    )


def _batches(view: PlanView, before: pd.DataFrame) -> Table:
    rows = batch_changes(before, view.tables["stock"]).query("changed")
    return view.page.table(
        {
            "Product": rows["product"],
            "Held at": rows["location"],
            "Old reorder point, units": numbers(rows["old_reorder_point"], level),
            "New reorder point, units": numbers(rows["new_reorder_point"], level),
            "Old batch size, units": numbers(rows["old_batch_size"], level),
            "New batch size, units": numbers(rows["new_batch_size"], level),
        }
    )


def _moves(view: PlanView, moves: list[dict[str, Any]], from_title: str, to_title: str) -> Table:
    return view.page.table(
        {
            "Product": [move["product"] for move in moves],
            from_title: [formatting.plants(move["from"]) for move in moves],
            to_title: [formatting.plants(move["to"]) for move in moves],
            f"Units moved {view.per}": numbers(move["units"] for move in moves),
        }
    )
