"""Find the best allocation and bound it, by the strongest method that the problem allows."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from basestock.solvers.bounds import closing_bound
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.programmes.make_to_order import cheapest_to_order, waiting_prices
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search import spatial_branch_and_bound
from basestock.solvers.search.annealing import anneal
from basestock.solvers.search.branch_and_bound import branch
from basestock.solvers.search.initial import InitialAllocations, NoPartitionError, load_limits
from basestock.solvers.search.iterated_local_search import LocalSearch
from basestock.solvers.search.subset_dp import best_partition, partition_work

# Budgets are in units of work, each about a microsecond, at an effort of 1.
_EXACT_WORK = 1.5e6
_ROOT_WORK, _BRANCHING_WORK = 1e6, 2.5e6
_ASSIGNMENT_WORK = 1.5e6  # nodes times pairs
_SPATIAL_NODES = (1_000, 7_000)  # where closing the gap is unlikely, and where it is likely
_MOST_PRODUCTS_TO_BRANCH = 100
_SMALL = 64  # pairs; up to here numba's start-up would cost more than it saves


@dataclass(frozen=True, eq=False)
class SearchResult:
    """`bound` is infinite if the shares are proved optimal. `proved` is false if it rests on
    a cost being least at sampled extremes, and not on a theorem.
    """

    shares: Floats
    bound: float
    proved: bool = True
    prices: Floats | None = None  # of each product's demand, to start another bound from


class Optimiser:
    """Solves one network under several rules. A problem first solves the narrower one that it
    contains, exactly as that would be solved alone, so it never comes out dearer.
    """

    def __init__(
        self,
        linear: LinearModel,
        starts: InitialAllocations,
        floor: float,
        queue: Queue,
        search: Search,
        pool: ThreadPoolExecutor,
    ) -> None:
        """`floor` is a bound on production and opening cost."""
        self._net, self._linear, self._starts, self._floor = linear.network, linear, starts, floor
        self._queue, self._search, self._pool = queue, search, pool
        self._pairs = len(self._net.product)

    def run(self, model: Model, monitor: Monitor, bounded: bool = True) -> SearchResult:
        """Raises `NoPartitionError`. Without `bounded`, work that only bounds is skipped."""
        evaluator = CostEvaluator(self._net, model, self._queue)
        monitor.report(bound=self._floor)
        if self._net.options.max() == 1:
            found = SearchResult(np.ones(self._pairs), np.inf)
        else:
            found = (self._split if evaluator.split else self._single)(evaluator, monitor, bounded)
        if found.bound == np.inf and not evaluator.best_levels_known:
            return self._bound(evaluator, SearchResult(found.shares, self._floor), monitor, bounded)
        return found

    def _single(self, evaluator: CostEvaluator, monitor: Monitor, bounded: bool) -> SearchResult:
        net, search = self._net, self._search
        if partition_work(evaluator) <= _EXACT_WORK * search.effort:
            if (shares := best_partition(evaluator)) is None:
                raise NoPartitionError(proved=True)
            return SearchResult(shares, np.inf)
        bound = self._floor
        if not evaluator.has_shortage_penalty.any():  # no stock is held: the assignment problem
            nodes = int(np.ceil(_ASSIGNMENT_WORK * search.effort / self._pairs))
            limits = load_limits(evaluator)
            found = self._linear.cheapest_partition(net.whole_cost, limits, search.gap, nodes)
            if found.shares is not None:
                return SearchResult(found.shares, max(bound, found.bound))
        shares = min(self._starts.partitions(), key=evaluator.total)
        monitor.report(evaluator.total(shares))
        shares = self._descend(evaluator, [shares], bound, monitor, 1.5e5 + 25 * self._pairs)
        if monitor.stopped or evaluator.total(shares) <= self._goal(bound):
            return SearchResult(shares, bound)

        dual, rng = Lagrangian(evaluator, shares, True, self._pool, monitor), self._rng()
        self._improve(dual, evaluator.total(shares), 3e5 + 70 * self._pairs)
        free = int(np.sum(net.options > 1))
        moves = search.effort * min(3e5 * free, 7e7 + 1e4 * free, 1.5e8)
        for part in (0.15, 0.85):  # the first run centres the table of costs for the second
            if monitor.stopped or evaluator.total(shares) <= self._goal(dual.best.bound):
                break
            chains = anneal(
                evaluator, shares, dual.net_costs(), int(part * moves), rng, self._pool, monitor
            )
            shares = min([shares, *chains], key=evaluator.total)
            monitor.report(evaluator.total(shares))
            self._improve(dual, evaluator.total(shares), 1e5 + 40 * self._pairs)
        shares = self._descend(
            evaluator, [shares], dual.best.bound, monitor, 2e5 + 25 * self._pairs
        )
        bound = dual.best.bound
        branching = dual.whole and dual.proved and free <= _MOST_PRODUCTS_TO_BRANCH * search.effort
        branching &= evaluator.best_levels_known
        if bounded or branching:
            # Every node inherits the root's ranges and prices, so they repay more work.
            budget = _ROOT_WORK if branching else 3e5 + 80 * self._pairs
            bound = self._improve(dual, evaluator.total(shares), budget)
        if branching:
            budget = _BRANCHING_WORK * search.effort
            shares, bound = branch(evaluator, dual, shares, search.gap, budget, monitor)
        return self._best_bound(shares, bound, dual)

    def _split(self, evaluator: CostEvaluator, monitor: Monitor, bounded: bool) -> SearchResult:
        net, model, search = self._net, evaluator.model, self._search
        starts, bound, limits = [], self._floor, load_limits(evaluator)
        if not evaluator.has_shortage_penalty.any():  # no stock is held: the transportation problem
            shares = self._linear.cheapest_split(net.whole_cost, limits).shares
            if shares is not None:
                if not net.opening_cost.any():
                    return SearchResult(shares, bound)
                starts.append(shares)
        elif (price := waiting_prices(evaluator)) is not None:
            found = cheapest_to_order(self._linear, price, limits, model.max_utilisation)
            if found.shares is not None:
                if evaluator.total(found.shares) <= self._goal(found.bound):
                    return SearchResult(found.shares, found.bound)
                starts.append(found.shares)

        starts += self._starts.splits()
        monitor.report(min(map(evaluator.total, starts)))
        narrower = self._narrower(evaluator, monitor)
        starts += [self._starts.within_pins(narrower.shares)] if narrower else []
        # A warehouse splits most products, and a factory few, which leaves less to search.
        choices, most = self._pairs - len(net.products), 1.5e7 if evaluator.central else 4e6
        budget = choices * (3e3 + (3e3 if evaluator.central else 1.5e3) * evaluator.effort_per_pair)
        shares = self._descend(evaluator, starts, bound, monitor, float(np.clip(budget, 6e5, most)))
        if spatial_branch_and_bound.applies(evaluator):
            likely = self._pairs <= 45 and not evaluator.terms.fill_rate.any()
            nodes = int(np.ceil(_SPATIAL_NODES[likely] * search.effort))
            shares, bound = spatial_branch_and_bound.SpatialSearch(evaluator).run(
                shares, bound, search.gap, nodes, monitor
            )
        prices = narrower.prices if narrower and not evaluator.central else None
        return self._bound(evaluator, SearchResult(shares, bound, prices=prices), monitor, bounded)

    def _bound(
        self, evaluator: CostEvaluator, found: SearchResult, monitor: Monitor, wanted: bool
    ) -> SearchResult:
        """Raise a proved bound to the Lagrangian one, if that is higher."""
        cost, fast = evaluator.total(found.shares), self._pairs > _SMALL
        if not wanted or monitor.stopped or cost <= self._goal(found.bound):
            return found
        dual = Lagrangian(evaluator, found.shares, fast, self._pool, monitor, found.prices)
        better = self._improve(dual, cost, 8e5 + 120 * self._pairs if fast else 2.5e5)
        return self._best_bound(found.shares, better, dual) if better > found.bound else found

    def _narrower(self, evaluator: CostEvaluator, monitor: Monitor) -> SearchResult | None:
        """Factory stock inside central stock at equal costs; otherwise single inside split."""
        warehouse, plants = self._net.central[self._net.product], self._net.factory
        alike = all(
            np.allclose(a, b, 1e-9, 0)
            for a, b in zip(vars(warehouse).values(), vars(plants).values(), strict=True)
        )
        change = {"stock": "factory"} if evaluator.central and alike else {"sourcing": "single"}
        try:
            inner = monitor.for_restriction(same_costs="sourcing" in change)
            return self.run(evaluator.model.model_copy(update=change), inner, bounded=False)
        except NoPartitionError:
            return None

    def separate_classes(self, model: Model, found: SearchResult, monitor: Monitor) -> Floats:
        """Under factory stock each class may have shares of its own. Start from common ones."""
        evaluator = CostEvaluator(self._net, model, self._queue, by_class=True)
        budget = float(
            np.clip(len(evaluator.routes) * (6e3 + 2e3 * evaluator.effort_per_pair), 1.2e6, 1.2e7)
        )
        start = found.shares[evaluator.routes.pair]
        return self._descend(evaluator, [start], found.bound, monitor, budget)

    def _descend(
        self,
        evaluator: CostEvaluator,
        starts: list[Floats],
        bound: float,
        monitor: Monitor,
        budget: float,
    ) -> Floats:
        search = LocalSearch(
            evaluator, self._rng(), budget * self._search.effort, self._goal(bound), monitor
        )
        return search.run(starts)

    def _improve(self, dual: Lagrangian, cost: float, budget: float) -> float:
        goal = closing_bound(cost, self._search.gap)
        return dual.improve(cost, goal, min(budget, 1.5e7) * self._search.effort)

    def _best_bound(self, shares: Floats, bound: float, dual: Lagrangian) -> SearchResult:
        return SearchResult(
            shares, max(bound, self._floor), dual.proved or bound <= self._floor, dual.best.prices
        )

    def _goal(self, bound: float) -> float:
        return bound / (1 - self._search.gap)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._search.seed)
