"""Find the best allocation and bound it, by the strongest method that the problem allows."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from basestock.solvers.bounds import closing_bound
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import Costing
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.programmes.make_to_order import cheapest_to_order, waiting_prices
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search import spatial_branch_and_bound
from basestock.solvers.search.annealing import anneal
from basestock.solvers.search.branch_and_bound import branch
from basestock.solvers.search.initial import NoPartitionError, Starts, load_limits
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
class Found:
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
        starts: Starts,
        floor: float,
        queue: Queue,
        search: Search,
        pool: ThreadPoolExecutor,
    ) -> None:
        """`floor` is a bound on production and opening cost."""
        self._net, self._linear, self._starts, self._floor = linear.network, linear, starts, floor
        self._queue, self._search, self._pool = queue, search, pool
        self._pairs = len(self._net.product)

    def run(self, model: Model, monitor: Monitor, bounded: bool = True) -> Found:
        """Raises `NoPartitionError`. Without `bounded`, work that only bounds is skipped."""
        costing = Costing(self._net, model, self._queue)
        monitor.report(bound=self._floor)
        if self._net.options.max() == 1:
            found = Found(np.ones(self._pairs), np.inf)
        else:
            found = (self._split if costing.split else self._single)(costing, monitor, bounded)
        if found.bound == np.inf and not costing.best_levels_known:
            return self._bound(costing, Found(found.shares, self._floor), monitor, bounded)
        return found

    def _single(self, costing: Costing, monitor: Monitor, bounded: bool) -> Found:
        net, search = self._net, self._search
        if partition_work(costing) <= _EXACT_WORK * search.effort:
            if (shares := best_partition(costing)) is None:
                raise NoPartitionError(proved=True)
            return Found(shares, np.inf)
        bound = self._floor
        if not costing.minds_waiting.any():  # no stock is held: the assignment problem
            nodes = int(np.ceil(_ASSIGNMENT_WORK * search.effort / self._pairs))
            limits = load_limits(costing)
            found = self._linear.cheapest_partition(net.whole_cost, limits, search.gap, nodes)
            if found.shares is not None:
                return Found(found.shares, max(bound, found.bound))
        shares = min(self._starts.partitions(), key=costing.total)
        monitor.report(costing.total(shares))
        shares = self._descend(costing, [shares], bound, monitor, 1.5e5 + 25 * self._pairs)
        if monitor.stopped or costing.total(shares) <= self._goal(bound):
            return Found(shares, bound)

        dual, rng = Lagrangian(costing, shares, True, self._pool, monitor), self._rng()
        self._improve(dual, costing.total(shares), 3e5 + 70 * self._pairs)
        free = int(np.sum(net.options > 1))
        moves = search.effort * min(3e5 * free, 7e7 + 1e4 * free, 1.5e8)
        for part in (0.15, 0.85):  # the first run centres the table of costs for the second
            if monitor.stopped or costing.total(shares) <= self._goal(dual.best.bound):
                break
            chains = anneal(
                costing, shares, dual.net_costs(), int(part * moves), rng, self._pool, monitor
            )
            shares = min([shares, *chains], key=costing.total)
            monitor.report(costing.total(shares))
            self._improve(dual, costing.total(shares), 1e5 + 40 * self._pairs)
        shares = self._descend(costing, [shares], dual.best.bound, monitor, 2e5 + 25 * self._pairs)
        bound = dual.best.bound
        branching = dual.whole and dual.proved and free <= _MOST_PRODUCTS_TO_BRANCH * search.effort
        branching &= costing.best_levels_known
        if bounded or branching:
            # Every node inherits the root's ranges and prices, so they repay more work.
            budget = _ROOT_WORK if branching else 3e5 + 80 * self._pairs
            bound = self._improve(dual, costing.total(shares), budget)
        if branching:
            budget = _BRANCHING_WORK * search.effort
            shares, bound = branch(costing, dual, shares, search.gap, budget, monitor)
        return self._best_bound(shares, bound, dual)

    def _split(self, costing: Costing, monitor: Monitor, bounded: bool) -> Found:
        net, model, search = self._net, costing.model, self._search
        starts, bound, limits = [], self._floor, load_limits(costing)
        if not costing.minds_waiting.any():  # no stock is held: the transportation problem
            shares = self._linear.cheapest_split(net.whole_cost, limits).shares
            if shares is not None:
                if not net.opening_cost.any():
                    return Found(shares, bound)
                starts.append(shares)
        elif (price := waiting_prices(costing)) is not None:
            found = cheapest_to_order(self._linear, price, limits, model.max_utilisation)
            if found.shares is not None:
                if costing.total(found.shares) <= self._goal(found.bound):
                    return Found(found.shares, found.bound)
                starts.append(found.shares)

        starts += self._starts.splits()
        monitor.report(min(map(costing.total, starts)))
        narrower = self._narrower(costing, monitor)
        starts += [self._starts.within_pins(narrower.shares)] if narrower else []
        # A warehouse splits most products, and a factory few, which leaves less to search.
        choices, most = self._pairs - len(net.products), 1.5e7 if costing.central else 4e6
        budget = choices * (3e3 + (3e3 if costing.central else 1.5e3) * costing.expense)
        shares = self._descend(costing, starts, bound, monitor, float(np.clip(budget, 6e5, most)))
        if spatial_branch_and_bound.applies(costing):
            likely = self._pairs <= 45 and not costing.needs.fill_rate.any()
            nodes = int(np.ceil(_SPATIAL_NODES[likely] * search.effort))
            shares, bound = spatial_branch_and_bound.SpatialSearch(costing).run(
                shares, bound, search.gap, nodes, monitor
            )
        prices = narrower.prices if narrower and not costing.central else None
        return self._bound(costing, Found(shares, bound, prices=prices), monitor, bounded)

    def _bound(self, costing: Costing, found: Found, monitor: Monitor, wanted: bool) -> Found:
        """Raise a proved bound to the Lagrangian one, if that is higher."""
        cost, fast = costing.total(found.shares), self._pairs > _SMALL
        if not wanted or monitor.stopped or cost <= self._goal(found.bound):
            return found
        dual = Lagrangian(costing, found.shares, fast, self._pool, monitor, found.prices)
        better = self._improve(dual, cost, 8e5 + 120 * self._pairs if fast else 2.5e5)
        return self._best_bound(found.shares, better, dual) if better > found.bound else found

    def _narrower(self, costing: Costing, monitor: Monitor) -> Found | None:
        """Factory stock inside central stock at equal costs; otherwise single inside split."""
        warehouse, plants = self._net.central[self._net.product], self._net.factory
        alike = all(
            np.allclose(a, b, 1e-9, 0)
            for a, b in zip(vars(warehouse).values(), vars(plants).values(), strict=True)
        )
        change = {"stock": "factory"} if costing.central and alike else {"sourcing": "single"}
        try:
            inner = monitor.for_restriction(same_costs="sourcing" in change)
            return self.run(costing.model.model_copy(update=change), inner, bounded=False)
        except NoPartitionError:
            return None

    def separate_classes(self, model: Model, found: Found, monitor: Monitor) -> Floats:
        """Under factory stock each class may have shares of its own. Start from common ones."""
        costing = Costing(self._net, model, self._queue, by_class=True)
        budget = float(np.clip(len(costing.routes) * (6e3 + 2e3 * costing.expense), 1.2e6, 1.2e7))
        start = found.shares[costing.routes.pair]
        return self._descend(costing, [start], found.bound, monitor, budget)

    def _descend(
        self, costing: Costing, starts: list[Floats], bound: float, monitor: Monitor, budget: float
    ) -> Floats:
        search = LocalSearch(
            costing, self._rng(), budget * self._search.effort, self._goal(bound), monitor
        )
        return search.run(starts)

    def _improve(self, dual: Lagrangian, cost: float, budget: float) -> float:
        goal = closing_bound(cost, self._search.gap)
        return dual.improve(cost, goal, min(budget, 1.5e7) * self._search.effort)

    def _best_bound(self, shares: Floats, bound: float, dual: Lagrangian) -> Found:
        return Found(
            shares, max(bound, self._floor), dual.proved or bound <= self._floor, dual.best.prices
        )

    def _goal(self, bound: float) -> float:
        return bound / (1 - self._search.gap)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._search.seed)
