"""Solve the DAP, DPP or DAP-C: choose the model, search, and bound."""

from __future__ import annotations

import numpy as np

from basestock.errors import counted, listed
from basestock.solvers.arrays import Floats
from basestock.solvers.choose import choose
from basestock.solvers.convex import cheapest_to_order, waiting_prices
from basestock.solvers.costing import Costing
from basestock.solvers.linear import LinearModel
from basestock.solvers.local_search import LocalSearch, Progress
from basestock.solvers.model import Model, Queue, Search
from basestock.solvers.network import Network
from basestock.solvers.partition import best_partition, partition_work
from basestock.solvers.simulated_stock import points_to_simulate, simulate_stock
from basestock.solvers.solution import Outcome, Solution, work_out
from basestock.solvers.starts import balanced_split, load_limits, no_partition, starting_points

_EXACT_WORK = 1.5e6
_ASSIGNMENT_NODES = 2_000


def solve(
    network: Network, model: Model, search: Search, progress: Progress | None = None
) -> Solution:
    """Raises `InfeasibleError` if no allocation fits, and `InputError` on a senseless model."""
    choice = choose(network, model)
    costing, linear = Costing(network, model, choice.queue), LinearModel(network)
    balanced = balanced_split(costing, linear)
    # Stock never costs less than nothing, so the cheapest production that fits is a bound.
    caps = np.full(len(network.facilities), model.max_utilisation)
    floor = linear.cheapest_split(network.production_cost, caps).bound
    shares, bound = _optimise(costing, linear, balanced, floor, search, progress)
    baseline, notes = _baseline(costing, shares)
    plan = work_out(costing, shares)
    if costing.classes > 1 and model.problem == "DAP" and network.options.max() > 1:
        plan = _separate_classes(costing, choice.queue, shares, bound / (1 - search.gap), search)
    formula_cost = plan.total_cost
    if bound == np.inf or np.isclose(bound, formula_cost, rtol=1e-9, atol=0):
        bound = formula_cost

    plan = _final_stock(costing, choice.queue, plan, search)
    baseline = baseline and _final_stock(costing, choice.queue, baseline, search)
    lower_bound = min(floor, plan.total_cost) if "simulated" in plan.method else bound
    doubts = network.warnings + (network.central_warnings if costing.central else ())
    warnings = (*doubts, *choice.warnings, *notes)
    return Solution(choice, plan, baseline, lower_bound, formula_cost, bound, warnings)


def _final_stock(costing: Costing, queue: Queue, outcome: Outcome, search: Search) -> Outcome:
    net, model = costing.network, costing.model
    wanted = points_to_simulate(net, model, queue, outcome)
    history = net.history if model.stock_levels == "replay" else None
    return simulate_stock(net, outcome, wanted, search, history) if wanted.any() else outcome


def _separate_classes(
    pooled: Costing, queue: Queue, shares: Floats, good_enough: float, search: Search
) -> Outcome:
    """Under factory stock each class may have shares of its own. Start from common ones."""
    costing = Costing(pooled.network, pooled.model, queue, by_class=True)
    start = shares[costing.routes.pair]
    return work_out(costing, LocalSearch(costing, search, good_enough, None).run([start]))


def _optimise(
    costing: Costing,
    linear: LinearModel,
    balanced: Floats,
    bound: float,
    search: Search,
    progress: Progress | None,
) -> tuple[Floats, float]:
    """The best shares found and a lower bound, which is infinite if they are proved optimal."""
    net, limits = costing.network, load_limits(costing)
    if net.options.max() == 1:
        return balanced, np.inf
    starts = []
    allowance = _EXACT_WORK * search.effort * (0.2 if costing.split else 1)
    if partition_work(costing) <= allowance:
        partition = best_partition(costing)
        if partition is not None:
            if not costing.split:
                return partition, np.inf
            starts.append(partition)
        elif not costing.split:
            raise no_partition(costing, balanced, proved=True)

    if not costing.minds_waiting.any():
        # No stock is held, so the whole problem is linear.
        if costing.split:
            found = linear.cheapest_split(net.production_cost, limits)
        else:
            nodes = int(np.ceil(_ASSIGNMENT_NODES * search.effort))
            found = linear.cheapest_partition(net.production_cost, limits, search.gap, nodes)
        if found.shares is not None:
            return found.shares, max(bound, found.bound)
    elif (price := waiting_prices(costing)) is not None:
        found = cheapest_to_order(linear, price, limits, costing.model.max_utilisation)
        if found.shares is not None:
            bound = max(bound, found.bound)
            if costing.total(found.shares) * (1 - search.gap) <= bound:
                return found.shares, bound
            starts.append(found.shares)
    starts += starting_points(costing, linear, balanced)
    good_enough = bound / (1 - search.gap)
    return LocalSearch(costing, search, good_enough, progress).run(starts), bound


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
