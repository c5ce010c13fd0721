"""Iterated local search, for every problem and queue model.

The DAP is not convex: pooling makes every partition a local optimum for a gradient method. So
this descends by whole and partial moves from several starts, then repeatedly kicks the
allocation out of its basin and descends again.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation, Moves
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.neighbourhood import draw_moves

_SWEEP_EXPENSE = 900


class LocalSearch:
    """Stops when its `budget` of work is spent or `good_enough` is reached, never on the clock."""

    def __init__(
        self,
        evaluator: CostEvaluator,
        rng: np.random.Generator,
        budget: float,
        good_enough: float,
        monitor: Monitor,
    ) -> None:
        self._costing, self._rng, self._monitor = evaluator, rng, monitor
        self._budget, self._good_enough = budget, good_enough
        choices = len(evaluator.routes) - len(np.unique(evaluator.routes.stream))
        self._start = evaluator.effort_spent
        self._draws = int(np.clip(4 * choices, 300, 2500))
        self._best_cost = np.inf

    def run(self, starts: Sequence[Floats]) -> Floats:
        """The best allocation found. Every start must be feasible."""
        allocations = sorted(
            (EvaluatedAllocation(self._costing, s) for s in starts), key=lambda p: p.cost
        )
        best = self._descend(allocations[0], patience=2, until=0.8)
        for start in allocations[1:]:
            if self._spent() < 0.3:
                best = min(best, self._descend(start, patience=2, until=0.5), key=lambda p: p.cost)
        current, misses = best, 0
        while self._spent() < 0.8:
            trial = self._descend(self._kick(current, misses), patience=1, until=0.8)
            misses = 0 if trial.cost < best.cost * (1 - 1e-6) else misses + 1
            # Accepting a slightly worse basin now and then lets the search drift.
            avoidable = best.cost - float(best.shares @ self._costing.routes.production_cost)
            if trial.cost < min(current.cost, best.cost) + 0.004 * avoidable * self._rng.random():
                current = trial
            best = min(best, trial, key=lambda p: p.cost)
        return self._descend(best, patience=12, until=1.0, tolerance=1e-9).shares

    def polish(self, start: Floats) -> EvaluatedAllocation:
        """Only descend, without leaving the start's basin."""
        return self._descend(
            EvaluatedAllocation(self._costing, start), patience=3, until=1.0, tolerance=1e-7
        )

    def _spent(self) -> float:
        if self._best_cost <= self._good_enough or self._monitor.stopped:
            return 1.0
        return (self._costing.effort_spent - self._start) / self._budget

    def _descend(
        self, allocation: EvaluatedAllocation, patience: int, until: float, tolerance: float = 1e-5
    ) -> EvaluatedAllocation:
        """Sweep until `patience` sweeps in a row gain less than `tolerance` of the cost."""
        solo, idle, sweeps = None, 0, 0
        while idle < patience and self._spent() < until:
            if solo is None or sweeps % 8 == 0:
                solo = allocation.solo_costs()
            better = self._sweep(allocation, solo)
            idle = 0 if better.cost < allocation.cost * (1 - tolerance) else idle + 1
            allocation, sweeps = better, sweeps + 1
            self._best_cost = min(self._best_cost, allocation.cost)
            self._monitor.report(self._best_cost)
        return allocation

    def _sweep(self, allocation: EvaluatedAllocation, solo: Floats) -> EvaluatedAllocation:
        """Draw moves, price the promising ones exactly, and make those that pay together."""
        evaluator, routes, plants = self._costing, self._costing.routes, len(allocation.work)
        evaluator.effort_spent += _SWEEP_EXPENSE + 0.3 * len(routes)
        evaluator.effort_spent += self._draws * (1 + 0.05 * plants)
        moves, change = draw_moves(
            allocation, allocation.marginal_costs(solo), self._draws, self._rng
        )
        if not len(moves):
            return allocation

        neighbours = min(1.0, 2.5 / plants) * len(allocation.active)
        if neighbours > 8:
            estimate = allocation.estimated_change(moves, change)
            affordable = int(np.clip(self._draws / neighbours, 24, 200))
            shortlist = _varied(moves, estimate, routes.product, affordable)
            moves, change = moves[shortlist], change[shortlist]
        gain = allocation.exact_change(moves, change)
        chosen = self._compatible(allocation, moves, change, gain)
        while chosen:
            result = allocation.after(moves[np.array(chosen)])
            if result.cost < allocation.cost + gain[chosen[0]] or len(chosen) == 1:
                return min(allocation, result, key=lambda p: p.cost)
            chosen = chosen[: len(chosen) // 3 or 1]
        return allocation

    def _compatible(
        self, allocation: EvaluatedAllocation, moves: Moves, change: Floats, gain: Floats
    ) -> list[int]:
        """Improving moves, best first, that still seem to pay after the earlier ones."""
        product = self._costing.routes.product
        improving = np.flatnonzero(gain < -1e-12 * allocation.cost)
        waiting = improving[np.argsort(gain[improving], kind="stable")][:100]
        work, chosen = allocation.work, []
        base = allocation.congestion(work)
        alone = (allocation.congestion(work + change[waiting]) - base).sum(axis=1)
        while len(waiting):
            move = int(waiting[0])
            chosen.append(move)
            work = work + change[move]
            taken = product[moves.source[move, moves.amount[move] > 0]]
            clash = (product[moves.source[waiting], None] == taken).any(axis=2)
            free = ~(clash & (moves.amount[waiting] > 0)).any(axis=1)
            trial = work + change[waiting]
            together = (allocation.congestion(trial) - allocation.congestion(work)).sum(axis=1)
            keep = free & (gain[waiting] + together - alone < 0)
            keep &= self._costing.fits(trial[..., 0]).all(axis=1)
            waiting, alone = waiting[keep], alone[keep]
        return chosen

    def _kick(self, allocation: EvaluatedAllocation, misses: int) -> EvaluatedAllocation:
        """A few large random moves, more of them the longer the search has been stuck."""
        for _ in range(1 + self._rng.integers(min(2 + misses // 2, 5))):
            self._costing.effort_spent += _SWEEP_EXPENSE
            moves, change = draw_moves(allocation, None, 60, self._rng)
            if len(moves):
                # Nearly full plants make poor starting points, and may have no finite cost.
                idle = 1 - allocation.work[:, 0]
                roomy = (change[..., 0] <= 0.9 * idle).all(axis=1)
                size = moves.amount.sum(axis=1) * self._rng.random(len(moves)) * (1e-3 + roomy)
                kicked = allocation.after(moves[np.argmax(size, keepdims=True)])
                allocation = kicked if np.isfinite(kicked.cost) else allocation
        return allocation


def _varied(moves: Moves, estimate: Floats, product: Ints, count: int) -> Ints:
    """The best moves by estimate, giving each product two places before any has a third."""
    order = np.argsort(estimate, kind="stable")
    leader = product[moves.source[order, np.argmax(moves.amount[order] > 0, axis=1)]]
    by_product = np.argsort(leader, kind="stable")
    tier = np.empty(len(order), dtype=np.intp)
    tier[by_product] = rank_in_group(leader[by_product]) >= 2
    tier[estimate[order] >= 0] = 2
    return order[np.argsort(tier, kind="stable")][:count]
