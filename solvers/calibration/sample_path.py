"""The best whole stock level and reserves on a simulated path."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.simulation.stock_point import SamplePath, operate, serve_lowest_priority

_MOST_TRIALS = 60


def best_levels(
    path: SamplePath, holding: float, backorder: Floats, target: Floats, priority: Ints
) -> tuple[float, Floats]:
    """The level, and each claim's reserve. A claim has a backorder cost or a target."""
    ranks = np.unique(priority)[::-1]
    demanded = path.demanded
    layers, shortfall = [], path.on_order
    for rank in ranks:
        members = priority == rank
        asks = np.append(members, False)[path.point_class]
        cost = float(np.average(backorder[members], weights=demanded[members] + 1e-300))
        layer = _layer_for_cost(path, shortfall, holding / (holding + cost)) if cost else 0.0
        for point_class in np.flatnonzero(members & (target > 0)):
            layer = max(
                layer,
                _layer_for_target(
                    path, shortfall, path.point_class == point_class, target[point_class]
                ),
            )
        layers.append(layer)
        shortfall = serve_lowest_priority(shortfall, layer, asks, rank == ranks[-1])[2]

    def unpack(sizes: Floats) -> tuple[float, Floats]:
        below = sizes.sum() - np.cumsum(sizes)
        return float(sizes.sum()), below[np.searchsorted(-ranks, -priority)]

    def total_cost(sizes: Floats) -> float:
        tally = operate(path, *unpack(sizes), priority)
        return holding * tally.inventory + float((backorder * tally.backorders).sum())

    sizes = np.array(layers)
    return unpack(_descend(total_cost, sizes) if len(ranks) > 1 and not target.any() else sizes)


def _smallest(enough: Callable[[int], bool], most: float) -> float:
    low, high = 0, int(np.ceil(most))
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle + 1, high)
    return float(low)


def _layer_for_cost(path: SamplePath, shortfall: Floats, tail: float) -> float:
    """The newsvendor rule: one more unit pays while it is wanted more than `tail` of the time."""
    return _smallest(
        lambda layer: path.mean(np.clip(shortfall - layer, 0, 1)) <= tail, shortfall.max(initial=0)
    )


def _layer_for_target(path: SamplePath, shortfall: Floats, asks: Bools, target: float) -> float:
    events = np.flatnonzero(asks & (path.measured > 0))
    after, before = shortfall[events], np.append(0, shortfall)[events]
    allowed = (1 - target + 1e-12) * path.measured[events].sum()
    return _smallest(
        lambda layer: bool(np.maximum(after - np.maximum(before, layer), 0).sum() <= allowed),
        shortfall.max(initial=0),
    )


def _descend(cost: Callable[[Floats], float], sizes: Floats) -> Floats:
    """Compass search: grow or shrink one layer, or move stock between neighbouring layers."""
    unit = np.eye(len(sizes))
    directions = np.concatenate([unit, unit[:-1] - unit[1:]])
    directions = np.concatenate([directions, -directions])
    seen = {tuple(sizes): cost(sizes)}
    step, finest = max(sizes.sum() // 8, 1), max(sizes.sum() // 100, 1)
    while step >= finest and len(seen) < _MOST_TRIALS * len(sizes):
        for trial in sizes + step * directions:
            if trial.min() >= 0 and tuple(trial) not in seen:
                seen[tuple(trial)] = cost(trial)
                if seen[tuple(trial)] < seen[tuple(sizes)]:
                    sizes = trial
                    break
        else:
            step //= 2
    return sizes
