"""How the plan differs from today's allocation, and from the last version."""

from __future__ import annotations

from typing import Any

from basestock.tasks.common import formatting, plan_diff
from basestock.tasks.common.formatting import level
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return the moves from today in `view`, and the changes since any previous plan."""
    found = {"from_today": _moves(view, view.actions.moves, "Made today at", "Planned at")}
    if view.previous:
        moves = plan_diff.moves(plan_diff.plant_shares(view.previous.allocation), view.shares)
        stock = plan_diff.stock_changes(view.previous.stock, view.tables["stock"])
        found["moves_since"] = _moves(view, moves, "Was planned at", "Now planned at")
        found["stock_since"] = view.page.table(
            {
                "Product": [row["product"] for row in stock],
                "Held at": [row["location"] for row in stock],
                "Old base stock, units": numbers((row["from"] for row in stock), level),
                "New base stock, units": numbers((row["to"] for row in stock), level),
            }
        )
    return found


def _moves(view: PlanView, moves: list[dict[str, Any]], from_title: str, to_title: str) -> Table:
    return view.page.table(
        {
            "Product": [move["product"] for move in moves],
            from_title: [formatting.plants(move["from"]) for move in moves],
            to_title: [formatting.plants(move["to"]) for move in moves],
            f"Units moved {view.per}": numbers(move["units"] for move in moves),
        }
    )
