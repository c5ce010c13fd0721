"""What a known plan says about where a warehouse's bound needs to be tight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.bounds.central_stock import Typical
from basestock.solvers.evaluation.allocation import EvaluatedAllocation
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats

# A pair that is dearer than the best by more than this part of the stock cost is no contender.
_MARGIN = 0.3


@dataclass(frozen=True, eq=False)
class KnownPlan:
    """A feasible allocation. It steers the bound's effort, and cannot make the bound invalid.

    Attributes:
        evaluator: The problem.
        shares: The share on each pair.
    """

    evaluator: CostEvaluator
    shares: Floats

    @property
    def wait(self) -> Floats:
        """By pair: the wait index of its plant."""
        return self.evaluator.wait_index(self.shares)[self.evaluator.network.facility]

    def typical(self, mean: Floats, spread: Floats) -> Typical:
        """Return each product's figures, given each pair's U and S at that `wait`."""
        first = self.evaluator.network.first_pair[:-1]
        total = np.add.reduceat(self.shares * mean, first)
        return Typical(total, np.add.reduceat(self.shares**2 * spread, first) / total**2)

    def contenders(self) -> Bools:
        """Return, by pair, whether it is in use or is nearly its product's cheapest."""
        net, plan = self.evaluator.network, EvaluatedAllocation(self.evaluator, self.shares)
        first, marginal = net.first_pair[:-1], plan.marginal_costs()
        stock = plan.product_cost - np.add.reduceat(self.shares * net.production_cost, first)
        limit = np.minimum.reduceat(marginal, first) + stock * _MARGIN
        result: Bools = (self.shares > 0) | (marginal <= limit[net.product])
        return result
