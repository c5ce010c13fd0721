"""Pick one option in each row so that they serve enough at least cost: a multiple-choice knapsack.

A price on service finds only the options on each row's convex hull. Where levels are a few units,
that can overshoot the target by a large step, so a dynamic programme searches around its answer.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints

_MOST_STATES = 500
_NEAR_ENOUGH = 1e-3  # of the cost


def cheapest_options(cost: Floats, served: Floats, need: float, price: float, known: Ints) -> Ints:
    """Find the cheapest options that serve a total of `need`, or more.

    The `known` options stand if the Lagrangian bound shows that they are `_NEAR_ENOUGH`, as is
    usual with many rows. Otherwise the answer is exact, unless a step has more than `_MOST_STATES`
    partial choices that could still win. Those that serve nearly the same are then merged.

    Args:
        cost: The cost of each option, with a row for each stock point.
        served: What each option serves.
        need: The least total.
        price: Any positive price of service. Near the Lagrangian's best, it prunes the most.
        known: By row, the column of an option. Together these serve enough.

    Returns:
        By row, the column of its option. These never cost more than the `known` ones.
    """
    row, priced = np.arange(len(cost)), cost - price * served
    best: Ints = priced.argmin(axis=1)
    # Any choice costs the Lagrangian bound, plus its reduced costs, plus the price of its surplus.
    reduced, gain = priced - priced[row, best, None], served - served[row, best, None]
    gap = cost[row, known].sum() - priced[row, best].sum() - price * need
    if gap <= _NEAR_ENOUGH * cost[row, known].sum():
        return known
    useful = (reduced <= gap) & (gain != 0)
    up, down = (np.where(useful, sign * gain, 0).max(axis=1, initial=0) for sign in (1, -1))
    order = np.argsort(-up - down, kind="stable")[: np.count_nonzero(up + down)]
    up_later, down_later = (v[order][::-1].cumsum()[::-1] - v[order] for v in (up, down))

    surplus, extra, steps = np.array([served[row, best].sum() - need]), np.zeros(1), []
    for point, can_gain, can_shed in zip(order, up_later, down_later, strict=True):
        columns = np.append(best[point], np.flatnonzero(useful[point]))
        surplus = np.add.outer(surplus, gain[point, columns]).ravel()
        extra = np.add.outer(extra, reduced[point, columns]).ravel()
        hopeful = extra + price * np.maximum(surplus - can_shed, 0) <= gap
        kept = np.flatnonzero(hopeful & (surplus + can_gain >= 0))
        kept = kept[_undominated(surplus[kept], extra[kept], price)]
        surplus, extra = surplus[kept], extra[kept]
        steps.append((point, kept // len(columns), columns[kept % len(columns)]))

    above_bound = np.where(surplus >= 0, extra + price * surplus, np.inf)
    if above_bound.min(initial=np.inf) >= gap:
        return known
    state = above_bound.argmin()
    for point, parent, column in reversed(steps):
        best[point], state = column[state], parent[state]
    return best


def _undominated(surplus: Floats, reduced: Floats, price: float) -> Ints:
    """Return the states that cost less than all that serve more, thinned to `_MOST_STATES`."""
    order = np.argsort(-surplus, kind="stable")
    cost = (reduced + price * surplus)[order]
    kept = order[cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]]
    if len(kept) <= _MOST_STATES:
        return kept
    kept = kept[np.argsort(reduced[kept], kind="stable")]
    band = np.floor(surplus[kept] / np.ptp(surplus[kept]) * _MOST_STATES)
    return kept[np.unique(band, return_index=True)[1]]
