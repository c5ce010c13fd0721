"""What to change: the moves from today's allocation, and the levels since the last version."""

from __future__ import annotations

import json

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.formatting import level, percent, signed
from basestock.tasks.common.summary import saving_sign
from basestock.tasks.planning.plan_tables import WAREHOUSE
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.actions import batch_changes
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView
from basestock.time_units import HOURS

_FIRST_MOVES = 2
_MOST_NAMED = 4  # products that a move needs room from
_MOST_OF_THE_SAVING = 2 / 3


def parts(view: PlanView) -> Parts:
    """Return the moves in `view` with their savings, and the changes since any previous plan."""
    moves = view.tables["moves"]
    priced = not moves.empty and bool(moves["saving"].notna().all())
    if not priced:
        moves = pd.DataFrame(view.actions.moves, columns=["product", "from", "to", "units"])
        moves = moves.rename(columns={"units": "units_moved"})
        moves = moves.assign(**{end: moves[end].map(formatting.plants) for end in ("from", "to")})
    found: Parts = {
        "products": len(moves),
        "first": moves[:_FIRST_MOVES].to_dict("records"),
        "table": _moves(view, moves, priced),
        "notes": list(view.tables["moves_notes"]["note"]),
        "chart": None,
        "few": None,
    }
    if priced and saving_sign(view.summary) > 0:
        found |= _saving_by_moves(view, moves)
    if view.previous:
        was = view.previous.summary
        cost = was["total_cost"] * HOURS[view.time_unit] / HOURS[was["time_unit"]]
        found["cost_before"] = view.money.flow(cost, 4)
        found["levels"] = _levels(view, view.previous.stock)
    return found


def _saving_by_moves(view: PlanView, moves: pd.DataFrame) -> Parts:
    """Draw the saving after each step, and find the few products that bring most of it."""
    steps = moves.assign(products=range(1, len(moves) + 1)).groupby("step").last()
    enough = steps[steps["cumulative_share"] >= _MOST_OF_THE_SAVING].head(1)
    few = [
        {"products": count, "share": share}
        for count, share in zip(enough["products"], enough["cumulative_share"], strict=True)
        if count < len(moves)
    ]
    return {
        "moves": int(steps["cumulative_moves"].iloc[-1]),
        "approximate": bool((moves["method"] != "exact").any()),
        "few": few[0] if few else None,
        "chart": charts.staircase(
            "Moves made",
            view.money.flow_title("Saving"),
            steps["cumulative_moves"],
            steps["cumulative_saving"] * view.money.scale,
        ),
    }


def _moves(view: PlanView, moves: pd.DataFrame, priced: bool) -> Table:
    today = view.actions.today.groupby("product")["facility"].agg(list)
    depends = priced and bool(moves["needs_room_from"].fillna("").any())
    return view.page.table(
        {
            "Step": numbers(moves["step"], level) if priced else None,
            "Product": moves["product"],
            "Made today at": moves["from"],
            "Planned at": moves["to"],
            f"Units moved {view.money.per}": view.rates(moves["units_moved"]),
            view.money.flow_title("Saving"): view.costs(moves["saving"], signed)
            if priced
            else None,
            "Share of saving so far": _so_far(moves) if priced else None,
            "Needs room from": moves["needs_room_from"].fillna("").map(_names) if depends else None,
        },
        ([*today.get(product, []), *view.plants_of(product)] for product in moves["product"]),
    )


def _so_far(moves: pd.DataFrame) -> tuple[str, ...]:
    """Give the share only where a step ends, since the plants may have no room before that."""
    ends = zip(moves["cumulative_share"], ~moves["step"].duplicated(keep="last"), strict=True)
    return tuple(percent(share, 0) if is_end else "" for share, is_end in ends)


def _names(listed: str) -> str:
    names = json.loads(listed or "[]")
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def _levels(view: PlanView, before: pd.DataFrame) -> Table:
    rows = batch_changes(before, view.tables["stock"]).query("changed")
    steps = view.tables["stock"].reindex(columns=["product", "step"]).groupby("product")["step"]
    step = steps.first().reindex(rows["product"]).fillna(1).to_numpy(float)
    has_batches = rows[["old_batch_size", "new_batch_size"]].gt(step, axis=0).any(axis=None)
    return view.page.table(
        {
            "Product": rows["product"],
            "Held at": rows["location"] if (rows["location"] != WAREHOUSE).any() else None,
            "Old reorder point": numbers(rows["old_reorder_point"], level),
            "New reorder point": numbers(rows["new_reorder_point"], level),
            "Old batch size": numbers(rows["old_batch_size"], level) if has_batches else None,
            "New batch size": numbers(rows["new_batch_size"], level) if has_batches else None,
        },
        view.suppliers(rows),
    )
