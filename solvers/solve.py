"""Solve the DAP, DPP or DAP-C: choose the model, search, and bound."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from basestock.errors import counted, listed
from basestock.solvers.arrays import Floats
from basestock.solvers.choose import choose
from basestock.solvers.compiled import WORKERS
from basestock.solvers.conflicts import explain_overload, explain_partition
from basestock.solvers.costing import Costing
from basestock.solvers.linear import LinearModel
from basestock.solvers.model import Model, Queue, Search
from basestock.solvers.monitor import Monitor
from basestock.solvers.network import Network
from basestock.solvers.optimise import Optimiser
from basestock.solvers.simulated_stock import points_to_simulate, simulate_stock
from basestock.solvers.solution import Outcome, Solution, work_out
from basestock.solvers.starts import NoPartitionError, Starts, load_limits


def solve(network: Network, model: Model, search: Search, monitor: Monitor) -> Solution:
    """Raises `InfeasibleError` if no allocation fits, and `InputError` on a senseless model."""
    choice, cap = choose(network, model), model.max_utilisation
    costing, linear = Costing(network, model, choice.queue), LinearModel(network)
    limits = load_limits(costing)
    starts = Starts(linear, limits)
    if not starts.exist:
        raise explain_overload(linear, limits, cap, whole=not costing.split)
    # Stock never costs less than nothing, so the cheapest production that fits is a bound.
    floor = linear.cheapest_split(network.production_cost, np.full(len(limits), cap)).bound
    with ThreadPoolExecutor(WORKERS - 1) as pool:
        optimiser = Optimiser(linear, starts, floor, choice.queue, search, pool)
        try:
            found = optimiser.run(model, monitor)
        except NoPartitionError as failure:
            raise explain_partition(linear, limits, cap, failure.proved) from None
        except KeyboardInterrupt:
            monitor.stop()  # or the pool would wait for its thread to finish
            raise
    baseline, notes = _baseline(costing, found.shares)
    if costing.classes > 1 and model.problem == "DAP" and network.options.max() > 1:
        costing, found = optimiser.separate_classes(costing, found, monitor)
    plan, interrupted = work_out(costing, found.shares), monitor.stopped
    cost, bound, proved = plan.total_cost, found.bound, found.proved
    if bound == np.inf or np.isclose(bound, cost, rtol=1e-9, atol=0):
        bound = cost
    elif bound > cost and not proved:  # the plan itself refutes the sampled extremes
        bound, proved = floor, True
    if interrupted:
        notes.append(
            "The search was interrupted. This is the best plan so far, and cannot be repeated."
        )

    plan = _final_stock(costing, choice.queue, plan, search)
    simulated = "simulated" in plan.method
    doubts = network.warnings + (network.central_warnings if costing.central else ())
    return Solution(
        choice=choice,
        plan=plan,
        baseline=baseline and _final_stock(costing, choice.queue, baseline, search),
        lower_bound=min(floor, plan.total_cost) if simulated else bound,
        bound_is_proved=proved or simulated,
        least_production_cost=floor,
        formula_cost=cost,
        formula_bound=bound,
        interrupted=interrupted,
        warnings=(*doubts, *choice.warnings, *notes),
    )


def _final_stock(costing: Costing, queue: Queue, outcome: Outcome, search: Search) -> Outcome:
    net, model = costing.network, costing.model
    wanted = points_to_simulate(net, model, queue, outcome)
    history = net.history if model.stock_levels == "replay" else None
    return simulate_stock(net, outcome, wanted, search, history) if wanted.any() else outcome


def _baseline(costing: Costing, plan: Floats) -> tuple[Outcome | None, list[str]]:
    """Today's allocation with its best stock levels, so a saving is due to allocation alone."""
    net, notes = costing.network, []
    if net.current is None:
        return None, []
    new = net.share_totals(net.current) == 0
    if new.any():
        names = [net.products[i] for i in np.unique(net.product[new])]
        notes.append(
            f"Today's allocation leaves out {counted(len(names), 'product')}, which the baseline "
            f"places as the plan does: {listed(names)}."
        )
    shares = np.where(new, plan, net.current)
    utilisation = net.utilisation(shares)
    over = listed(net.facilities[j] for j in np.flatnonzero(~costing.fits(utilisation)))
    if not np.isfinite(costing.total(shares)):
        busiest = net.facilities[int(np.argmax(utilisation))]
        notes.append(
            f"Today's allocation loads {busiest!r} to {utilisation.max():.1%}, so its backlog "
            "would grow without end and no saving can be given."
        )
        return None, notes
    if over:
        notes.append(f"Today's allocation is above the utilisation cap at {over}.")
    if not costing.split and np.count_nonzero(shares) > len(net.products):
        notes.append("Today's allocation splits products, which the plan may not do.")
    return work_out(costing, shares), notes
