"""What a planner needs to defend a plan: reasons, sensitivities and a simulation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.params import Params
from basestock.solvers.analysis.alternatives import alternatives, open_routes
from basestock.solvers.analysis.sensitivity import capacity_values, service_curve
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.network import Network
from basestock.solvers.simulation.replications import relaxation_time
from basestock.tasks.common.formatting import percent
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.step_data import Notes, StepData
from basestock.tasks.planning.from_tables import policy_of, shares_on
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.planning.simulate import simulate_plan

PARTS = ("production", "opening", "congestion", "pooling", "lead_time")
_NOTABLE_SHORTFALL = 0.03
_MEMORIES, _LINES = 600, (1e5, 2e6)  # the simulation's length, at an effort of 1


def explain(estimates: StepData, solved: StepData, params: Params) -> StepData:
    """Tables: reasons, capacity, service, and the simulation's totals and stock points."""
    network, plan = assemble(estimates, params), Plan.of(solved.notes.summary, solved.tables)
    evaluator = CostEvaluator(network, plan.model, plan.queue)
    shares, notes = (
        shares_on(network, plant_shares(plan.allocation)),
        solved.notes.model_copy(deep=True),
    )
    values = capacity_values(evaluator, shares, plan.queue, params.search)
    curve = service_curve(evaluator, shares, plan.queue)
    tables = {
        "reasons": _reasons(evaluator, shares),
        "capacity": pd.DataFrame({"facility": network.facilities, **vars(values)}),
        "service": pd.DataFrame(curve, columns=["fill_rate", "holding_cost", "inventory"]),
    }
    return StepData(tables | _simulate(network, plan, params, notes), notes)


def _reasons(evaluator: CostEvaluator, shares: Floats) -> pd.DataFrame:
    net, found = evaluator.network, alternatives(evaluator, shares)
    source, movable = open_routes(evaluator, shares)
    first, plants = net.first_pair[:-1], np.array(net.facilities)
    free = np.bincount(net.product, movable > 0) > 0
    rows = pd.DataFrame({"product": net.products, "facility": plants[net.facility[source[first]]]})
    noise = 1e-10 * net.whole_cost[found.source] + 1e-12
    moves = pd.DataFrame(
        {
            "next_best": plants[net.facility[found.target]],
            "share_moved": found.share,
            "extra_cost": found.total,
            **{
                n: np.where(np.abs(getattr(found, n)) > noise, getattr(found, n), 0.0)
                for n in PARTS
            },
            "method": "exact" if found.exact else "first order",
        },
        index=net.product[found.target],
    )
    rows = rows.join(moves)
    stuck = np.select([net.options == 1, ~free], ["only plant", "pinned"], "no room")
    return rows.assign(held_by=np.where(rows["next_best"].isna(), stuck, "cost"))


def _simulate(
    network: Network, plan: Plan, params: Params, notes: Notes
) -> dict[str, pd.DataFrame]:
    policy = policy_of(
        network, plan.model.stock == "central", plan.allocation, plan.stock, plan.rationing
    )
    wanted = _MEMORIES * relaxation_time(network, policy) * network.line_rate
    lines = max(int(min(params.search.effort, 1) * np.clip(wanted, *_LINES)), 10_000)
    runs = {"generated": simulate_plan(network, plan, False, lines, params.search.seed, brief=True)}
    if network.history and 10 * network.line_rate * network.history.length <= _LINES[1]:
        runs["replayed"] = simulate_plan(network, plan, True, None, params.search.seed, brief=True)
    remarks = notes.remarks
    remarks += [f"{runs['generated'].orders:,} order lines were generated."]
    if any("longer run" in warning for warning in runs["generated"].warnings):
        remarks.append(
            "That is too few for the busiest plant to settle, which flatters the service."
        )
    for name, run in runs.items():
        seen = run.summary()["figures"]["fill_rate"]
        if (
            seen["high"] is not None
            and plan.fill_rate - seen["high"] > _NOTABLE_SHORTFALL
            and not notes.alarms
        ):
            where = "in simulation" if name == "generated" else "on the real orders"
            notes.alarms.append(
                f"The fill rate is only {percent(seen['simulated'])} {where}, against "
                f"{percent(plan.fill_rate)} predicted: the queue model does not fit."
            )
    if plan.model.stock_levels == "cautious":
        remarks.append(
            "The predictions allow for errors in the estimates, and the simulation has none."
        )
    return {
        "simulated": pd.concat(run.totals.assign(orders=name) for name, run in runs.items()),
        "simulated_stock": runs["generated"].stock.query("figure == 'inventory'"),
    }
