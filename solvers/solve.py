"""Solve the DAP, DPP or DAP-C: choose the model, search, and bound."""

from __future__ import annotations

import numpy as np

from basestock.errors import counted, listed
from basestock.solvers.arrays import Floats
from basestock.solvers.choose import choose
from basestock.solvers.costing import Costing
from basestock.solvers.linear import LinearModel
from basestock.solvers.local_search import LocalSearch, Progress
from basestock.solvers.model import Model, Search
from basestock.solvers.network import Network
from basestock.solvers.partition import best_partition, partition_work
from basestock.solvers.solution import Outcome, Solution, work_out
from basestock.solvers.starts import balanced_split, load_limits, no_partition, starting_points

_EXACT_WORK = 1.5e6
_ASSIGNMENT_NODES = 2_000


def solve(
    network: Network, model: Model, search: Search, progress: Progress | None = None
) -> Solution:
    """Raises `InfeasibleError` if no allocation fits."""
    choice = choose(network, model)
    costing = Costing(network, model, choice.queue)
    shares, bound = _optimise(costing, search, progress)
    plan = work_out(costing, shares)
    baseline, notes = _baseline(costing, shares)
    if bound is None or np.isclose(bound, plan.total_cost, rtol=1e-9, atol=0):
        bound = plan.total_cost
    doubts = network.warnings + (network.central_warnings if costing.central else ())
    return Solution(choice, plan, baseline, bound, (*doubts, *choice.warnings, *notes))


def _optimise(
    costing: Costing, search: Search, progress: Progress | None
) -> tuple[Floats, float | None]:
    """The best shares found and a lower bound, which is None if they are proved optimal."""
    net, linear = costing.network, LinearModel(costing.network)
    balanced = balanced_split(costing, linear)
    if net.options.max() == 1:
        return balanced, None
    starts = []
    allowance = _EXACT_WORK * search.effort * (0.2 if costing.split else 1)
    if partition_work(costing) <= allowance:
        partition = best_partition(costing)
        if partition is not None:
            if not costing.split:
                return partition, None
            starts.append(partition)
        elif not costing.split:
            raise no_partition(costing, balanced, proved=True)

    # Stock never costs less than nothing, so the cheapest production that fits is a bound.
    caps = np.full(len(net.facilities), costing.model.max_utilisation)
    cheapest = linear.cheapest_split(net.production_cost, caps)
    bound = cheapest.bound
    if not costing.minds_waiting.any():
        # No stock is held, so the whole problem is linear.
        if not costing.split:
            nodes = int(np.ceil(_ASSIGNMENT_NODES * search.effort))
            limits = load_limits(costing)
            cheapest = linear.cheapest_partition(net.production_cost, limits, search.gap, nodes)
        if cheapest.shares is not None:
            return cheapest.shares, max(bound, cheapest.bound)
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
