"""report.html: its first screen, and the parts that its template lays out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from basestock.tasks.common import plan_diff
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.paths import REPORT_FILE
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.reporting.actions import (
    MOVE,
    PLACE_NEW,
    RESERVE,
    STOCK,
    astray,
    present_shares,
)
from basestock.tasks.reporting.pages import Page
from basestock.tasks.reporting.plan_parts import MONTH, Parts


def plan_page(plan: StepData, previous: Previous | None, actions: pd.DataFrame) -> str:
    summary, page = plan.notes.summary, Page()
    parts = Parts(plan, page)
    held = plan.tables["stock"].groupby("product")["base_stock"].sum()
    plants = plan.tables["facilities"]
    moves = actions[actions["action"] == MOVE]
    return page.render(
        REPORT_FILE,
        summary=summary,
        notes=plan.notes,
        per=parts.per,
        month=MONTH[summary["time_unit"]],
        saving=plan_summary.saving(summary).removeprefix("none: "),
        saves=plan_summary.saves(summary),
        method=plan_summary.stock_method(summary),
        proof=plan_summary.proof(summary),
        products=len(held),
        unstocked=list(held.index[held == 0]),
        plant_count=len(plants),
        top_moves=_main_flows(plan, previous),
        lead_time=np.average(plants["lead_time"].fillna(0), weights=plants["output"]),
        counts={
            k: int((actions["action"] == a).sum())
            for k, a in (
                ("moves", MOVE),
                ("new", PLACE_NEW),
                ("stock", STOCK),
                ("reserves", RESERVE),
            )
        },
        first_order=bool((plan.tables["reasons"]["method"] == "first order").any()),
        previous=previous,
        astray=len(astray(plan, previous)),
        moves=parts.moves(moves),
        since=parts.since(previous) if previous else None,
        parts=parts.all(),
    )


def _main_flows(plan: StepData, previous: Previous | None) -> list[dict[str, Any]]:
    """The largest moves, each by the plant that loses most and the one that gains most."""
    flows = []
    for move in plan_diff.moves(
        present_shares(plan, previous), plant_shares(plan.tables["allocation"])
    )[:4]:
        gains = {
            p: move["to"].get(p, 0) - move["from"].get(p, 0) for p in move["from"] | move["to"]
        }
        ranked = sorted(gains, key=gains.__getitem__)
        flows.append({**move, "from": ranked[0], "to": ranked[-1], "mainly": len(ranked) > 2})
    return flows
