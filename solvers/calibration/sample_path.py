"""Choose a stock point's integer base stock level and reserves on a simulated sample path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.simulation.stock_point import SamplePath, operate, serve_lowest_priority

_MOST_TRIALS_PER_LAYER = 60


def best_levels(
    path: SamplePath, holding: float, backorder: Floats, target: Floats, priority: Ints
) -> tuple[float, Floats]:
    """Find the base stock level and reserves that suit a sample path.

    Stock is held in one layer for each priority. The layers are sized from the lowest priority to
    the highest, each by the newsvendor rule or as the least that meets its classes' targets. With
    one priority, that is the rule for the best level. With several it is a heuristic, which a local
    search then improves if no class has a target.

    Args:
        path: The stock point's units on order.
        holding: The cost of one unit on hand, per time unit.
        backorder: By class, the cost of one unit backordered per time unit, or 0.
        target: By class, the fill-rate target, or 0. A class has a backorder cost or a target, but
            not both.
        priority: By class, its rank. Rank 0 is served first.

    Returns:
        The base stock level, and the reserve of each class, in units.
    """
    ranks = np.unique(priority)[::-1]
    demanded = path.demanded
    layers, shortfall = [], path.on_order
    for rank in ranks:
        members = priority == rank
        is_own_order = np.append(members, False)[path.point_class]
        cost = float(np.average(backorder[members], weights=demanded[members] + 1e-300))
        layer = _layer_for_cost(path, shortfall, holding / (holding + cost)) if cost else 0.0
        for point_class in np.flatnonzero(members & (target > 0)):
            of_class = path.point_class == point_class
            layer = max(layer, _layer_for_target(path, shortfall, of_class, target[point_class]))
        layers.append(layer)
        _, _, shortfall = serve_lowest_priority(shortfall, layer, is_own_order, rank == ranks[-1])

    def level_and_reserves(sizes: Floats) -> tuple[float, Floats]:
        below = sizes.sum() - np.cumsum(sizes)
        return float(sizes.sum()), below[np.searchsorted(-ranks, -priority)]

    def total_cost(sizes: Floats) -> float:
        outcome = operate(path, *level_and_reserves(sizes), priority)
        return holding * outcome.inventory + float((backorder * outcome.backorders).sum())

    sizes = np.array(layers)
    if len(ranks) > 1 and not target.any():
        sizes = _compass_search(total_cost, sizes)
    return level_and_reserves(sizes)


def _smallest(enough: Callable[[int], bool], most: float) -> float:
    """Find by bisection the least integer that is `enough`, from 0 to `most` rounded up."""
    low, high = 0, int(np.ceil(most))
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle + 1, high)
    return float(low)


def _layer_for_cost(path: SamplePath, shortfall: Floats, tail: float) -> float:
    """Apply the newsvendor rule: add units while the next is needed over `tail` of the time."""
    return _smallest(
        lambda layer: path.mean(np.clip(shortfall - layer, 0, 1)) <= tail, shortfall.max(initial=0)
    )


def _layer_for_target(
    path: SamplePath, shortfall: Floats, is_own_order: Bools, target: float
) -> float:
    """Find the smallest layer that gives the marked orders a fill rate of at least `target`."""
    events = np.flatnonzero(is_own_order & (path.measured > 0))
    after, before = shortfall[events], np.append(0, shortfall)[events]
    allowed = (1 - target + 1e-12) * path.measured[events].sum()
    return _smallest(
        lambda layer: bool(np.maximum(after - np.maximum(before, layer), 0).sum() <= allowed),
        shortfall.max(initial=0),
    )


def _compass_search(cost: Callable[[Floats], float], sizes: Floats) -> Floats:
    """Lower the cost by growing or shrinking one layer, or moving stock between neighbouring ones.

    The step is halved whenever no such move helps.
    """
    unit = np.eye(len(sizes))
    directions = np.concatenate([unit, unit[:-1] - unit[1:]])
    directions = np.concatenate([directions, -directions])
    seen = {tuple(sizes): cost(sizes)}
    step, finest = max(sizes.sum() // 8, 1), max(sizes.sum() // 100, 1)
    while step >= finest and len(seen) < _MOST_TRIALS_PER_LAYER * len(sizes):
        for trial in sizes + step * directions:
            if trial.min() >= 0 and tuple(trial) not in seen:
                seen[tuple(trial)] = cost(trial)
                if seen[tuple(trial)] < seen[tuple(sizes)]:
                    sizes = trial
                    break
        else:
            step //= 2
    return sizes
