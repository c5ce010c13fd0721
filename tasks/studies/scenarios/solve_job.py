"""One scenario's job, and what comes back from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from basestock.errors import InfeasibleError, PlanCheckError
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model, Search
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.planning.from_tables import shares_on
from basestock.tasks.planning.plan import Plan
from basestock.tasks.planning.simulate import simulate_plan
from basestock.tasks.planning.step import solve_network

_LINES = 300_000


@dataclass(frozen=True, eq=False)
class ScenarioJob:
    network: Network
    model: Model
    search: Search
    base: Plan | None = None  # the search starts from this, so that noise does not pass for change
    operate: bool = False  # whether to simulate the base plan, unchanged, on this network


@dataclass(frozen=True, eq=False)
class Result:
    """Without a `plan`, `message` says why there is none."""

    plan: Plan | None
    message: str = ""
    unmoved_cost: float | None = None  # of the base allocation, with its stock levels set anew
    kept_fill_rate: float | None = None  # of the base plan as it is; None if it overloads a plant
    failed: bool = False  # by a fault of ours, and not for want of a feasible plan


def solve_scenario(job: ScenarioJob) -> Result:
    network, whole = job.network, False
    if job.base:
        shares = shares_on(network, plant_shares(job.base.allocation))
        total = network.share_totals(shares)
        whole = bool(total.min() > 1 - 1e-9)
        network = replace(network, current=shares / total.clip(1e-300))
    kept = None
    if job.base and job.operate and network.utilisation(shares).max() < 1:
        run = simulate_plan(network, job.base, False, _LINES, job.search.seed, brief=True)
        kept = run.summary()["figures"]["fill_rate"]["simulated"]
    try:
        plan = solve_network(network, job.model, job.search)
    except (InfeasibleError, PlanCheckError) as error:
        return Result(
            None, str(error), kept_fill_rate=kept, failed=isinstance(error, PlanCheckError)
        )
    return Result(plan, "", plan.baseline_cost if whole else None, kept)


def figures(result: Result, base: Plan | None) -> dict[str, object]:
    """A row of the comparison."""
    if (plan := result.plan) is None:
        return {"status": "failed" if result.failed else "infeasible", "message": result.message}
    pairs: list[set[tuple[str, str]]] = [
        set(zip(rows["product"], rows["facility"], strict=True))
        for rows in (plan.allocation, (base or plan).allocation)
    ]
    busiest = plan.facilities.iloc[int(plan.facilities["utilisation"].argmax())]
    return {
        "status": plan.status,
        "total_cost": plan.total_cost,
        "change": plan.total_cost - base.total_cost if base else None,
        "production_cost": plan.production_cost,
        "stock_cost": plan.holding_cost + plan.backorder_cost,
        "opening_cost": plan.opening_cost,
        "fill_rate": plan.fill_rate,
        "inventory": float(plan.stock["expected_inventory"].sum()),
        "busiest_plant": busiest["facility"],
        "peak_utilisation": busiest["utilisation"],
        "products_moved": len({product for product, _ in pairs[0] - pairs[1]}) if base else None,
        "unmoved_cost": result.unmoved_cost,
        "gap": plan.gap,
        "problem": plan.problem,
        "queue": plan.queue,
    }
