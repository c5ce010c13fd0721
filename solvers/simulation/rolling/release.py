"""The release rule: when a stock point orders from a plant, and how much."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Lines
from basestock.solvers.problem.policy import Policy
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.simulation.routing import draw

_NEGLIGIBLE_UNITS = 1e-9  # rounding in a position must not release a job


@dataclass(frozen=True, eq=False)
class Releases:
    """The jobs that a month releases to the plants, in time order.

    Attributes:
        time: When the job is released, in time units.
        route: The policy's route, which gives the job's plant and its stock point.
        units: The units in the job.
    """

    time: Floats
    route: Ints
    units: Floats


def release(
    policy: Policy,
    position: Floats,
    start: float,
    lines: Lines,
    route: Ints,
    rng: np.random.Generator,
) -> Releases:
    """Release one month's jobs under a base-stock policy.

    A stock point that starts the month below its level orders the difference at once, as one job.
    After that, each order line releases a job for the units by which it takes the position below
    the level. With a position of 12 and a level of 10, for example, a line for 5 releases 3.

    Args:
        policy: The month's policy.
        position: By stock point, the units on hand and on order less backorders, at `start`.
        start: When the month starts, in time units.
        lines: The month's order lines, in time order.
        route: By line, the route that it takes.
        rng: Chooses the plant for a raised level, where several supply the stock point.

    Returns:
        The jobs.
    """
    route_point = policy.class_point[policy.route_class]
    raised = np.flatnonzero(policy.level - position > _NEGLIGIBLE_UNITS)
    by_point = np.argsort(route_point, kind="stable")
    drawn = draw(route_point[by_point], policy.route_share[by_point], raised, rng)
    replaced = lines.quantity.copy()
    compiled(sell_down)((position - policy.level).clip(0), route_point[route], replaced)
    units = np.concatenate([(policy.level - position)[raised], replaced])
    kept = units > _NEGLIGIBLE_UNITS
    time = np.concatenate([np.full(len(raised), start), lines.time])
    return Releases(time[kept], np.concatenate([by_point[drawn], route])[kept], units[kept])


def sell_down(excess: Floats, point: Ints, units: Floats) -> None:
    """Take each line's `units` out of its stock `point`'s `excess`, and leave what is not covered.

    Both `excess` and `units` are changed in place.
    """
    for line in range(len(point)):
        covered = min(excess[point[line]], units[line])
        excess[point[line]] -= covered
        units[line] -= covered
