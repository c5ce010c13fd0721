"""The way into the solvers: choose the model, search for a plan, and bound its cost."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from basestock.errors import InfeasibleError
from basestock.solvers.analysis.baseline import evaluate_baseline
from basestock.solvers.calibration.final_levels import with_final_levels
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Solution, evaluate
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import without_banned_pairs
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
from basestock.solvers.runtime.tuning import DEFAULT_TUNING, Tuning
from basestock.solvers.search.context import SearchContext, SearchResult
from basestock.solvers.search.dap import separate_classes
from basestock.solvers.search.initial import InitialAllocations, NoPartitionError, load_limits
from basestock.solvers.search.optimiser import optimise


@dataclass(frozen=True, eq=False)
class _Allocation:
    by_product: SearchResult  # in which all classes of a product have the same shares
    by_class: Floats | None  # each class's own shares, where the rules allow them
    production_bound: float  # on production and opening cost
    least_production_cost: float


def solve(
    network: Network,
    model: Model,
    search: Search,
    monitor: Monitor,
    tuning: Tuning = DEFAULT_TUNING,
) -> Solution:
    """Decide which plant makes what, and how much stock to hold.

    The same arguments give the same result, unless the monitor stops the search.

    Args:
        network: The products, plants and costs.
        model: The business rules, which pose the DAP, the DPP or the DAP-C.
        search: The gap at which to stop, the effort to spend and the seed.
        monitor: Hears of the best cost and bound so far, and may ask for an early stop.
        tuning: How the search spends its effort.

    Returns:
        The plan, today's allocation priced in the same way, and a lower bound. Costs are per time
        unit of the network.

    Raises:
        InfeasibleError: No allocation was found that fits the plants and the pins.
        InputError: The model has no meaning for these data.
    """
    choice = choose(network, model)
    allowed, kept = without_banned_pairs(network, model.sourcing == "split")
    try:
        found = _allocate(allowed, model, choice.queue, search, monitor, tuning)
    except InfeasibleError as error:
        raise mention_pins(error, network) from None
    evaluator = CostEvaluator(network, model, choice.queue)
    shares = _on_all_routes(evaluator, kept, found.by_product.shares)
    baseline, notes = evaluate_baseline(evaluator, shares)
    if found.by_class is not None:
        evaluator = CostEvaluator(network, model, choice.queue, by_class=True)
        shares = _on_all_routes(evaluator, kept, found.by_class)
    plan, interrupted = evaluate(evaluator, shares), monitor.stopped
    cost, bound, proved = plan.total_cost, found.by_product.bound, found.by_product.proved
    if bound == np.inf or np.isclose(bound, cost, rtol=1e-9, atol=0):
        bound = cost
    elif bound > cost and not proved:  # the plan itself refutes the numerical bound
        bound, proved = found.production_bound, True
    if interrupted:
        notes.append(
            "The search was interrupted, so this is the best plan that it had found by then. "
            "Another run will probably give a different plan."
        )

    plan = with_final_levels(evaluator, plan, search)
    # The search's bound is on the formulas' cost, and says nothing of a simulated one.
    simulated = "simulated" in plan.method
    about_data = network.warnings + (network.central_warnings if evaluator.central else ())
    return Solution(
        choice=choice,
        plan=plan,
        baseline=baseline and with_final_levels(evaluator, baseline, search),
        lower_bound=min(found.production_bound, plan.total_cost) if simulated else bound,
        bound_is_proved=proved or simulated,
        least_production_cost=found.least_production_cost,
        formula_cost=cost,
        formula_bound=bound,
        interrupted=interrupted,
        warnings=(*notes, *choice.warnings, *about_data),
    )


def _allocate(
    net: Network, model: Model, queue: Queue, search: Search, monitor: Monitor, tuning: Tuning
) -> _Allocation:
    evaluator, linear = CostEvaluator(net, model, queue), LinearModel(net)
    limits, cap = load_limits(evaluator), model.max_utilisation
    initial = InitialAllocations(linear, limits, tuning)
    if not initial.exist:
        raise explain_overload(linear, limits, cap, not evaluator.split, tuning)
    # Stock never costs less than nothing, so the cheapest production that fits is a bound.
    caps = np.full(len(limits), cap)
    production_bound = least = linear.cheapest_split(net.production_cost, caps).bound
    if net.opening_cost.any():
        production_bound = linear.cheapest_split(net.whole_cost, caps).bound
    with ThreadPoolExecutor(WORKERS - 1) as pool:
        context = SearchContext(linear, initial, production_bound, queue, search, tuning, pool)
        try:
            found = optimise(context, model, monitor)
        except NoPartitionError as failure:
            raise explain_partition(linear, limits, cap, failure.proved, tuning) from None
        except KeyboardInterrupt:
            monitor.stop()  # or the pool would wait for its thread to finish
            raise
    by_class = None
    if evaluator.classes > 1 and model.problem == "DAP" and net.options.max() > 1:
        by_class = separate_classes(context, model, found, monitor)
    return _Allocation(found, by_class, production_bound, least)


def _on_all_routes(evaluator: CostEvaluator, kept: Ints, shares: Floats) -> Floats:
    """Place the shares of the pairs that pins have `kept` among all the evaluator's routes."""
    result = np.zeros(len(evaluator.routes))
    # The sum of many moves can round to just above 1.
    result[np.isin(evaluator.routes.pair, kept)] = np.minimum(shares, 1)
    return result
