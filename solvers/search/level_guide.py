"""A smooth cost that leads a search to the shares at which a lower stock level is enough.

The level for a fill-rate target is rounded up, so cost is a saw tooth in the shares. A lower level
may hold only in a small region, and around it the true cost even slopes away: at a fixed level, a
longer lead time leaves less on hand. The unrounded level does slope towards that region.

Where one product's lower level leaves the others only just enough, the region is a sliver. A charge
on every unit then misses it, unless the products' charges happen to be in the right ratio. So a
guide can instead aim at given levels, and charge only for what exceeds them.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator, StockPoints
from basestock.solvers.problem.arrays import Floats, Ints

# The charge starts this far below an aim, so that a descent ends inside the region.
_MARGIN = 0.005


class LevelGuide(CostEvaluator):
    """Prices as `evaluator` does, but with unrounded levels, and a charge on each unit of them.

    Args:
        evaluator: The true costs.
        charge: By product, the charge as a multiple of the holding cost.
        aims: By pair, a level for the stock point that it supplies. With these, the charge is on
            the square of what a level exceeds its aim by.
    """

    def __init__(
        self, evaluator: CostEvaluator, charge: Floats, aims: Floats | None = None
    ) -> None:
        vars(self).update(vars(evaluator), effort_spent=0.0)
        self._charge, self._aims = charge, aims

    @staticmethod
    def applies(evaluator: CostEvaluator) -> bool:
        """Return whether cost has such teeth, and so few products that one tooth matters."""
        return bool(
            evaluator.split
            and evaluator.model.base_stock == "integer"
            and evaluator.terms.fill_rate.any()
            and len(evaluator.network.products) <= evaluator.tuning.guided_products
        )

    def product_costs(
        self, row: Ints, route: Ints, share: Floats, wait: Floats, smooth: bool = False
    ) -> Floats:
        """Price as the true costs do, but always `smooth`."""
        return super().product_costs(row, route, share, wait, smooth=True)

    def point_costs(self, points: StockPoints) -> Floats:
        """Add the charge at the `points` that have a target."""
        supply, terms = points.supply, points.terms
        charge = supply.total(self._charge[self.network.product[supply.pair]] * supply.share)
        charge *= terms.fill_rate.any(axis=1) / supply.total(supply.share)
        charged = points.stock.level
        if self._aims is not None:
            aim = supply.total(self._aims[supply.pair] * supply.share) / supply.total(supply.share)
            charged = np.maximum(charged - aim + _MARGIN, 0) ** 2
        return super().point_costs(points) + charge * terms.holding_cost * charged


def one_level_lower(allocation: EvaluatedAllocation) -> list[Floats]:
    """Return aims for a `LevelGuide`: the present levels, with each in turn a unit lower."""
    evaluator, route = allocation.evaluator, allocation.active
    net, routes = evaluator.network, evaluator.routes
    points = evaluator.stock_points(
        routes.product[route],
        route,
        allocation.shares[route],
        allocation.wait[routes.facility[route]],
    )
    # A place is a product at the warehouse, or else a pair. One that is not in use has no aim.
    place = net.product if evaluator.central else np.arange(len(net.product))
    levels, held = np.full(place.max() + 1, np.inf), place[points.supply.pair]
    levels[held] = points.stock.level[points.supply.point]
    lowered = np.unique(held[points.terms.fill_rate[points.supply.point].any(axis=1)])
    return [levels[place] - (place == one) for one in lowered if levels[one] > 1]
