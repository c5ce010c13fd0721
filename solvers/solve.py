"""Solve the DAP, DPP or DAP-C: choose the model, search, and bound."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from basestock.errors import InfeasibleError, counted, listed
from basestock.solvers.calibration.final_levels import points_to_simulate, simulate_stock
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Evaluation, Solution, evaluate
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import broken, without_banned_pairs
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.programmes.infeasibility import (
    explain_overload,
    explain_partition,
    mention_pins,
)
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.queueing.selection import choose
from basestock.solvers.runtime.jit import WORKERS
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.initial import InitialAllocations, NoPartitionError, load_limits
from basestock.solvers.search.optimiser import Optimiser


@dataclass(frozen=True, eq=False)
class _Result:
    shares: Floats
    by_class: bool  # whether each class has shares of its own
    pooled_shares: Floats  # by pair, before the classes were separated
    bound: float
    proved: bool
    floor: float  # a bound that leaves stock out
    least_production_cost: float


def solve(network: Network, model: Model, search: Search, monitor: Monitor) -> Solution:
    """Raises `InfeasibleError` if no allocation fits, and `InputError` on a senseless model."""
    choice = choose(network, model)
    allowed, kept = without_banned_pairs(network, model.sourcing == "split")
    try:
        found = _search(allowed, model, choice.queue, search, monitor)
    except InfeasibleError as error:
        raise mention_pins(error, network) from None
    evaluator = CostEvaluator(network, model, choice.queue)
    baseline, notes = _baseline(evaluator, _spread(evaluator, kept, found.pooled_shares))
    if found.by_class:
        evaluator = CostEvaluator(network, model, choice.queue, by_class=True)
    plan, interrupted = evaluate(evaluator, _spread(evaluator, kept, found.shares)), monitor.stopped
    floor = found.floor
    cost, bound, proved = plan.total_cost, found.bound, found.proved
    if bound == np.inf or np.isclose(bound, cost, rtol=1e-9, atol=0):
        bound = cost
    elif bound > cost and not proved:  # the plan itself refutes the sampled extremes
        bound, proved = floor, True
    if interrupted:
        notes.append(
            "The search was interrupted. This is the best plan so far, and cannot be repeated."
        )

    plan = _final_stock(evaluator, choice.queue, plan, search)
    simulated = "simulated" in plan.method
    doubts = network.warnings + (network.central_warnings if evaluator.central else ())
    return Solution(
        choice=choice,
        plan=plan,
        baseline=baseline and _final_stock(evaluator, choice.queue, baseline, search),
        lower_bound=min(floor, plan.total_cost) if simulated else bound,
        bound_is_proved=proved or simulated,
        least_production_cost=found.least_production_cost,
        formula_cost=cost,
        formula_bound=bound,
        interrupted=interrupted,
        warnings=(*notes, *choice.warnings, *doubts),  # the gravest first
    )


def _search(net: Network, model: Model, queue: Queue, search: Search, monitor: Monitor) -> _Result:
    evaluator, linear, cap = (
        CostEvaluator(net, model, queue),
        LinearModel(net),
        model.max_utilisation,
    )
    limits = load_limits(evaluator)
    starts = InitialAllocations(linear, limits)
    if not starts.exist:
        raise explain_overload(linear, limits, cap, whole=not evaluator.split)
    # Stock never costs less than nothing, so the cheapest production that fits is a bound.
    caps = np.full(len(limits), cap)
    floor = least = linear.cheapest_split(net.production_cost, caps).bound
    if net.opening_cost.any():
        floor = linear.cheapest_split(net.whole_cost, caps).bound
    with ThreadPoolExecutor(WORKERS - 1) as pool:
        optimiser = Optimiser(linear, starts, floor, queue, search, pool)
        try:
            found = optimiser.run(model, monitor)
        except NoPartitionError as failure:
            raise explain_partition(linear, limits, cap, failure.proved) from None
        except KeyboardInterrupt:
            monitor.stop()  # or the pool would wait for its thread to finish
            raise
    by_class = bool(evaluator.classes > 1 and model.problem == "DAP" and net.options.max() > 1)
    shares = optimiser.separate_classes(model, found, monitor) if by_class else found.shares
    return _Result(shares, by_class, found.shares, found.bound, found.proved, floor, least)


def _spread(evaluator: CostEvaluator, kept: Ints, shares: Floats) -> Floats:
    """Shares of the routes that were searched, among all routes."""
    result = np.zeros(len(evaluator.routes))
    result[np.isin(evaluator.routes.pair, kept)] = np.minimum(
        shares, 1
    )  # sums of moves can round up
    return result


def _final_stock(
    evaluator: CostEvaluator, queue: Queue, evaluation: Evaluation, search: Search
) -> Evaluation:
    net, model = evaluator.network, evaluator.model
    wanted = points_to_simulate(net, model, queue, evaluation)
    return simulate_stock(net, model, evaluation, wanted, search) if wanted.any() else evaluation


def _baseline(evaluator: CostEvaluator, plan: Floats) -> tuple[Evaluation | None, list[str]]:
    """Today's allocation with its best stock levels, so a saving is due to allocation alone."""
    net, notes = evaluator.network, []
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
    over = listed(net.facilities[j] for j in np.flatnonzero(~evaluator.fits(utilisation)))
    if not np.isfinite(evaluator.total(shares)):
        busiest = net.facilities[int(np.argmax(utilisation))]
        notes.append(
            f"Today's allocation loads {busiest!r} to {utilisation.max():.1%}, so its backlog "
            "would grow without end and no saving can be given."
        )
        return None, notes
    if over:
        notes.append(f"Today's allocation is above the utilisation cap at {over}.")
    if len(unpinned := np.unique(net.product[broken(net, shares)])):
        names = [net.products[i] for i in unpinned]
        notes.append(f"Today's allocation does not keep to the pins of {listed(names)}.")
    if not evaluator.split and np.count_nonzero(shares) > len(net.products):
        notes.append("Today's allocation splits products, which the plan may not do.")
    return evaluate(evaluator, shares), notes
