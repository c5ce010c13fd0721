"""The holding cost, backorder cost and fill-rate target for each stock point and class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model


@dataclass(frozen=True, eq=False)
class ServiceTerms:
    """The costs and targets from which stock levels are set.

    Each array has one row for each stock point. The last three also have one column for each
    customer class, with the most demanding class first. If no class has terms of its own, a single
    column stands for all of them.

    Attributes:
        holding_cost: The cost of one unit on hand, per time unit.
        to_order: Whether the product is made to order, so that the point holds no stock.
        backorder_cost: The cost of one unit backordered, per time unit, or 0.
        fill_rate: The target for the fraction of units that are served at once, or 0.
        mix: The class's fraction of the product's demand. A product with fewer classes than others
            has its row filled up with zeros.
    """

    holding_cost: Floats
    to_order: Bools
    backorder_cost: Floats
    fill_rate: Floats
    mix: Floats

    def __getitem__(self, rows: Ints) -> ServiceTerms:
        """Return the terms of the stock points at the positions `rows`."""
        return ServiceTerms(
            self.holding_cost[rows],
            self.to_order[rows],
            self.backorder_cost[rows],
            self.fill_rate[rows],
            self.mix[rows],
        )

    @property
    def has_shortage_penalty(self) -> Bools:
        """By stock point, whether any class has a backorder cost or a fill-rate target.

        Where none has, holding no stock is both allowed and free, however long the queue.
        """
        return np.asarray((self.backorder_cost + self.fill_rate > 0).any(axis=1))

    @property
    def tolerated_shortage(self) -> Floats:
        """By stock point and class, the probability with which the class may find no stock.

        With a holding cost h and a backorder cost b, this is the newsvendor ratio h / (h + b). With
        a fill-rate target, it is 1 − target.
        """
        h, b = self.holding_cost[:, None], self.backorder_cost
        return np.where(b > 0, h / np.maximum(h + b, 1e-300), 1 - self.fill_rate)


def service_terms(net: Network, model: Model) -> tuple[ServiceTerms, Ints]:
    """Collect the terms of the stock point that each pair would supply.

    Args:
        net: The network, which has the terms of the plants, the warehouse and the classes.
        model: The rules, which say where stock is held and whether everything is made to order.

    Returns:
        The terms, with one row for each pair, and a matrix that says where each class went when the
        columns were sorted. Its entry [p, k] is the column of the k-th customer of pair p's
        product.
    """
    product_terms = net.central[net.product] if model.stock == "central" else net.factory
    holding, customers = product_terms.holding_cost, net.customers
    rank = rank_in_group(customers.product)

    def by_pair_and_class(values: Floats | Bools) -> Floats:
        by_product = np.zeros((len(net.products), rank.max() + 1))
        by_product[customers.product, rank] = values
        return by_product[net.product]

    own = by_pair_and_class(customers.own_terms) > 0
    mix = by_pair_and_class(customers.rate) / net.flow[:, None]
    to_order = net.to_order[net.product] | model.make_to_order
    # With no stock a class's target cannot be met, so the product's backorder cost applies.
    own &= ~(to_order[:, None] & (by_pair_and_class(customers.fill_rate) > 0))
    backorder = np.where(
        own, by_pair_and_class(customers.backorder_cost), product_terms.backorder_cost[:, None]
    )
    target = np.where(own, by_pair_and_class(customers.fill_rate), product_terms.fill_rate[:, None])
    backorder, target = backorder * (mix > 0), target * (mix > 0) * ~to_order[:, None]
    if not own.any():
        pooled = backorder[:, :1], target[:, :1], np.ones((len(mix), 1))
        return ServiceTerms(holding, to_order, *pooled), np.zeros(mix.shape, dtype=np.intp)
    tolerated = ServiceTerms(holding, to_order, backorder, target, mix).tolerated_shortage
    order = np.argsort(np.where(mix > 0, tolerated, 2), axis=1, kind="stable")
    columns = (np.take_along_axis(values, order, axis=1) for values in (backorder, target, mix))
    return ServiceTerms(holding, to_order, *columns), np.argsort(order, axis=1)
