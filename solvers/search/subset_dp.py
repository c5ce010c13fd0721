"""The exact DPP for few products, by dynamic programming over the sets that plants may make.

With single sourcing a plant's cost depends only on its own set of products, whatever the
queue model and wherever stock is held.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.queueing.columns import UTILISATION


def partition_effort(evaluator: CostEvaluator) -> float:
    """Return the effort that `best_partition` needs for this `evaluator`, in `Tuning`'s units."""
    net, tuning = evaluator.network, evaluator.tuning
    free = np.count_nonzero(net.options > 1)
    if free > tuning.subset_dp_products:
        return np.inf
    plants = len(net.facilities)
    optional = np.bincount(net.facility[net.options[net.product] > 1], minlength=plants)
    sets = 2.0**optional
    pricing = sets @ (np.bincount(net.facility, minlength=plants) - optional / 2)
    joining = tuning.subset_effort + 2.0**free / tuning.subset_states_per_effort
    return float(pricing * evaluator.effort_per_pair + sets[1:-1].sum() * joining)


def best_partition(evaluator: CostEvaluator) -> Floats | None:
    """Return the cheapest shares by pair that give each product one plant, or None if none fit.

    Plants are added one at a time, and the state is the set of products placed so far. `evaluator`
    prices every set that a plant could make.
    """
    net = evaluator.network
    free = net.options > 1
    bit = np.where(free, 1 << np.maximum(np.cumsum(free) - 1, 0), 0)[net.product]
    everything = (1 << int(free.sum())) - 1
    best = np.full(everything + 1, np.inf)  # by the set of products placed so far
    best[0] = 0
    steps = []
    for plant in range(len(net.facilities)):
        pairs = np.flatnonzero(net.facility == plant)
        sets, costs = _plant_options(evaluator, pairs, bit[pairs])
        steps.append((pairs, sets, costs, best))
        if plant < len(net.facilities) - 1:
            best = _extend(best, sets, costs)

    shares, left = np.zeros(len(net.product)), everything
    for pairs, sets, costs, before in reversed(steps):
        totals = np.where(sets & ~left, np.inf, costs + before[left & ~sets])
        if not np.isfinite(totals).any():
            return None
        chosen = int(sets[np.argmin(totals)])
        shares[pairs] = (bit[pairs] & ~chosen) == 0
        left &= ~chosen
    return shares


def _plant_options(evaluator: CostEvaluator, pairs: Ints, bit: Ints) -> tuple[Ints, Floats]:
    """Return every set of products that fits one plant, as a bit mask, and its cost."""
    sets = np.zeros(1, dtype=np.intp)
    for value in bit[bit > 0]:
        sets = np.concatenate([sets, sets | value])
    made = (bit & ~sets[:, None]) == 0
    moments = np.einsum("sp,pk->sk", made, evaluator.load_moments(pairs, np.ones(len(pairs))))
    fits = evaluator.fits(moments[:, UTILISATION])
    option, entry = np.nonzero(made[fits])
    if not len(entry):
        return sets[fits], np.zeros(int(fits.sum()))
    wait = evaluator.wait(moments[fits])[option]
    cost = evaluator.product_costs(np.arange(len(entry)), pairs[entry], np.ones(len(entry)), wait)
    return sets[fits], group_sum(option, cost, int(fits.sum()))


def _extend(best: Floats, sets: Ints, costs: Floats) -> Floats:
    """Add one plant: join each reachable set with each of its options that is disjoint."""
    reached = np.flatnonzero(np.isfinite(best))
    few, many = sorted([(reached, best[reached]), (sets, costs)], key=lambda side: len(side[0]))
    result = np.full_like(best, np.inf)
    for mask, cost in zip(*few, strict=True):
        apart = (many[0] & mask) == 0
        joined = many[0][apart] | mask
        result[joined] = np.minimum(result[joined], many[1][apart] + cost)
    return result
