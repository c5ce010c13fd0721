"""Check a stored plan with the independent checker, and the figures that it is compared with."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from basestock.errors import PlanCheckError
from basestock.tasks.auditing.comparison import TOLERANCE
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.pricing import FORMULA_TOLERANCE
from basestock.tasks.auditing.recomputing import Recomputation
from basestock.tasks.common import paths
from basestock.tasks.common.formatting import number
from basestock.tasks.common.summary import bound_ignores_stock, read_summary
from basestock.tasks.planning.checker import check_plan
from basestock.tasks.planning.plan import Plan

# Today's allocation gets stock levels of its own, which a later release may choose a little better.
_BASELINE_TOLERANCE = 0.05
_LAST_FORMAT_WITH_ESTIMATED_BOUNDS = 2


def check_feasible(run: Recomputation, found: Findings) -> None:
    """Pass the stored plan of a `run` through the checker, and add to what was `found`."""
    network, plan = run.plan()
    try:
        check_plan(network, plan)
    except PlanCheckError as error:
        found.fail_each(f"The stored plan fails its check: {p}" for p in error.problems)
        return
    found.fail_each(_headlines(plan, run.context.params.search.gap))
    found.fail_each(_impossible_bound(plan, run.record.format_version))
    found.audit.plan_checked = "failed" not in found.results
    found.confirm(
        "The independent checker found the shares, loads, limits and targets in order, at a cost "
        f"of {number(plan.total_cost, 7)} for each {plan.time_unit}."
    )


def _headlines(plan: Plan, wanted_gap: float) -> Iterator[str]:
    """Yield each figure of the summary that does not follow from the others, or from the tables."""
    total, classes = plan.total_cost, plan.rationing
    figures: dict[str, Any] = {
        "fill_rate": float(np.average(classes["fill_rate"], weights=classes["rate"])),
        "gap": (total - plan.lower_bound) / total if total else 0.0,
        "saving": None if plan.baseline_cost is None else plan.baseline_cost - total,
    }
    for name, value in figures.items():
        stated, scale = getattr(plan, name), total if name == "saving" else 1
        if (value is None) != (stated is None) or abs(
            (value or 0) - (stated or 0)
        ) > TOLERANCE * scale:
            yield f"summary.json gives {name} as {stated}, but it comes to {value}."
    if plan.problem != plan.model.problem or plan.model.queue not in ("auto", plan.queue):
        yield "summary.json names another problem or queue model than its parameters call for."
    if plan.status == "optimal" and plan.gap > wanted_gap + TOLERANCE:
        yield f"summary.json calls the plan optimal, but its gap of {plan.gap} is too wide."


def _ignores_stock(plan: Plan) -> bool:
    return bound_ignores_stock(plan.summary()) or "history" in set(plan.stock["method"])


def _is_below_bound(cost: float, plan: Plan) -> bool:
    return cost < plan.lower_bound - FORMULA_TOLERANCE * plan.total_cost


def _impossible_bound(plan: Plan, format_version: int) -> Iterator[str]:
    """Yield each way in which the `plan` itself shows that no release gave it its bound."""
    if plan.bound_basis == "numerical" and format_version > _LAST_FORMAT_WITH_ESTIMATED_BOUNDS:
        yield "summary.json calls its bound numerical, which no release of its format does."
    if plan.status == "optimal" and plan.bound_basis != "proved":
        yield "summary.json calls the plan optimal, but its bound is not proved."
    most = plan.production_cost + plan.opening_cost
    if _ignores_stock(plan) and _is_below_bound(most, plan):
        yield (
            f"summary.json gives lower_bound as {number(plan.lower_bound, 7)}. The bound of such a "
            f"plan counts only production and opening cost, which come to {number(most, 7)}."
        )


def _cost_against_bound(plan: Plan, new: Mapping[str, Any]) -> float:
    """Return the cost of the `new` plan as the stored `plan`'s bound counts it.

    It is infinite where the new plan can refute nothing. A cost from a simulation or a replay may
    be below a sound bound, and so may that of a plan for another problem or of one that misses
    its targets.
    """
    if (
        new["problem"] != plan.problem
        or abs(new["above_capacity"] - plan.above_capacity) > TOLERANCE
    ):
        return math.inf
    if _ignores_stock(plan):
        return float(new["production_cost"] + new["opening_cost"])
    by_formula = not (plan.in_batches or new["in_batches"] or bound_ignores_stock(new))
    comparable = by_formula and new["queue"] == plan.queue and new["target_met"]
    return float(new["total_cost"]) if comparable else math.inf


def check_comparisons(run: Recomputation, found: Findings) -> None:
    """Compare the baseline and the bound of a `run` with the new ones. Add to what was `found`."""
    network, plan = run.plan()
    new = read_summary(run.context.root / paths.CURRENT) if run.finished else {}
    unconfirmed = []
    if plan.baseline_cost is not None:
        cost = new.get("baseline_cost")
        slack = (
            _BASELINE_TOLERANCE * abs(plan.baseline_cost - plan.production_cost)
            + TOLERANCE * plan.total_cost
        )
        # Today's batches, and the plants of products that are not made today, come from a search.
        searched = network.current is not None and not network.share_totals(network.current).all()
        firm = run.finished and run.priced and not (searched or plan.in_batches)
        if cost is None or abs(cost - plan.baseline_cost) > slack:
            if firm:
                found.fail(
                    f"The saving rests on a cost of {plan.baseline_cost:.7g} for today's "
                    f"allocation, but the model gives {cost}."
                )
            unconfirmed.append("the saving")
    # Only a version whose estimates and figures were both confirmed is known to have today's model.
    refutable = run.finished and run.estimated and run.priced and plan.bound_basis != "numerical"
    if refutable and _is_below_bound(cheaper := _cost_against_bound(plan, new), plan):
        what = "whose production and opening cost is" if _ignores_stock(plan) else "that costs"
        found.fail(
            f"summary.json gives lower_bound as {number(plan.lower_bound, 7)}, but under the same "
            f"model this software finds a plan {what} {number(cheaper, 7)}."
        )
    elif _is_below_bound(new.get("lower_bound", -math.inf), plan):
        unconfirmed.append("the lower bound, with the gap and status that follow from it")
    if unconfirmed:
        found.skip(f"This software's search does not confirm {', nor '.join(unconfirmed)}.")
