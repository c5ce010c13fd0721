"""What one month leaves to the next, and how a new policy takes it over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.batches import random_deficits


@dataclass(frozen=True, eq=False)
class StockState:
    """The stock of a policy's stock points at one moment, in units.

    Attributes:
        on_hand: By stock point, the units on hand.
        due_time: By open job, when its units will reach stock, in time units.
        due_point: By open job, the stock point that will receive it.
        due_units: By open job, its units.
        waiting_class: By backordered line, its point class. The oldest line comes first.
        waiting_units: By backordered line, the units that it still lacks.
    """

    on_hand: Floats
    due_time: Floats
    due_point: Ints
    due_units: Floats
    waiting_class: Ints
    waiting_units: Floats

    @classmethod
    def opening(cls, net: Network, policy: Policy, rng: np.random.Generator) -> StockState:
        """Return the state with the levels of `policy` on hand, and nothing due or waiting.

        With batches, each stock point is at a random place in its cycle instead. If all started at
        the top, the first weeks would have too much stock and no changeovers.
        """
        none, no_index, on_hand = np.zeros(0), np.zeros(0, np.intp), policy.level.astype(np.float64)
        if policy.batch is not None:
            on_hand -= random_deficits(net.lots, net.product[policy.point_pair], policy.batch, rng)
        return cls(on_hand.clip(0), none, no_index, none, no_index, none)

    def position(self, policy: Policy) -> Floats:
        """Return, by stock point of `policy`, the units on hand and on order less backorders."""
        points = len(self.on_hand)
        on_order = group_sum(self.due_point, self.due_units, points)
        waiting = group_sum(policy.class_point[self.waiting_class], self.waiting_units, points)
        return self.on_hand + on_order - waiting


def take_over(net: Network, old: Policy, new: Policy, state: StockState) -> StockState:
    """Pass the stock of one month's policy to the next month's.

    With central stock nothing moves. With stock at the plants, a product's main stock point is the
    one that now gets most of its demand, and two rules keep stock where it will be sold:

    1. A stock point that the new policy lacks hands its stock, its open jobs and its backorders
       to the main stock point.
    2. Stock on hand that a point holds beyond its level first tops up the product's other points.
       The rest goes to the main stock point.

    These transfers are free and take no time.

    Args:
        net: The network on which both policies operate.
        old: The policy by whose stock points and point classes `state` is indexed.
        new: The policy that takes over.
        state: The stock at the end of the old policy's month.

    Returns:
        The same units, indexed by the new policy's stock points and point classes.
    """
    points, product = len(new.level), net.product[new.point_pair]
    flow = new.route_share * net.customers.rate[new.route_customer]
    main_point = _largest(product, group_sum(new.class_point[new.route_class], flow, points))
    point_of_pair = main_point[net.product]
    point_of_pair[new.point_pair] = np.arange(points)
    heir = point_of_pair[old.point_pair]

    heir_class = _point_class(new, heir[old.class_point], old.class_customer)
    on_hand = group_sum(heir, state.on_hand, points)
    taken = StockState(
        on_hand,
        state.due_time,
        heir[state.due_point],
        state.due_units,
        heir_class[state.waiting_class],
        state.waiting_units,
    )
    if points > len(net.products):
        excess = taken.position(new) - new.level
        spare = np.minimum(excess, on_hand).clip(0)
        pool = group_sum(product, spare, len(net.products))
        topped_up = _share_out(pool, product, (-excess).clip(0))
        on_hand += topped_up - spare
        on_hand[main_point] += (pool - group_sum(product, topped_up, len(pool))).clip(0)
    return taken


def _largest(group: Ints, size: Floats) -> Ints:
    """Return, by group, the position of its first entry of greatest `size`. None may be empty."""
    order = np.lexsort((-size, group))
    first: Ints = order[np.flatnonzero(np.diff(group[order], prepend=-1))]
    return first


def _point_class(policy: Policy, point: Ints, customer: Ints) -> Ints:
    """Find each `customer` at its `point`, or at its main route's end if it has left that point."""
    customers = int(policy.route_customer[-1]) + 1
    keys, wanted = policy.class_point * customers + policy.class_customer, point * customers
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted + customer).clip(max=len(keys) - 1)]
    there = keys[found] == wanted + customer
    if there.all():
        return np.asarray(found, np.intp)
    main_route = _largest(policy.route_customer, policy.route_share)
    return np.where(there, found, policy.route_class[main_route[customer]])


def _share_out(pool: Floats, group: Ints, need: Floats) -> Floats:
    """Meet each entry's `need` in turn, for as long as the `pool` of its group lasts."""
    order = np.argsort(group, kind="stable")
    before = np.cumsum(need[order]) - need[order]
    before -= before[np.searchsorted(group[order], group[order])]
    given = np.empty_like(need)
    given[order] = np.clip(pool[group[order]] - before, 0, need[order])
    return given
