"""One allocation during a search, and what moves away from it would cost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.arrays import Floats, Ints, group_sum, rank_in_group
from basestock.solvers.costing import Costing


@dataclass(frozen=True, eq=False)
class Moves:
    """One move a row, one leg a column. A leg takes `amount` of a product's demand from the
    `source` pair to the `target` pair. Legs of amount 0 are unused; the others in a move belong
    to different products.
    """

    source: Ints
    target: Ints
    amount: Floats

    def __len__(self) -> int:
        return len(self.amount)

    def __getitem__(self, rows: Ints) -> Moves:
        return Moves(self.source[rows], self.target[rows], self.amount[rows])


class Position:
    """An allocation with its plant sums and product costs."""

    def __init__(self, costing: Costing, shares: Floats) -> None:
        net = costing.network
        self.costing, self.shares = costing, shares
        self.active = active = np.flatnonzero(shares)
        self.work = costing.plant_work(shares)
        self.wait = costing.queue.wait(self.work)
        self.product_cost = costing.product_costs(
            net.product[active], active, shares[active], self.wait[net.facility[active]]
        )
        self.cost = float(self.product_cost.sum())

    def after(self, moves: Moves) -> Position:
        """The position once all these moves are made. They must share no product."""
        shares = self.shares.copy()
        used = moves.amount > 0
        shares[moves.source[used]] -= moves.amount[used]
        shares[moves.target[used]] += moves.amount[used]
        return Position(self.costing, shares)

    def work_change(self, moves: Moves) -> Floats:
        """What each move adds to each plant's sums."""
        queue, plants = self.costing.queue, len(self.work)
        move, leg = np.nonzero(moves.amount)
        amount = moves.amount[move, leg]
        pair = np.concatenate([moves.source[move, leg], moves.target[move, leg]])
        before = self.shares[pair]
        change = queue.work(pair, before + np.concatenate([-amount, amount]))
        change -= queue.work(pair, before)
        cell = np.tile(move, 2) * plants + self.costing.network.facility[pair]
        return group_sum(cell, change, len(moves) * plants).reshape(len(moves), *self.work.shape)

    def exact_change(self, moves: Moves, work_change: Floats) -> Floats:
        """Reprice the moved products, and every other product at the plants that they touch."""
        net = self.costing.network
        wait = self.costing.queue.wait(self.work + work_change)
        leg_of = np.full((len(moves), len(net.products)), -1)
        move, leg = np.nonzero(moves.amount)
        leg_of[move, net.product[moves.source[move, leg]]] = leg
        affected = leg_of >= 0
        move, entry = np.nonzero(np.abs(work_change).sum(axis=2)[:, net.facility[self.active]])
        affected[move, net.product[self.active[entry]]] = True
        move, product = np.nonzero(affected)
        cost = self._reprice(moves, wait, move, product, leg_of[move, product])
        return group_sum(move, cost - self.product_cost[product], len(moves))

    def estimated_change(self, moves: Moves, work_change: Floats) -> Floats:
        """Reprice the moved products, and take the effect on the others to first order."""
        net = self.costing.network
        wait = self.costing.queue.wait(self.work + work_change)
        longer = wait - self.wait
        move, leg = np.nonzero(moves.amount)
        product = net.product[moves.source[move, leg]]
        own = self._reprice(moves, wait, move, product, leg) - self.product_cost[product]
        slots = self._slots[product]
        felt = longer[move[:, None], net.facility[self.active[slots]]]
        own -= np.einsum("nwk,nwk,nw->n", felt, self.sensitivity[slots], slots >= 0)
        others: Floats = np.einsum("bmk,mk->b", longer, self.wait_price)
        return group_sum(move, own, len(moves)) + others

    def congestion(self, work: Floats) -> Floats:
        """First-order cost of each plant's wait, were its sums `work`."""
        result: Floats = (self.costing.queue.wait(work) * self.wait_price).sum(axis=-1)
        return result

    @cached_property
    def sensitivity(self) -> Floats:
        """For each pair in use, how its product's cost responds to its plant's wait."""
        net, count = self.costing.network, len(self.active)
        columns = self.costing.queue.wait_columns
        # Trial 0 is the product as it stands; each later one nudges one column of the wait.
        trials = len(columns) + 1
        slots = np.tile(self._slots[net.product[self.active]], (trials, 1))
        row, place = np.nonzero(slots >= 0)
        entry = slots[row, place]
        pair = self.active[entry]
        wait = self.wait[net.facility[pair]]
        step = -1e-4 * np.maximum(self.wait[net.facility[self.active]], 1e-100)
        for trial, column in enumerate(columns, start=1):
            nudged = row == trial * count + entry
            wait[nudged, column] += step[entry[nudged], column]
        cost = self.costing.product_costs(row, pair, self.shares[pair], wait, smooth=True)
        cost = cost.reshape(trials, count)
        slopes = np.zeros_like(step)
        slopes[:, columns] = (cost[1:] - cost[0]).T / step[:, columns]
        return slopes

    @cached_property
    def wait_price(self) -> Floats:
        """For each plant, how total cost responds to its wait."""
        plant = self.costing.network.facility[self.active]
        return group_sum(plant, self.sensitivity, len(self.work))

    @cached_property
    def work_price(self) -> Floats:
        """For each plant, how total cost responds to each of its sums."""
        step = -1e-5 * np.maximum(self.work, 1e-100)
        nudged = self.work[:, None, :] + np.eye(step.shape[1]) * step[:, None, :]
        change = self.congestion(nudged.swapaxes(0, 1)) - self.congestion(self.work)
        return change.T / step

    def solo_costs(self) -> Floats:
        """For every pair, the cost of its whole product at the plant's present wait."""
        net = self.costing.network
        pair = np.arange(len(net.product))
        wait = self.wait[net.facility]
        wait[:, 0] = np.minimum(wait[:, 0], 0.999)
        return self.costing.product_costs(pair, pair, np.ones(len(pair)), wait, smooth=True)

    @cached_property
    def _slots(self) -> Ints:
        """For each product, where its pairs stand in `active`, padded with −1."""
        product = self.costing.network.product[self.active]
        rank = rank_in_group(product)
        slots = np.full((product[-1] + 1, rank.max() + 1), -1)
        slots[product, rank] = np.arange(len(product))
        return slots

    def _reprice(self, moves: Moves, wait: Floats, move: Ints, product: Ints, leg: Ints) -> Floats:
        """The cost of each product under its move; `leg` is −1 for one that stays put."""
        slots = self._slots[product]
        target = moves.target[move, leg]
        amount = np.where(leg >= 0, moves.amount[move, leg], 0.0)
        pairs = np.column_stack([self.active[slots], target])
        shares = np.column_stack([np.where(slots >= 0, self.shares[pairs[:, :-1]], 0.0), amount])
        in_use = shares[:, :-1] > 0
        joins = in_use & (pairs[:, :-1] == target[:, None])
        leaves = in_use & (pairs[:, :-1] == moves.source[move, leg][:, None])
        shares[:, :-1] += amount[:, None] * joins - amount[:, None] * leaves
        shares[joins.any(axis=1), -1] = 0
        row, place = np.nonzero(shares > 0)
        pair = pairs[row, place]
        plant = self.costing.network.facility[pair]
        return self.costing.product_costs(row, pair, shares[row, place], wait[move[row], plant])
