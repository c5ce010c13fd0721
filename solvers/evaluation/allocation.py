"""One allocation during a search, and what moves away from it would cost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum, rank_in_group
from basestock.solvers.queueing.columns import UTILISATION


@dataclass(frozen=True, eq=False)
class Moves:
    """Changes to an allocation, with one row for each move and one column for each of its legs.

    A leg takes a share of one stream of demand from one route to another. A swap, for example, has
    two legs. The legs of a move belong to different streams.

    Attributes:
        source: The route that the leg takes from.
        target: The route that it gives to.
        amount: The share that it moves, or 0 if the move has no such leg.
    """

    source: Ints
    target: Ints
    amount: Floats

    def __len__(self) -> int:
        return len(self.amount)

    def __getitem__(self, rows: Ints) -> Moves:
        return Moves(self.source[rows], self.target[rows], self.amount[rows])


class EvaluatedAllocation:
    """An allocation with its costs, which are per time unit.

    Attributes:
        shares: The share on each of the evaluator's routes.
        active: The routes whose share is above 0.
        moments: Each plant's load moments.
        wait: Each plant's wait.
        product_cost: Each product's cost.
        cost: The total cost.
    """

    def __init__(self, evaluator: CostEvaluator, shares: Floats) -> None:
        routes = evaluator.routes
        self.evaluator, self.shares = evaluator, shares
        self.active = active = np.flatnonzero(shares)
        self.moments = evaluator.plant_moments(shares)
        self.wait = evaluator.wait(self.moments)
        self.product_cost = evaluator.product_costs(
            routes.product[active], active, shares[active], self.wait[routes.facility[active]]
        )
        self.cost = float(self.product_cost.sum())

    @property
    def utilisation(self) -> Floats:
        """The share of its time for which each plant is busy."""
        return self.moments[:, UTILISATION]

    @property
    def products_per_move(self) -> float:
        """Roughly how many products must be priced again after one move."""
        touched = min(1.0, self.evaluator.tuning.plants_per_move / len(self.moments))
        return touched * len(self.active)

    @cached_property
    def spare_pairs(self) -> float:
        """How many more new pairs the cap on moves allows."""
        used = np.zeros(len(self.evaluator.network.product), bool)
        used[self.evaluator.routes.pair[self.active]] = True
        return self.evaluator.supports.spare(used)

    def judge(self, moves: Moves) -> tuple[Bools, Ints]:
        """Return whether each of the `moves` keeps to the floors, and the new pairs it adds."""
        rules, routes = self.evaluator.supports, self.evaluator.routes
        return rules.judge(routes, self.shares, moves.source, moves.target, moves.amount)

    def after(self, moves: Moves) -> EvaluatedAllocation:
        """Return the allocation once all these `moves` are made. No two may share a stream."""
        shares = self.shares.copy()
        used = moves.amount > 0
        shares[moves.source[used]] -= moves.amount[used]
        shares[moves.target[used]] += moves.amount[used]
        return EvaluatedAllocation(self.evaluator, shares)

    def moment_change(self, moves: Moves) -> Floats:
        """Return what each of the `moves` adds to each plant's load moments."""
        load_moments, plants = self.evaluator.load_moments, len(self.moments)
        move, leg = np.nonzero(moves.amount)
        amount = moves.amount[move, leg]
        route = np.concatenate([moves.source[move, leg], moves.target[move, leg]])
        before = self.shares[route]
        change = load_moments(route, before + np.concatenate([-amount, amount]))
        change -= load_moments(route, before)
        group = np.tile(move, 2) * plants + self.evaluator.routes.facility[route]
        by_group = group_sum(group, change, len(moves) * plants)
        return by_group.reshape(len(moves), *self.moments.shape)

    def exact_change(self, moves: Moves, moment_change: Floats) -> Floats:
        """Return what each of the `moves` adds to the cost, given its `moment_change`.

        The moved products are priced again, and so is every product at the plants that they touch.
        """
        routes = self.evaluator.routes
        wait = self.evaluator.wait(self.moments + moment_change)
        affected = np.zeros((len(moves), len(self.product_cost)), dtype=bool)
        move, leg = np.nonzero(moves.amount)
        affected[move, routes.product[moves.source[move, leg]]] = True
        move, entry = np.nonzero(np.abs(moment_change).sum(axis=2)[:, routes.facility[self.active]])
        affected[move, routes.product[self.active[entry]]] = True
        move, product = np.nonzero(affected)
        cost = self._reprice(moves, wait, move, product)
        return group_sum(move, cost - self.product_cost[product], len(moves))

    def estimated_change(self, moves: Moves, moment_change: Floats) -> Floats:
        """Return roughly what each of the `moves` adds to the cost, given its `moment_change`.

        The moved products are priced again. The effect on the others is taken to first order.
        """
        routes, products = self.evaluator.routes, len(self.product_cost)
        wait = self.evaluator.wait(self.moments + moment_change)
        longer = wait - self.wait
        move, leg = np.nonzero(moves.amount)
        moved = np.unique(move * products + routes.product[moves.source[move, leg]])
        move, product = np.divmod(moved, products)
        own = self._reprice(moves, wait, move, product) - self.product_cost[product]
        slots = self._slots[product]
        felt = longer[move[:, None], routes.facility[self.active[slots]]]
        own -= np.einsum("nwk,nwk,nw->n", felt, self._route_slopes[slots], slots >= 0)
        others: Floats = np.einsum("bmk,mk->b", longer, self._wait_slopes)
        return group_sum(move, own, len(moves)) + others

    def first_order_change(self, moves: Moves) -> Floats:
        """Return roughly what each of the `moves`, which have one leg, adds to the cost.

        The moved product is priced again at the present waits. The change in the waits is taken to
        first order, so the results for different products can be added up.
        """
        routes, load_moments = self.evaluator.routes, self.evaluator.load_moments
        product = routes.product[moves.source[:, 0]]
        wait = np.broadcast_to(self.wait, (len(moves), *self.wait.shape))
        change = self._reprice(moves, wait, np.arange(len(moves)), product)
        for route, sign in ((moves.source[:, 0], -1), (moves.target[:, 0], 1)):
            added = load_moments(route, self.shares[route] + sign * moves.amount[:, 0])
            added -= load_moments(route, self.shares[route])
            change += (added * self._moment_slopes[routes.facility[route]]).sum(axis=1)
        result: Floats = change - self.product_cost[product]
        return result

    @property
    def load_slopes(self) -> Floats:
        """For each plant: the slope of total cost in its utilisation."""
        return self._moment_slopes[:, UTILISATION]

    def congestion(self, moments: Floats) -> Floats:
        """Return the first-order cost of each plant's wait, if it had these load `moments`."""
        result: Floats = (self.evaluator.wait(moments) * self._wait_slopes).sum(axis=-1)
        return result

    def stand_alone_costs(self) -> Floats:
        """Return, for every route, the cost of its whole stream at the plant's present wait."""
        routes = self.evaluator.routes
        route = np.arange(len(routes.product))
        wait = self.wait[routes.facility]
        wait[:, UTILISATION] = np.minimum(wait[:, UTILISATION], 0.999)
        return self.evaluator.product_costs(route, route, np.ones(len(route)), wait, smooth=True)

    def marginal_costs(self, stand_alone: Floats | None = None) -> Floats:
        """Return each route's stand-alone cost, plus its first-order cost to others at its plant.

        `stand_alone` may be an earlier result of `stand_alone_costs`, to save pricing them again.
        """
        routes = self.evaluator.routes
        moments = self.evaluator.load_moments(np.arange(len(routes)), np.ones(len(routes)))
        externality: Floats = (moments * self._moment_slopes[routes.facility]).sum(axis=1)
        return (self.stand_alone_costs() if stand_alone is None else stand_alone) + externality

    @cached_property
    def _route_slopes(self) -> Floats:
        """For each active route: the slope of its product's cost in each column of the wait."""
        routes, queue, count = self.evaluator.routes, self.evaluator.queue, len(self.active)
        columns = [queue.wait_names.index(name) for name in queue.wait_inputs]
        # Trial 0 is the product as it stands. Each later trial nudges one column of the wait.
        trials = len(columns) + 1
        slots = np.tile(self._slots[routes.product[self.active]], (trials, 1))
        row, place = np.nonzero(slots >= 0)
        entry = slots[row, place]
        route = self.active[entry]
        wait = self.wait[routes.facility[route]]
        step = -1e-4 * np.maximum(self.wait[routes.facility[self.active]], 1e-100)
        for trial, column in enumerate(columns, start=1):
            nudged = row == trial * count + entry
            wait[nudged, column] += step[entry[nudged], column]
        cost = self.evaluator.product_costs(row, route, self.shares[route], wait, smooth=True)
        cost = cost.reshape(trials, count)
        slopes = np.zeros_like(step)
        slopes[:, columns] = (cost[1:] - cost[0]).T / step[:, columns]
        return slopes

    @cached_property
    def _wait_slopes(self) -> Floats:
        """For each plant: the slope of total cost in each column of its wait."""
        plant = self.evaluator.routes.facility[self.active]
        return group_sum(plant, self._route_slopes, len(self.moments))

    @cached_property
    def _moment_slopes(self) -> Floats:
        """For each plant: the slope of total cost in each of its load moments."""
        step = -1e-5 * np.maximum(self.moments, 1e-100)
        nudged = self.moments[:, None, :] + np.eye(step.shape[1]) * step[:, None, :]
        change = self.congestion(nudged.swapaxes(0, 1)) - self.congestion(self.moments)
        return change.T / step

    @cached_property
    def _slots(self) -> Ints:
        """For each product: where its routes stand in `active`, padded with −1."""
        product = self.evaluator.routes.product[self.active]
        rank = rank_in_group(product)
        slots = np.full((product[-1] + 1, rank.max() + 1), -1)
        slots[product, rank] = np.arange(len(product))
        return slots

    def _reprice(self, moves: Moves, wait: Floats, move: Ints, product: Ints) -> Floats:
        """Return the cost of each `product` after its `move`, which may leave it where it is."""
        routes, slots = self.evaluator.routes, self._slots[product]
        width = slots.shape[1]
        route = np.column_stack([np.where(slots >= 0, self.active[slots], -1), moves.target[move]])
        shares = np.zeros(route.shape)
        shares[:, :width] = np.where(slots >= 0, self.shares[route[:, :width]], 0.0)
        row, leg = np.nonzero(
            (routes.product[moves.source[move]] == product[:, None]) & (moves.amount[move] > 0)
        )
        legs = move[row], leg
        # A target that is in use already matches its own slot first.
        for end, sign in ((moves.source, -1), (moves.target, 1)):
            shares[row, np.argmax(route[row] == end[legs][:, None], axis=1)] += (
                sign * moves.amount[legs]
            )
        row, place = np.nonzero(shares > 0)
        used = route[row, place]
        wait = wait[move[row], routes.facility[used]]
        return self.evaluator.product_costs(row, used, shares[row, place], wait)
