"""The least that a route's stock can cost while its plant's wait lies in a given interval.

A plant's wait index is W = Σ share × residual work / (1 − ρ), so "W is at most w" is one linear
constraint on the shares. docs/auditor/bounds.md gives the argument behind each case here.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.at_extreme_waits import AtExtremeWaits
from basestock.solvers.bounds.known_plan import KnownPlan
from basestock.solvers.bounds.over_ranges import OverRanges
from basestock.solvers.bounds.route_terms import RouteTerms
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints


class StockCostBound:
    """Finds the least cost of each of the `slices` of a route's share.

    Attributes:
        routes: The routes that are bounded. Each class has its own where it may have own shares.
        residual_work: By route, at a share of 1.
        sliced: By route: whether its slices are worth telling apart. The first is the cheapest.
        has_rough: Whether a rough limit is much quicker to find than the best one.
        pinned: Whether pins limit any share to a fraction.
        proved: Whether an argument backs the result. Otherwise it is only an estimate.
        sharp: Whether it is proved, and nears a whole product's cost as the interval narrows.
    """

    def __init__(self, evaluator: CostEvaluator, shares: Floats) -> None:
        """Prepare limits that hold for any plan, and are tightest near these `shares` by pair."""
        self._terms = terms = RouteTerms.of(evaluator)
        self._queue, self.routes, self.pinned = evaluator.queue, terms.routes, evaluator.pinned
        self.residual_work = self.routes.weight * self._queue.residual_work[self.routes.pair]
        ranges = self._queue.fit_ranges(evaluator.split)
        known = KnownPlan(evaluator, shares)
        self._method = (
            OverRanges(evaluator, terms, ranges, known)
            if ranges
            else AtExtremeWaits(evaluator, terms, known)
        )
        self.sliced, self.proved = self._method.sliced, self._method.proved
        self.sharp, self.has_rough = self._method.sharp, bool(ranges and ranges.varies_with_share)

    @property
    def effort_spent(self) -> float:
        """The effort so far, in the units of `Tuning`."""
        return self._method.effort_spent

    def __call__(self, route: Ints, low: Floats, high: Floats, rough: bool = False) -> Floats:
        """Bound each `route` for a wait index between `low` and `high`, in time units.

        With `rough`, the limit may be lower, and is much quicker to find if `has_rough` is true.

        Returns:
            By slice and route: the cost per time unit, for each unit of share.
        """
        pair, weight = self.routes.pair[route], self.routes.weight[route]
        # A route that must carry its whole product causes at least its own wait.
        own = self._queue.residual_work[pair] / np.maximum(1 - self._queue.network.load[pair], 1e-9)
        low = np.where(self._terms.splittable[route], low, np.minimum(np.maximum(low, own), high))
        return weight * self._method(route, low, high, rough)
