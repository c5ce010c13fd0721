"""One allocation during a search, and what moves away from it would cost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, group_sum, rank_in_group


@dataclass(frozen=True, eq=False)
class Moves:
    """One move a row, one leg a column. A leg takes `amount` of a stream of demand from the
    `source` route to the `target` route. Legs of amount 0 are unused; the others in a move belong
    to different streams.
    """

    source: Ints
    target: Ints
    amount: Floats

    def __len__(self) -> int:
        return len(self.amount)

    def __getitem__(self, rows: Ints) -> Moves:
        return Moves(self.source[rows], self.target[rows], self.amount[rows])


class EvaluatedAllocation:
    """An allocation with its plant sums and product costs."""

    def __init__(self, evaluator: CostEvaluator, shares: Floats) -> None:
        routes = evaluator.routes
        self.evaluator, self.shares = evaluator, shares
        self.active = active = np.flatnonzero(shares)
        self.work = evaluator.plant_work(shares)
        self.wait = evaluator.wait(self.work)
        self.product_cost = evaluator.product_costs(
            routes.product[active], active, shares[active], self.wait[routes.facility[active]]
        )
        self.cost = float(self.product_cost.sum())

    def after(self, moves: Moves) -> EvaluatedAllocation:
        """The position once all these moves are made. They must share no stream."""
        shares = self.shares.copy()
        used = moves.amount > 0
        shares[moves.source[used]] -= moves.amount[used]
        shares[moves.target[used]] += moves.amount[used]
        return EvaluatedAllocation(self.evaluator, shares)

    def work_change(self, moves: Moves) -> Floats:
        """What each move adds to each plant's sums."""
        work, plants = self.evaluator.work, len(self.work)
        move, leg = np.nonzero(moves.amount)
        amount = moves.amount[move, leg]
        route = np.concatenate([moves.source[move, leg], moves.target[move, leg]])
        before = self.shares[route]
        change = work(route, before + np.concatenate([-amount, amount]))
        change -= work(route, before)
        cell = np.tile(move, 2) * plants + self.evaluator.routes.facility[route]
        return group_sum(cell, change, len(moves) * plants).reshape(len(moves), *self.work.shape)

    def exact_change(self, moves: Moves, work_change: Floats) -> Floats:
        """Reprice the moved products, and every other product at the plants that they touch."""
        routes = self.evaluator.routes
        wait = self.evaluator.wait(self.work + work_change)
        affected = np.zeros((len(moves), len(self.product_cost)), dtype=bool)
        move, leg = np.nonzero(moves.amount)
        affected[move, routes.product[moves.source[move, leg]]] = True
        move, entry = np.nonzero(np.abs(work_change).sum(axis=2)[:, routes.facility[self.active]])
        affected[move, routes.product[self.active[entry]]] = True
        move, product = np.nonzero(affected)
        cost = self._reprice(moves, wait, move, product)
        return group_sum(move, cost - self.product_cost[product], len(moves))

    def estimated_change(self, moves: Moves, work_change: Floats) -> Floats:
        """Reprice the moved products, and take the effect on the others to first order."""
        routes, products = self.evaluator.routes, len(self.product_cost)
        wait = self.evaluator.wait(self.work + work_change)
        longer = wait - self.wait
        move, leg = np.nonzero(moves.amount)
        moved = np.unique(move * products + routes.product[moves.source[move, leg]])
        move, product = np.divmod(moved, products)
        own = self._reprice(moves, wait, move, product) - self.product_cost[product]
        slots = self._slots[product]
        felt = longer[move[:, None], routes.facility[self.active[slots]]]
        own -= np.einsum("nwk,nwk,nw->n", felt, self.sensitivity[slots], slots >= 0)
        others: Floats = np.einsum("bmk,mk->b", longer, self.wait_price)
        return group_sum(move, own, len(moves)) + others

    def congestion(self, work: Floats) -> Floats:
        """First-order cost of each plant's wait, were its sums `work`."""
        result: Floats = (self.evaluator.wait(work) * self.wait_price).sum(axis=-1)
        return result

    @cached_property
    def sensitivity(self) -> Floats:
        """For each route in use, how its product's cost responds to its plant's wait."""
        routes, count = self.evaluator.routes, len(self.active)
        columns = self.evaluator.queue.wait_columns
        # Trial 0 is the product as it stands; each later one nudges one column of the wait.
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
    def wait_price(self) -> Floats:
        """For each plant, how total cost responds to its wait."""
        plant = self.evaluator.routes.facility[self.active]
        return group_sum(plant, self.sensitivity, len(self.work))

    @cached_property
    def work_price(self) -> Floats:
        """For each plant, how total cost responds to each of its sums."""
        step = -1e-5 * np.maximum(self.work, 1e-100)
        nudged = self.work[:, None, :] + np.eye(step.shape[1]) * step[:, None, :]
        change = self.congestion(nudged.swapaxes(0, 1)) - self.congestion(self.work)
        return change.T / step

    def solo_costs(self) -> Floats:
        """For every route, the cost of its whole stream at the plant's present wait."""
        routes = self.evaluator.routes
        route = np.arange(len(routes.product))
        wait = self.wait[routes.facility]
        wait[:, 0] = np.minimum(wait[:, 0], 0.999)
        return self.evaluator.product_costs(route, route, np.ones(len(route)), wait, smooth=True)

    def marginal_costs(self, solo: Floats | None = None) -> Floats:
        """`solo_costs`, plus what each route would cost the others at its plant, to first order."""
        routes = self.evaluator.routes
        work = self.evaluator.work(np.arange(len(routes)), np.ones(len(routes)))
        burden: Floats = (work * self.work_price[routes.facility]).sum(axis=1)
        return (self.solo_costs() if solo is None else solo) + burden

    @cached_property
    def _slots(self) -> Ints:
        """For each product, where its routes stand in `active`, padded with −1."""
        product = self.evaluator.routes.product[self.active]
        rank = rank_in_group(product)
        slots = np.full((product[-1] + 1, rank.max() + 1), -1)
        slots[product, rank] = np.arange(len(product))
        return slots

    def _reprice(self, moves: Moves, wait: Floats, move: Ints, product: Ints) -> Floats:
        """The cost of each product after its move, which may leave it where it is."""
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
