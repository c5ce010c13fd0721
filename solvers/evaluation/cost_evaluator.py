"""The cost of an allocation: a queue model and a stock policy, put together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from basestock.solvers.inventory.base_stock import Stock, first_come_first_served, rationed
from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum, rank_in_group
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.routes import Routes
from basestock.solvers.problem.service_terms import ServiceTerms, service_terms
from basestock.solvers.problem.settings import Model, Queue
from basestock.solvers.queueing.base import MG1, HeavyTraffic, Markov, QueueModel, Supply
from basestock.solvers.queueing.distributions.base import OnOrder
from basestock.solvers.queueing.general import General

QUEUE_MODELS: dict[Queue, type[QueueModel]] = {
    "markov": Markov,
    "mg1": MG1,
    "heavy_traffic": HeavyTraffic,
    "general": General,
}

# Utilisation within this distance of a limit counts as being on it.
LOAD_TOLERANCE = 1e-9
_CALL_EXPENSE = 250


@dataclass(frozen=True, eq=False)
class Points:
    """Stock points, the pairs that supply them, and their best stock."""

    supply: Supply
    row: Ints  # by point: the trial product that it belongs to
    terms: ServiceTerms
    stock: Stock


class CostEvaluator:
    """Prices allocations of one network under one model, and counts the work that it does.

    An allocation is an array of shares, one for each of `routes`. These are the network's
    pairs, unless `by_class` gives each customer class shares of its own.
    """

    def __init__(
        self, network: Network, model: Model, queue: Queue, by_class: bool = False
    ) -> None:
        self.network, self.model, self.by_class = network, model, by_class
        self.queue = QUEUE_MODELS[queue](network, model.base_stock == "continuous")
        self.routes = Routes.by_customer(network) if by_class else Routes.by_product(network)
        self.central = model.stock == "central"
        self.split = model.sourcing == "split"
        self.terms, columns = service_terms(network, model)
        self.has_shortage_penalty = self.terms.has_shortage_penalty  # by pair
        self.classes = self.terms.mix.shape[1]
        self.rationing = model.classes == "rationing" and self.classes > 1
        # Layers for targets follow a rule of thumb, so the best allocation is no proof.
        self.best_levels_known = not (self.rationing and self.terms.fill_rate.any())
        self._columns, self._rank = columns, rank_in_group(network.customers.product)
        self.effort_per_pair = self.queue.effort_per_pair
        if self.central and self.split:
            self.effort_per_pair += (2.5 if model.base_stock == "integer" else 8) * (
                queue in ("markov", "mg1")
            )
        if queue == "general" and self.terms.fill_rate.any():
            self.effort_per_pair += (
                0.5 * np.count_nonzero(network.lots.weights) / len(network.products)
            )
        self.passes = 1.5 * self.classes if self.rationing else 1
        self.effort_per_pair = self.effort_per_pair * self.passes + 0.3 * by_class
        self.effort_spent = 0.0
        self._charges_opening = bool(network.opening_cost.any())
        # Single sourcing meets fractional pins only as a step towards a split, and ignores them.
        self.pinned = self.split and bool(network.pinned.any())

    def column(self, pair: Ints, customer: Ints) -> Ints:
        """Where a customer class stands in the `ServiceTerms` of a pair."""
        return self._columns[pair, self._rank[customer]]

    def work(self, route: Ints, share: Floats) -> Floats:
        """What each route adds to its plant's sums."""
        return self.queue.work(self.routes.pair[route], share * self.routes.weight[route], share)

    def plant_work(self, shares: Floats) -> Floats:
        route = np.flatnonzero(shares)
        work = self.work(route, shares[route])
        return group_sum(self.routes.facility[route], work, len(self.network.facilities))

    def wait(self, work: Floats) -> Floats:
        """Rationing asks what the wait would be without some classes, so it keeps the sums."""
        wait = self.queue.wait(work)
        return np.concatenate([wait, work], axis=-1) if self.rationing else wait

    def wait_index(self, shares: Floats) -> Floats:
        """Each plant's W under these shares by pair, or its W at half load if that is more."""
        net, residual_work, plants = (
            self.network,
            self.queue.residual_work,
            len(self.network.facilities),
        )
        present = group_sum(net.facility, shares * residual_work, plants)
        present /= np.maximum(1 - net.utilisation(shares), 1e-3)
        mix = np.where(present[net.facility] > 0, shares, 1)
        top, bottom = (group_sum(net.facility, mix * v, plants) for v in (residual_work, net.load))
        return np.maximum(present, (top + 1e-100) / (bottom + 1e-100))

    def fits(self, utilisation: Floats) -> Bools:
        return utilisation <= self.model.max_utilisation + LOAD_TOLERANCE

    def total(self, shares: Floats) -> float:
        """Cost per time unit, whatever the utilisation cap; infinite if a queue never settles."""
        route = np.flatnonzero(shares)
        wait = self.wait(self.plant_work(shares))[self.routes.facility[route]]
        costs = self.product_costs(self.routes.product[route], route, shares[route], wait)
        return float(costs.sum())

    def product_costs(
        self, row: Ints, route: Ints, share: Floats, wait: Floats, smooth: bool = False
    ) -> Floats:
        """Production, opening and stock cost of many trial products.

        Each entry puts a positive `share` on a `route` whose plant has this `wait`. Entries
        with one `row` make up one product; rows are sorted and none is skipped. `smooth`
        drops the rounding up to meet a fill rate, whose saw teeth would mislead a gradient.
        """
        self.effort_spent += _CALL_EXPENSE * self.passes + self.effort_per_pair * len(route)
        full = wait[:, 0] >= 1 - LOAD_TOLERANCE
        cost = share * self.routes.production_cost[route]
        if full.any():
            minds = self.has_shortage_penalty[self.routes.pair[route]]
            cost[full & (minds | (wait[:, 0] > 1 + LOAD_TOLERANCE))] = np.inf
            wait = np.where(full[:, None], 0.0, wait)
        points = self.points(row, route, share, wait, smooth)
        by_point = points.stock.cost(points.terms)
        if self._charges_opening:
            by_point += points.supply.total(self.network.opening_cost[points.supply.pair])
        return group_sum(row, cost, 0) + group_sum(points.row, by_point, 0)

    def points(
        self,
        row: Ints,
        route: Ints,
        share: Floats,
        wait: Floats,
        smooth: bool = False,
        service: bool = False,
    ) -> Points:
        """One stock point for each row under central stock, else one for each pair in a row."""
        pair, thinning, mix = route, share, None
        if self.by_class:
            row, pair, share, thinning, wait, mix = self._join_classes(row, route, share, wait)
        point = row if self.central else np.arange(len(pair))
        leading = np.empty(point[-1] + 1, dtype=np.intp)
        leading[point] = np.arange(len(pair))
        terms = self.terms[pair[leading]]
        terms = terms if mix is None else replace(terms, mix=mix)
        supply = Supply(pair, share, thinning, wait, point, len(leading))
        whole = np.full(len(leading), self.model.base_stock == "integer")
        if smooth:
            whole &= ~terms.fill_rate.any(axis=1)
        if self.rationing:
            stock = rationed(self._layers(supply, terms.mix), terms, whole, service)
        else:
            stock = first_come_first_served(self.queue.on_order(supply), terms, whole, service)
        return Points(supply, row[leading], terms, stock)

    def _join_classes(
        self, row: Ints, route: Ints, share: Floats, wait: Floats
    ) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats]:
        """Merge the routes of a row that reach one plant, since they share its stock."""
        pair, part = self.routes.pair[route], share * self.routes.weight[route]
        key = row * len(self.network.product) + pair
        _, first, entry = np.unique(key, return_index=True, return_inverse=True)
        total = group_sum(entry, part, 0)
        mix = np.zeros((len(first), self.classes))
        mix[entry, self.column(pair, self.routes.stream[route])] = part / total[entry]
        thinning = group_sum(entry, part * share, 0) / total
        return row[first], pair[first], total, thinning, wait[first], mix

    def _layers(self, supply: Supply, mix: Floats) -> list[OnOrder]:
        """Units on order for classes 0 to k: the rest of the product's load is lifted, (27)."""
        width = self.queue.wait_width
        wait, work = supply.wait[:, :width], supply.wait[:, width:]
        whole = self.queue.work(supply.pair, supply.share, supply.thinning)
        # A search may ask about a product at a plant whose sums do not include it yet.
        absent = (work[:, :3] < whole[:, :3] * (1 - 1e-6)).any(axis=1, keepdims=True)
        work = np.where(absent, whole, work)
        usual = self.queue.wait(work)
        layers = []
        for kept in np.maximum(np.cumsum(mix, axis=1), 1e-12)[supply.point, :-1].T:
            part = replace(supply, share=supply.share * kept)
            lighter = (work - whole) + self.queue.work(part.pair, part.share, part.thinning)
            relief = np.maximum(self.queue.wait(lighter), 1e-100) / np.maximum(usual, 1e-100)
            layers.append(self.queue.on_order(replace(part, wait=wait * relief)))
        return [*layers, self.queue.on_order(replace(supply, wait=wait))]
