"""The Lagrangian bound of the paper's §4: put a price on each product's demand, (4), and let
every plant choose for itself. Any prices give a valid bound; the volume algorithm finds good ones.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.bounds.knapsack import FORCED, FREE, solve_knapsacks
from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.bounds.wait_intervals import WaitIntervals
from basestock.solvers.evaluation.allocation import EvaluatedAllocation
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.runtime.jit import WORKERS, compiled, together
from basestock.solvers.runtime.monitor import Monitor

# Work is counted in units of about a microsecond, as `CostEvaluator` counts it.
_STEP_WORK = 60
_COMPILED_ITEM_WORK, _PLAIN_ITEM_WORK = 0.002, 0.5
_WORTH_A_THREAD = 150_000
_FEW_PRODUCTS_A_PLANT = 15  # beyond this, whole knapsacks are slow and add little
_ROUNDS = 12
_FEWEST_WHOLE_STEPS = 100


@dataclass(frozen=True, eq=False)
class DualSolution:
    bound: float
    prices: Floats
    taken: Floats  # by item: the mean of the plants' recent choices


class Lagrangian:
    def __init__(
        self,
        evaluator: CostEvaluator,
        shares: Floats,
        fast: bool,
        pool: ThreadPoolExecutor,
        monitor: Monitor,
        prices: Floats | None = None,
    ) -> None:
        """`shares` is any feasible plan, and `fast` asks for compiled knapsacks."""
        net, self._pool, self._monitor = evaluator.network, pool, monitor
        self._least = least = StockCostBound(evaluator)
        self.proved, self.routes, self._plants = least.proved, least.routes, len(net.facilities)
        self.cells = WaitIntervals(
            least, evaluator.model.max_utilisation, evaluator.wait_index(shares)
        )
        self._knapsacks: Callable[..., int] = compiled(solve_knapsacks) if fast else solve_knapsacks
        self._item_work = _COMPILED_ITEM_WORK if fast else _PLAIN_ITEM_WORK
        crowd = len(net.products) / self._plants
        self.whole = not evaluator.split and crowd <= _FEW_PRODUCTS_A_PLANT
        # Cheap costs are worked out for every item; dear ones only for those near being chosen.
        self._most = len(self.cells.route)
        if evaluator.queue.effort_per_pair > 1:
            self._most = int((2 * crowd + 6) * self._most / len(net.product))

        self.state: NDArray[np.int8] = np.where(self.cells.forced, FORCED, FREE).astype(np.int8)
        self._best_cell, self._own_work = np.zeros(self._plants, np.intp), 0.0
        routes, first = self.routes, np.unique(self.routes.first)
        self._scale = np.minimum.reduceat(routes.load, first)
        if prices is None or len(prices) != len(first):
            marginal = EvaluatedAllocation(evaluator, shares).marginal_costs()
            prices = np.minimum.reduceat(routes.weight * marginal[routes.pair], first)
        self.best = DualSolution(-np.inf, prices, np.zeros(len(self.state)))
        self.cells.refresh(None, 0, self._gain(prices), self._most)

    @property
    def effort_spent(self) -> float:
        return self._own_work + self._least.effort_spent

    def improve(self, cost: float, goal: float, budget: float) -> float:
        """Raise the bound towards a known plan's `cost`, until `goal` or the work is spent."""
        end = self.effort_spent + budget
        for left in range(_ROUNDS, 0, -1):
            if self.best.bound >= goal or self._monitor.stopped or self.effort_spent >= end:
                break
            self._refine(cost)
            allowance = (end - self.effort_spent) / (left + 1) * (1 + (left == 1))
            # Whole knapsacks are dear, and without this a round's share would go on ranges alone.
            fewest = _FEWEST_WHOLE_STEPS if self.whole else 0
            found = self.ascend(self.best.prices, cost, goal, allowance, 400, fewest)
            if found.bound > self.best.bound:
                self.best = found
                self._monitor.report(bound=found.bound)
        return self.best.bound

    def ascend(
        self, prices: Floats, cost: float, goal: float, budget: float, steps: int, fewest: int = 0
    ) -> DualSolution:
        """The volume algorithm of Barahona and Anbil, with steps in proportion to product size."""
        cells, end, pace = self.cells, self.effort_spent + budget, 0.1
        bound, _, taken = self._choose(prices)
        direction = 1 - group_sum(cells.stream, taken * cells.width, len(prices))
        misses = 0
        for step in range(steps):
            spent = step >= fewest and self.effort_spent >= end
            norm = float(np.sum(self._scale * direction**2))
            if bound >= goal or norm < 1e-18 or spent or self._monitor.stopped:
                break
            trial = prices + pace * (cost - bound) / norm * self._scale * direction
            value, _, chosen = self._choose(trial)
            unmet = 1 - group_sum(cells.stream, chosen * cells.width, len(prices))
            change = unmet - direction
            shortest = -np.sum(self._scale * direction * change) / max(
                np.sum(self._scale * change**2), 1e-300
            )
            blend = float(np.clip(shortest, 0.02, 0.2))
            if value > bound:
                agrees = np.sum(self._scale * direction * unmet) >= 0
                bound, prices, misses, pace = value, trial, 0, min(pace * (1.2 if agrees else 1), 2)
            elif (misses := misses + 1) % 10 == 0:
                pace *= 0.66
            direction, taken = direction + blend * change, taken + blend * (chosen - taken)
        return DualSolution(bound, prices, taken)

    def net_costs(self) -> Floats:
        """By route: what its plant would lose by taking it, at the best prices."""
        cells, gain = self.cells, self._gain(self.best.prices)
        self._choose(self.best.prices)
        by_item = [cells.net_costs(plant, gain)[cell] for plant, cell in enumerate(self._best_cell)]
        return group_sum(cells.route, np.concatenate(by_item), len(self.routes))

    def _refine(self, cost: float) -> None:
        prices, cells = self.best.prices, self.cells
        gain, split = self._gain(prices), False
        for _ in range(6):
            window = max(cost - max(self._choose(prices)[0], self.best.bound), 0) / self._plants
            value = self._choose(prices, 2 * window)[1]
            self._own_work += 0.02 * len(cells.cost) + 60 * self._plants
            if not cells.refresh(value, 2 * window, gain, self._most):
                if split:
                    return
                cells.split(value, window)
                split = True

    def _gain(self, prices: Floats) -> Floats:
        return prices[self.cells.stream] * self.cells.width

    def _choose(self, prices: Floats, window: float = 0.0) -> tuple[float, Floats, Floats]:
        """The bound at these prices, each cell's value, and what the plants take."""
        cells = self.cells
        value, taken = np.empty(len(cells.mix)), np.zeros(len(self.state))
        layout = cells.first_item, cells.first_cell, cells.first_cost
        items = (
            cells.cost,
            cells.load,
            cells.residual_work,
            cells.mix,
            self._gain(prices),
            self.state,
        )
        results = cells.capacity_dual, value, self._best_cell, taken
        parts = WORKERS if len(cells.cost) > _WORTH_A_THREAD else 1
        jobs = [
            partial(
                self._knapsacks,
                np.arange(k, self._plants, parts),
                *layout,
                *items,
                self.whole,
                float(window),
                *results,
            )
            for k in range(parts)
        ]
        work = sum(together(jobs, self._pool)) * self._item_work / parts
        self._own_work += _STEP_WORK + 0.01 * len(taken) + work
        return (
            float(prices.sum() + np.minimum.reduceat(value, cells.first_cell[:-1]).sum()),
            value,
            taken,
        )
