"""What the customers of each stock point need, class by class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model


@dataclass(frozen=True, eq=False)
class ServiceTerms:
    """One row for each place, one column for each class, the most demanding first.

    If no class has terms of its own, one column stands for them all.
    """

    holding_cost: Floats
    to_order: Bools
    backorder_cost: Floats
    fill_rate: Floats
    mix: Floats  # each class's part of the demand; 0 pads a short row

    def __getitem__(self, rows: Ints) -> ServiceTerms:
        return ServiceTerms(
            self.holding_cost[rows],
            self.to_order[rows],
            self.backorder_cost[rows],
            self.fill_rate[rows],
            self.mix[rows],
        )

    @property
    def has_shortage_penalty(self) -> Bools:
        """False where holding nothing is both allowed and free, however long the queue."""
        return np.asarray((self.backorder_cost + self.fill_rate > 0).any(axis=1))

    @property
    def tolerated_shortage(self) -> Floats:
        """How often a class may find no stock: 1 − target, or h / (h + b)."""
        h, b = self.holding_cost[:, None], self.backorder_cost
        return np.where(b > 0, h / np.maximum(h + b, 1e-300), 1 - self.fill_rate)


def service_terms(net: Network, model: Model) -> tuple[ServiceTerms, Ints]:
    """The needs of the stock point that each pair would feed.

    Also, for each pair, the column of its product's first, second, ... customer class.
    """
    usual = net.central[net.product] if model.stock == "central" else net.factory
    customers = net.customers
    rank = rank_in_group(customers.product)

    def table(values: Floats | Bools) -> Floats:
        by_product = np.zeros((len(net.products), rank.max() + 1))
        by_product[customers.product, rank] = values
        return by_product[net.product]

    own, mix = table(customers.own_terms) > 0, table(customers.rate) / net.flow[:, None]
    to_order = net.to_order[net.product] | model.make_to_order
    # With no stock a class's target is void, so the product's backorder cost stands.
    own &= ~(to_order[:, None] & (table(customers.fill_rate) > 0))
    backorder = np.where(own, table(customers.backorder_cost), usual.backorder_cost[:, None])
    target = np.where(own, table(customers.fill_rate), usual.fill_rate[:, None])
    backorder, target = backorder * (mix > 0), target * (mix > 0) * ~to_order[:, None]
    if not own.any():
        pooled = backorder[:, :1], target[:, :1], np.ones((len(mix), 1))
        return ServiceTerms(usual.holding_cost, to_order, *pooled), np.zeros(
            mix.shape, dtype=np.intp
        )
    tolerated = ServiceTerms(
        usual.holding_cost, to_order, backorder, target, mix
    ).tolerated_shortage
    order = np.argsort(np.where(mix > 0, tolerated, 2), axis=1, kind="stable")
    columns = (np.take_along_axis(values, order, axis=1) for values in (backorder, target, mix))
    return ServiceTerms(usual.holding_cost, to_order, *columns), np.argsort(order, axis=1)
