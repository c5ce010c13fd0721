"""Iterated local search, which works for every problem, queue model and stock policy.

The DAP is not convex. Pooling a product's stock makes every partition a local optimum, where a
gradient method would stop. So this search descends by whole and partial moves from several starts.
It then perturbs the allocation and descends again, for as long as its budget lasts.
"""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation, Moves
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group
from basestock.solvers.queueing.columns import UTILISATION
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.level_guide import LevelGuide, one_level_lower
from basestock.solvers.search.neighbourhood import draw_moves

_cost = attrgetter("cost")


class LocalSearch:
    """One search. It stops on effort or on cost, and never on the clock."""

    def __init__(
        self,
        evaluator: CostEvaluator,
        rng: np.random.Generator,
        budget: float,
        good_enough: float,
        monitor: Monitor,
    ) -> None:
        """Prepare a search.

        Args:
            evaluator: Prices allocations, and counts the effort.
            rng: The source of random moves.
            budget: The effort that may be spent, in the units of `Tuning`.
            good_enough: A cost per time unit at which to stop early.
            monitor: Hears of each better cost, and may ask for a stop.
        """
        self._evaluator, self._tuning = evaluator, evaluator.tuning
        self._rng, self._monitor = rng, monitor
        self._budget, self._good_enough = budget, good_enough
        choices = len(evaluator.routes) - len(np.unique(evaluator.routes.stream))
        self._draws = int(self._tuning.sweep_moves.at(choices))
        self._effort_before, self._best_cost = evaluator.effort_spent, np.inf

    def run(self, starts: Sequence[Floats]) -> Floats:
        """Return the best shares found from these `starts`, which must all be feasible."""
        tuning = self._tuning
        first, *others = sorted(
            (EvaluatedAllocation(self._evaluator, s) for s in starts), key=_cost
        )
        best = self._descend(first, tuning.start_patience, tuning.perturb_until)
        for start in others:
            if self._spent() < tuning.restarts_until:
                trial = self._descend(start, tuning.start_patience, tuning.restart_descent_until)
                best = min(best, trial, key=_cost)
        current, failures, has_teeth = best, 0, LevelGuide.applies(self._evaluator)
        while self._spent() < tuning.perturb_until:
            guided = has_teeth and self._rng.random() < tuning.guided_odds
            perturbed = self._perturb(current, failures)
            if guided:
                products = len(self._evaluator.network.products)
                charge = 10 ** self._rng.uniform(*tuning.guide_charges, products)
                guide = LevelGuide(self._evaluator, charge)
                perturbed = self._follow(guide, perturbed, tuning.guided_patience)
            trial = self._descend(perturbed, tuning.perturbed_patience, tuning.perturb_until)
            failures = 0 if trial.cost < best.cost * (1 - 1e-6) else failures + 1
            # Accepting a slightly worse local optimum now and then lets the search drift.
            avoidable = best.cost - float(best.shares @ self._evaluator.routes.production_cost)
            margin = tuning.accept_worse * avoidable * self._rng.random()
            if trial.cost < min(current.cost, best.cost) + margin:
                current = trial
            best = min(best, trial, key=_cost)
        best = self._descend(best, tuning.final_patience)
        if has_teeth and best.cost > self._good_enough:
            effort = tuning.aimed_effort * self._budget
            further = LocalSearch(
                self._evaluator, self._rng, effort, self._good_enough, self._monitor
            )
            best = further._try_lower_levels(best)
        return best.shares

    def polish(self, start: Floats) -> EvaluatedAllocation:
        """Return the local optimum that the feasible shares `start` lead to, with no perturbing."""
        allocation = EvaluatedAllocation(self._evaluator, start)
        return self._descend(allocation, self._tuning.polish_patience)

    def _spent(self) -> float:
        """Return the part of the budget that is spent, or 1 if there is a reason to stop."""
        if self._best_cost <= self._good_enough or self._monitor.stopped:
            return 1.0
        return (self._evaluator.effort_spent - self._effort_before) / self._budget

    def _descend(
        self, allocation: EvaluatedAllocation, patience: tuple[int, float], until: float = 1.0
    ) -> EvaluatedAllocation:
        """Sweep until the `patience` runs out, or the part `until` of the budget is spent."""
        most_idle, tolerance = patience
        stand_alone, idle, sweeps = None, 0, 0
        while idle < most_idle and self._spent() < until:
            if stand_alone is None or sweeps % self._tuning.sweeps_per_refresh == 0:
                stand_alone = allocation.stand_alone_costs()
            better = self._sweep(allocation, stand_alone)
            idle = 0 if better.cost < allocation.cost * (1 - tolerance) else idle + 1
            allocation, sweeps = better, sweeps + 1
            self._best_cost = min(self._best_cost, allocation.cost)
            self._monitor.report(self._best_cost)
            self._monitor.advance(self._spent())
        return allocation

    def _sweep(self, allocation: EvaluatedAllocation, stand_alone: Floats) -> EvaluatedAllocation:
        """Draw moves, price the promising ones exactly, and make those that pay together."""
        evaluator, routes, tuning = self._evaluator, self._evaluator.routes, self._tuning
        evaluator.effort_spent += tuning.sweep_effort + tuning.sweep_route_effort * len(routes)
        evaluator.effort_spent += self._draws * tuning.move_effort.at(len(allocation.moments))
        marginal_cost = allocation.marginal_costs(stand_alone)
        moves, change = draw_moves(allocation, marginal_cost, self._draws, self._rng)
        if not len(moves):
            return allocation

        if allocation.products_per_move > tuning.exact_neighbours:
            estimate = allocation.estimated_change(moves, change)
            affordable = int(np.clip(self._draws / allocation.products_per_move, *tuning.shortlist))
            shortlist = _varied(moves, estimate, routes.product, affordable)
            moves, change = moves[shortlist], change[shortlist]
        delta = allocation.exact_change(moves, change)
        chosen = self._compatible(allocation, moves, change, delta)
        while chosen:
            result = allocation.after(moves[np.array(chosen)])
            # Together the moves must beat the best of them alone. Otherwise fewer are tried.
            if result.cost < allocation.cost + delta[chosen[0]] or len(chosen) == 1:
                return min(allocation, result, key=_cost)
            chosen = chosen[: len(chosen) // 3 or 1]
        return allocation

    def _compatible(
        self, allocation: EvaluatedAllocation, moves: Moves, change: Floats, delta: Floats
    ) -> list[int]:
        """Return the improving moves, best first, that still seem to pay after the earlier ones."""
        product = self._evaluator.routes.product
        improving = np.flatnonzero(delta < -1e-12 * allocation.cost)
        waiting = improving[np.argsort(delta[improving], kind="stable")]
        waiting = waiting[: self._tuning.combined_moves]
        moments, chosen = allocation.moments, []
        base = allocation.congestion(moments)
        alone = (allocation.congestion(moments + change[waiting]) - base).sum(axis=1)
        added, spare = np.zeros(len(moves), np.intp), np.inf
        if self._evaluator.supports.active:
            added, spare = allocation.judge(moves)[1], allocation.spare_pairs
        while len(waiting):
            move = int(waiting[0])
            chosen.append(move)
            spare -= added[move]
            moments = moments + change[move]
            taken = product[moves.source[move, moves.amount[move] > 0]]
            clash = (product[moves.source[waiting], None] == taken).any(axis=2)
            free = ~(clash & (moves.amount[waiting] > 0)).any(axis=1)
            trial = moments + change[waiting]
            together = (allocation.congestion(trial) - allocation.congestion(moments)).sum(axis=1)
            keep = free & (delta[waiting] + together - alone < 0) & (added[waiting] <= spare)
            keep &= self._evaluator.fits(trial[..., UTILISATION]).all(axis=1)
            waiting, alone = waiting[keep], alone[keep]
        return chosen

    def _perturb(self, allocation: EvaluatedAllocation, failures: int) -> EvaluatedAllocation:
        """Make a few large random moves, and more of them the longer the search has been stuck."""
        tuning = self._tuning
        for _ in range(1 + self._rng.integers(min(2 + failures // 2, tuning.perturbation_moves))):
            self._evaluator.effort_spent += tuning.sweep_effort
            moves, change = draw_moves(allocation, None, tuning.perturbation_draws, self._rng)
            if len(moves):
                # Nearly full plants make poor starting points, and may have no finite cost.
                room = tuning.perturbation_room * (1 - allocation.utilisation)
                roomy = (change[..., UTILISATION] <= room).all(axis=1)
                size = moves.amount.sum(axis=1) * self._rng.random(len(moves)) * (1e-3 + roomy)
                perturbed = allocation.after(moves[np.argmax(size, keepdims=True)])
                allocation = perturbed if np.isfinite(perturbed.cost) else allocation
        return allocation

    def _try_lower_levels(self, best: EvaluatedAllocation) -> EvaluatedAllocation:
        """Seek shares at which one of the levels can be a unit lower."""
        evaluator, tuning = self._evaluator, self._tuning
        charge = np.full(len(evaluator.network.products), tuning.aimed_charge)
        aims, tries = one_level_lower(best), 0
        # The last part of the budget is kept for polishing a success.
        while aims and self._spent() < tuning.perturb_until:
            start = best if tries < len(aims) else self._perturb(best, tries)
            guide = LevelGuide(evaluator, charge, aims[tries % len(aims)])
            trial = self._follow(guide, start, tuning.aimed_patience)
            tries += 1
            if trial.cost < best.cost:
                best = self._descend(trial, tuning.polish_patience)
                aims, tries = one_level_lower(best), 0
        return best

    def _follow(
        self, guide: LevelGuide, allocation: EvaluatedAllocation, patience: tuple[int, float]
    ) -> EvaluatedAllocation:
        """Descend on a `guide`, and price the end at its true cost."""
        search = LocalSearch(guide, self._rng, self._budget, -np.inf, Monitor())
        start = EvaluatedAllocation(guide, allocation.shares)
        found = search._descend(start, patience, self._tuning.perturb_until - self._spent())
        self._evaluator.effort_spent += guide.effort_spent
        return EvaluatedAllocation(self._evaluator, found.shares)


def _varied(moves: Moves, estimate: Floats, product: Ints, count: int) -> Ints:
    """Return the best moves by estimate, giving each product two places before any has a third."""
    order = np.argsort(estimate, kind="stable")
    leader = product[moves.source[order, np.argmax(moves.amount[order] > 0, axis=1)]]
    by_product = np.argsort(leader, kind="stable")
    tier = np.empty(len(order), dtype=np.intp)
    tier[by_product] = rank_in_group(leader[by_product]) >= 2
    tier[estimate[order] >= 0] = 2
    return order[np.argsort(tier, kind="stable")][:count]
