"""Plan plants, batches and reorder points together, for steady demand.

1. `allocation.py` searches allocations, and prices each with the batches that suit it.
2. `refinement.py` corrects the best one's batches.
3. `formulas.py` gives the reorder points, and a long simulation replaces them wherever a plant has
   a queue or orders are not Poisson units.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.solvers.analysis.baseline import baseline_shares, keeps_the_rules
from basestock.solvers.batching.allocation import Allocator
from basestock.solvers.batching.bound_check import simulate_afresh
from basestock.solvers.batching.formulas import evaluate_batches
from basestock.solvers.batching.infeasibility import explain_changeovers, fit_within_limits
from basestock.solvers.batching.merging import with_merged_lines
from basestock.solvers.batching.refinement import NO_QUEUE, by_formulas, by_simulation
from basestock.solvers.batching.sizing import Batches, size_anyway, size_batches
from basestock.solvers.batching.streams import Shop
from basestock.solvers.bounds.batches import batch_bound
from basestock.solvers.bounds.refutation import without_refuted_bound
from basestock.solvers.calibration.final_levels import settle_levels
from basestock.solvers.calibration.shortfall import lost_reserves
from basestock.solvers.evaluation.solution import Evaluation, Outcome
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.settings import Search
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.context import SearchContext

_ROUNDS, _TRIALS = 4, 30_000
_TRIALS_WITH_SWING = 6_000  # the last small gains are far below the error in a forecast
# A shorter simulation would set the reorder points by luck, and a longer one needs gigabytes.
_EFFORTS = (0.1, 1.5)
FINAL_RUN = 2.0  # times the usual length, since there are far fewer jobs than lines


def choose_allocation(shop: Shop, context: SearchContext, kept: Ints, monitor: Monitor) -> Batches:
    """Search for the allocation, and give it the search's own batches.

    Args:
        shop: The network and its rules.
        context: The search's view of the pairs that the pins allow.
        kept: The positions of those pairs in the network.
        monitor: May stop the search.

    Raises:
        InfeasibleError: No allocation was found that leaves time for the changeovers.
        NoPartitionError: Sourcing is single, and no way was found to give each product one plant.
    """
    monitor.begin("choosing plants and batches")
    allowed, initial = context.linear.network, context.initial
    allocator = Allocator(Shop(allowed, shop.model, shop.swing))
    starts = initial.splits() if shop.model.sourcing == "split" else initial.partitions()
    shares = np.zeros(len(shop.net.product))
    trials = (_TRIALS_WITH_SWING if shop.swing.any() else _TRIALS) * context.search.effort
    shares[kept] = allocator.best(starts, _ROUNDS, trials, monitor)
    batches = size_batches(shop, shares)
    if batches is None and context.relaxed and (start := fit_within_limits(shop)) is not None:
        shares[kept] = allocator.best([start[kept]], 0, trials, monitor)
        batches = size_batches(shop, shares)
    if batches is None:
        raise explain_changeovers(shop, shares)
    return batches


def todays_batches(shop: Shop, plan: Floats) -> tuple[Batches | None, list[str]]:
    """Return today's allocation with the batches that would suit it, and the warnings about it.

    It need not keep to the cap. A product that is not made today is placed as in the `plan`.
    """

    def utilisation(shares: Floats) -> tuple[Floats, bool]:
        (streams, point, limits), found = shop.in_use(shares), size_anyway(shop, shares)
        return np.add(*streams.loads((found.batch if found else limits.most)[point])), bool(found)

    today, notes = baseline_shares(shop.net, shop.model, plan, utilisation)
    return None if today is None else size_anyway(shop, today), notes


def finish(shop: Shop, batches: Batches, search: Search) -> tuple[Evaluation, Evaluation]:
    """Refine the `batches`, and evaluate them by formula and then with their final levels."""
    net, model = shop.net, shop.model
    batches = by_simulation(shop, batches, by_formulas(shop, batches), longer(search, 1))
    formula, deficit = evaluate_batches(shop, batches)
    policy, wanted = formula.policy, np.full(len(batches.batch), model.stock_levels != "formula")
    if model.stock_levels == "auto":
        (pairs, point), product = policy.feeds(), net.product[policy.point_pair]
        queues = formula.performance.utilisation[net.facility[pairs]] > NO_QUEUE
        plain = (net.lots.one_size & (net.arrival_scv == 1))[product] & (np.bincount(point) == 1)
        wanted = (np.bincount(point, queues) > 0) | ~plain | policy.rationed
    simulated = net if model.replays else with_merged_lines(shop, batches, policy)
    search = longer(search, FINAL_RUN)
    return formula, settle_levels(net, model, formula, lambda: deficit, wanted, search, simulated)


def longer(search: Search, factor: float) -> Search:
    """Return the `search` with an effort that makes simulations longer by this `factor`."""
    return search.model_copy(update={"effort": factor * float(np.clip(search.effort, *_EFFORTS))})


def plan_batches(shop: Shop, context: SearchContext, kept: Ints, monitor: Monitor) -> Outcome:
    """Plan with the (r, nQ) policy. The arguments and errors are those of `choose_allocation`."""
    net, model, search = shop.net, shop.model, context.search
    batches = choose_allocation(shop, context, kept, monitor)
    monitor.report(batches.cost, context.production_bound)
    monitor.begin("simulating the batches")
    interrupted, (formula, plan) = monitor.stopped, finish(shop, batches, search)
    today, notes = todays_batches(shop, batches.shares)
    baseline = None
    if today is not None:
        monitor.begin("simulating today's allocation")
        same = np.array_equal(today.shares, batches.shares)
        by_formula, baseline = (formula, plan) if same else finish(shop, today, search)
        allowed = keeps_the_rules(net, model, today.shares, baseline.performance.utilisation)
        if allowed and baseline.total_cost < plan.total_cost:
            formula, plan = by_formula, baseline

    # The bound is for steady demand and targets that are met.
    least = bound = context.production_bound
    if not model.replays and not np.isfinite(net.max_cover):
        bound = max(batch_bound(net, model), least)
    found = Outcome(
        plan=plan,
        baseline=baseline,
        lower_bound=bound,
        formula_cost=formula.total_cost,
        # The formulas are approximate, so their cost cannot refute a bound on the true one.
        formula_bound=bound if bound <= formula.total_cost * (1 + 1e-9) else least,
        interrupted=interrupted,
        warnings=(*lost_reserves(net, formula, plan), *notes),
    )
    if bound == least or bound <= plan.total_cost * (1 + 1e-9):
        return found
    monitor.begin("checking the bound by simulation")
    retrial = simulate_afresh(net, model, plan, search.seed)
    if retrial.refutes:
        return without_refuted_bound(found, 1 - retrial.cost / bound, least)
    difference = retrial.cost / bound - 1
    note = (
        f"The plan's estimated cost is {1 - plan.total_cost / bound:.2%} below a proved lower "
        f"bound. A fresh simulation puts the cost {abs(difference):.2%} "
        f"{'below' if difference < 0 else 'above'} that bound, which does not refute it. So the "
        "estimate is probably too low, or the plan just misses a target. No gap can be measured "
        "from such an estimate, so lower_bound counts only production and opening cost. Raise "
        "search.effort for a longer simulation."
    )
    return replace(found, lower_bound=least, warnings=(*found.warnings, note))
