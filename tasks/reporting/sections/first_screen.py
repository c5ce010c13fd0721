"""The first screen: the headline figures, and what to change this month."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from basestock.tasks.common import summary as plan_summary
from basestock.tasks.reporting.actions import BATCH, MOVE, PLACE_NEW, RESERVE, STOCK
from basestock.tasks.reporting.batch_rule import batch_rule
from basestock.tasks.reporting.sections.view import MONTH, Parts, PlanView

_MOST_MOVES = 4


def parts(view: PlanView) -> Parts:
    """Return the headline figures of the plan in `view`, and a digest of its actions."""
    summary, plants, actions = view.summary, view.tables["facilities"], view.actions
    base_stock = view.tables["stock"].groupby("product")["base_stock"].sum()
    lead_time = np.average(plants["lead_time"].fillna(0), weights=plants["output"])
    until_release = summary["model"]["review_days"] / 2 * MONTH[view.time_unit] / MONTH["day"]
    return {
        "month": MONTH[view.time_unit],
        "saving": plan_summary.saving(summary).removeprefix("none: ").removeprefix("not known: "),
        "saving_sign": plan_summary.saving_sign(summary),
        "proof": plan_summary.proof(summary),
        "bound_ignores_stock": plan_summary.bound_ignores_stock(summary),
        "promise_terms": plan_summary.promise_terms(summary),
        "has_overall_target": summary["service_level"] is not None,
        "overall_service": plan_summary.overall_service(summary),
        "missed_target": "" if summary["target_met"] else plan_summary.MISSED_TARGET,
        "build_ahead": round(summary["build_ahead"]),
        "products": len(base_stock),
        "unstocked": list(base_stock.index[base_stock == 0]),
        "plants": len(plants),
        "lead_time": lead_time + until_release,
        "top_moves": [_main_flow(move) for move in actions.moves[:_MOST_MOVES]],
        "moves": actions.count(MOVE),
        "new_products": actions.count(PLACE_NEW),
        "stock_levels": actions.count(STOCK),
        "batches": actions.count(BATCH),
        "rule": batch_rule(summary, view.tables["stock"]),
        "release_period": plan_summary.release_period(summary),
        "reserves": actions.count(RESERVE),
        "off_plan": len(actions.off_plan),
    }


def _main_flow(move: Mapping[str, Any]) -> dict[str, Any]:
    """Describe a move by the plant that loses the most and the plant that gains the most."""
    before, after = move["from"], move["to"]
    gains = {plant: after.get(plant, 0) - before.get(plant, 0) for plant in before | after}
    ranked = sorted(gains, key=gains.__getitem__)
    return {**move, "from": ranked[0], "to": ranked[-1], "mainly": len(ranked) > 2}
