"""What the searches for the DPP and the DAP share: their inputs, their steps and their result."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from basestock.solvers.bounds import closing_bound
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.runtime.tuning import Tuning
from basestock.solvers.search.initial import InitialAllocations
from basestock.solvers.search.iterated_local_search import LocalSearch


@dataclass(frozen=True, eq=False)
class SearchResult:
    """An allocation, and how much cheaper any other could be.

    Attributes:
        shares: The share on each pair.
        bound: A lower bound on cost per time unit. Infinity means that `shares` is proved optimal.
        proved: Whether a theorem backs the bound. Otherwise it is only an estimate.
        multipliers: The Lagrange multipliers that gave the bound, from which another may start.
    """

    shares: Floats
    bound: float
    proved: bool = True
    multipliers: Floats | None = None


@dataclass(frozen=True, eq=False)
class SearchContext:
    """What stays the same while one network is solved under several sets of rules.

    Attributes:
        linear: The network, with its linear constraints.
        initial: Feasible allocations to start from.
        production_bound: A lower bound on production and opening cost, per time unit.
        queue: The name of the queue model.
        search: The user's gap, effort and seed.
        tuning: How that effort is spent.
        pool: The threads that share compiled work.
        relaxed: Under `model.min_share` or `moves.max`, the context of the problem without them.
        solved: The narrower problems that have been solved on the way, by their rules.
    """

    linear: LinearModel
    initial: InitialAllocations
    production_bound: float
    queue: Queue
    search: Search
    tuning: Tuning
    pool: ThreadPoolExecutor
    relaxed: SearchContext | None = None
    solved: dict[Model, SearchResult] = field(default_factory=dict)

    def evaluator(self, model: Model, by_class: bool = False) -> CostEvaluator:
        """Return an evaluator for `model`. With `by_class`, each class has shares of its own."""
        return CostEvaluator(self.linear.network, model, self.queue, by_class, self.tuning)

    def rng(self) -> np.random.Generator:
        """Return a newly seeded generator, so that no step depends on the draws of another."""
        return np.random.default_rng(self.search.seed)

    def good_enough(self, bound: float) -> float:
        """Return the highest cost that this lower `bound` proves optimal within the user's gap."""
        return bound / (1 - self.search.gap)

    def local_search(
        self,
        evaluator: CostEvaluator,
        starts: Sequence[Floats],
        bound: float,
        budget: float,
        monitor: Monitor,
    ) -> Floats:
        """Run an iterated local search, and return its best allocation.

        Args:
            evaluator: Prices the allocations.
            starts: Feasible allocations to start from.
            bound: A lower bound. The search stops if it comes within the gap of it.
            budget: The effort that may be spent at `search.effort: 1`.
            monitor: Hears of progress, and may ask for a stop.
        """
        monitor.begin("moving shares" if evaluator.split else "moving whole products")
        effort, enough = budget * self.search.effort, self.good_enough(bound)
        return LocalSearch(evaluator, self.rng(), effort, enough, monitor).run(starts)

    def improve_bound(self, dual: Lagrangian, cost: float, budget: float) -> float:
        """Raise the bound of `dual` towards a plan's `cost` within a `budget`, and return it."""
        effort = min(budget, self.tuning.most_dual_effort) * self.search.effort
        return dual.improve(cost, closing_bound(cost, self.search.gap), effort)

    def result(self, shares: Floats, bound: float, dual: Lagrangian) -> SearchResult:
        """Return these `shares` with the higher of the production bound and `dual`'s `bound`."""
        proved = dual.proved or bound <= self.production_bound
        return SearchResult(
            shares, max(bound, self.production_bound), proved, dual.best.multipliers
        )

    def with_lagrangian_bound(
        self, evaluator: CostEvaluator, found: SearchResult, monitor: Monitor
    ) -> SearchResult:
        """Return `found`, with the Lagrangian bound for `evaluator` in place of a lower one.

        The bound of `found` must be proved. `monitor` may ask for a stop.
        """
        cost, pairs, tuning = evaluator.total(found.shares), len(found.shares), self.tuning
        if monitor.stopped or cost <= self.good_enough(found.bound):
            return found
        monitor.begin("bounding the cost")
        large = pairs > tuning.compile_above_pairs
        dual = Lagrangian(evaluator, found.shares, large, self.pool, monitor, found.multipliers)
        budget = tuning.compiled_dual.at(pairs) if large else tuning.plain_dual_effort
        if large and (items := len(dual.state)) > len(np.unique(dual.intervals.route)):
            budget = tuning.sliced_dual.at(items)
        bound = self.improve_bound(dual, cost, budget)
        return self.result(found.shares, bound, dual) if bound > found.bound else found
