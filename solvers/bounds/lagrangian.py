"""The Lagrangian bound of §4 of Benjaafar, ElHafsi and de Véricourt (2004).

The constraint (4), that a product's shares add up to 1, is replaced by a multiplier: a reward for
making the product. Every plant can then choose for itself what to make. Any multipliers give a
valid bound, and the volume algorithm finds good ones.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.bounds.knapsack import FORCED, FREE, solve_knapsacks
from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.bounds.wait_intervals import WaitIntervals
from basestock.solvers.evaluation.allocation import EvaluatedAllocation
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.runtime.jit import WORKERS, compiled, run_in_parallel
from basestock.solvers.runtime.monitor import Monitor


@dataclass(frozen=True, eq=False)
class DualSolution:
    """Multipliers and the bound that they give. Both are in cost per time unit.

    Attributes:
        bound: The lower bound.
        multipliers: By stream of demand: the reward for making all of it.
        taken: By knapsack item: the mean of the plants' recent choices, between 0 and 1.
    """

    bound: float
    multipliers: Floats
    taken: Floats


class _Relaxation(NamedTuple):
    """What the plants choose at given multipliers."""

    bound: float
    value: Floats  # by interval
    taken: Floats  # by item


class Lagrangian:
    """The Lagrangian dual of one problem.

    Attributes:
        best: The best solution so far.
        proved: Whether a theorem backs its bound. Otherwise it is only an estimate.
        sharp: Whether it is proved, and tight enough that branching may close the gap.
        binary: Whether the knapsacks take items whole. Otherwise they may take fractions.
        intervals: The knapsacks' items and costs.
        state: By item: whether it is free, banned or forced. Branch and bound sets this.
    """

    def __init__(
        self,
        evaluator: CostEvaluator,
        shares: Floats,
        compile_loops: bool,
        pool: ThreadPoolExecutor,
        monitor: Monitor,
        multipliers: Floats | None = None,
    ) -> None:
        """Prepare the knapsacks and the first multipliers.

        Args:
            evaluator: The problem to bound.
            shares: Any feasible allocation, by pair. It shows which waits matter.
            compile_loops: Whether to compile the knapsacks, which pays except on small networks.
            pool: The threads that share the knapsacks.
            monitor: Hears of each better bound, and may ask for a stop.
            multipliers: Where to start. By default, at the marginal costs under `shares`.
        """
        net, tuning = evaluator.network, evaluator.tuning
        self._tuning, self._pool, self._monitor = tuning, pool, monitor
        self._stock_cost = StockCostBound(evaluator, shares)
        self.proved, self._routes = self._stock_cost.proved, self._stock_cost.routes
        self.sharp = self._stock_cost.sharp
        self._plants = len(net.facilities)
        self.intervals = WaitIntervals(
            self._stock_cost, evaluator.model.max_utilisation, evaluator.wait_index(shares), tuning
        )
        self._knapsacks: Callable[..., int] = solve_knapsacks
        self._item_effort = tuning.plain_item_effort
        if compile_loops:
            self._knapsacks = compiled(solve_knapsacks)
            self._item_effort = tuning.compiled_item_effort
        products_per_plant = len(net.products) / self._plants
        self.binary = not evaluator.split and products_per_plant <= tuning.binary_products_per_plant
        # A quick queue model prices every item. A slow one prices only those near being chosen.
        self._priced_items = items = len(self.intervals.route)
        if evaluator.queue.effort_per_pair > 1:
            per_plant = tuning.priced_items.at(products_per_plant)
            self._priced_items = int(per_plant * len(self._routes) / len(net.product))

        forced = self.intervals.forced
        self.state: NDArray[np.int8] = np.where(forced, FORCED, FREE).astype(np.int8)
        self._best_interval, self._own_effort = np.zeros(self._plants, np.intp), 0.0
        routes, first = self._routes, np.unique(self._routes.first)
        self._scale = np.minimum.reduceat(routes.load, first)
        if multipliers is None or len(multipliers) != len(first):
            marginal = EvaluatedAllocation(evaluator, shares).marginal_costs()
            multipliers = np.minimum.reduceat(routes.weight * marginal[routes.pair], first)
        self.best = DualSolution(-np.inf, multipliers, np.zeros(items))
        rough = self._stock_cost.has_rough  # a rough cost for every item shows which ones matter
        most = items if rough else self._priced_items
        self.intervals.refresh(None, 0, self._reward(multipliers), most, rough)

    @property
    def effort_spent(self) -> float:
        """The effort so far, in the units of `Tuning`."""
        return self._own_effort + self._stock_cost.effort_spent

    def improve(self, cost: float, goal: float, budget: float) -> float:
        """Raise the bound, by refining the wait intervals and moving the multipliers in turn.

        Args:
            cost: The cost of a known plan, which sets the size of the steps.
            goal: A bound that is good enough to stop at.
            budget: The effort that may be spent.

        Returns:
            The best bound so far, as a cost per time unit.
        """
        tuning, end = self._tuning, self.effort_spent + budget
        fewest = tuning.fewest_binary_steps if self.binary else 0
        for left in range(tuning.dual_rounds, 0, -1):
            if self.best.bound >= goal or self._monitor.stopped or self.effort_spent >= end:
                break
            before = self.effort_spent
            self._refine(cost)
            allowance = (end - self.effort_spent) / (left + 1) * (1 + (left == 1))
            # Finer intervals are of little use until the multipliers have followed them.
            allowance = max(allowance, tuning.least_ascent * (self.effort_spent - before))
            start = self.best.multipliers
            found = self.ascend(start, cost, goal, allowance, tuning.round_steps, fewest)
            if found.bound > self.best.bound:
                self.best = found
                self._monitor.report(bound=found.bound)
        return self.best.bound

    def ascend(
        self,
        multipliers: Floats,
        cost: float,
        goal: float,
        budget: float,
        steps: int,
        fewest: int = 0,
    ) -> DualSolution:
        """Run the volume algorithm of Barahona and Anbil (2000), with steps scaled by product size.

        Args:
            multipliers: Where to start.
            cost: The cost of a known plan, which sets the size of the steps.
            goal: A bound that is good enough to stop at.
            budget: The effort that may be spent.
            steps: The most steps to take.
            fewest: This many steps are taken even if the budget is spent.

        Returns:
            The best solution met. `best` is left as it is.
        """
        tuning, end, size = self._tuning, self.effort_spent + budget, self._tuning.first_step
        bound, _, taken = self._relax(multipliers)
        direction, failures = self._unmet(taken), 0
        for step in range(steps):
            spent = step >= fewest and self.effort_spent >= end
            norm = float(np.sum(self._scale * direction**2))
            if bound >= goal or norm < 1e-18 or spent or self._monitor.stopped:
                break
            trial = multipliers + size * (cost - bound) / norm * self._scale * direction
            value, _, chosen = self._relax(trial)
            subgradient = self._unmet(chosen)
            change = subgradient - direction
            shortest = -np.sum(self._scale * direction * change) / max(
                np.sum(self._scale * change**2), 1e-300
            )
            weight = float(np.clip(shortest, *tuning.averaging_weight))
            if value > bound:
                agrees = np.sum(self._scale * direction * subgradient) >= 0
                size = min(size * (tuning.step_growth if agrees else 1), tuning.largest_step)
                bound, multipliers, failures = value, trial, 0
            elif (failures := failures + 1) % tuning.failures_per_shrink == 0:
                size *= tuning.step_shrinkage
            direction, taken = direction + weight * change, taken + weight * (chosen - taken)
        return DualSolution(bound, multipliers, taken)

    def reduced_costs(self) -> Floats:
        """Return, by route, what its plant would lose per time unit at the best multipliers."""
        intervals, reward = self.intervals, self._reward(self.best.multipliers)
        self._relax(self.best.multipliers)
        by_item = [
            intervals.reduced_costs(plant, reward)[interval]
            for plant, interval in enumerate(self._best_interval)
        ]
        return group_sum(intervals.route, np.concatenate(by_item), len(self._routes))

    def _refine(self, cost: float) -> None:
        """Refresh the intervals that could still be a plant's best, and split them once."""
        tuning, multipliers, intervals = self._tuning, self.best.multipliers, self.intervals
        reward, split = self._reward(multipliers), False
        for done in range(tuning.refinement_passes):
            bound = max(self._relax(multipliers).bound, self.best.bound)
            window = max(cost - bound, 0) / self._plants
            value = self._relax(multipliers, 2 * window).value
            self._own_effort += (
                tuning.refine_cost_effort * len(intervals.cost)
                + tuning.refine_plant_effort * self._plants
            )
            # Costs in a wide interval are so low that pricing some only brings others forward.
            overdue = not split and done >= tuning.passes_before_split
            if overdue or not intervals.refresh(value, 2 * window, reward, self._priced_items):
                if split:
                    return
                intervals.split(value, window)
                split = True

    def _reward(self, multipliers: Floats) -> Floats:
        return multipliers[self.intervals.stream] * self.intervals.width

    def _unmet(self, taken: Floats) -> Floats:
        """Return the share of each stream that no plant makes. It is negative if several do."""
        intervals = self.intervals
        return 1 - group_sum(intervals.stream, taken * intervals.width, len(self._scale))

    def _relax(self, multipliers: Floats, window: float = 0.0) -> _Relaxation:
        """Let each plant choose. Values are tight within `window` of their plant's least."""
        data, tuning = self.intervals, self._tuning
        value, taken = np.empty(len(data.capacity_dual)), np.zeros(len(self.state))
        arguments = (
            *(data.first_item, data.first_interval, data.first_cost),
            *(data.cost, data.load, data.residual_work, data.load_weight, data.residual_weight),
            *(self._reward(multipliers), self.state),
            *(self.binary, tuning.knapsack_nodes, float(window)),
            *(data.capacity_dual, value, self._best_interval, taken),
        )
        parts = WORKERS if len(data.cost) > tuning.thread_above_costs else 1
        jobs = [
            partial(self._knapsacks, np.arange(k, self._plants, parts), *arguments)
            for k in range(parts)
        ]
        effort = sum(run_in_parallel(jobs, self._pool)) * self._item_effort / parts
        self._own_effort += tuning.dual_step_effort.at(len(taken)) + effort
        least = np.minimum.reduceat(value, data.first_interval[:-1])
        return _Relaxation(float(multipliers.sum() + least.sum()), value, taken)
