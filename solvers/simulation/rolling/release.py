"""The release rule: when a stock point orders from a plant, and how much."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.simulation.batches import batch_jobs
from basestock.solvers.simulation.routing import Routed, draw

_NEGLIGIBLE_UNITS = 1e-9  # rounding in a position must not release a job


def release(
    net: Network,
    policy: Policy,
    position: Floats,
    span: tuple[float, float],
    lines: Routed,
    rng: np.random.Generator,
) -> Routed:
    """Release one month's jobs.

    Under a base-stock policy, a stock point that starts the month below its level orders the
    difference at once, as one job. After that, each order line releases a job for the units by
    which it takes the position below the level. With a position of 12 and a level of 10, for
    example, a line for 5 releases 3.

    With batches, the month's own reorder points and batches apply to the position that it inherits.
    Releases fall on the multiples of the review period, wherever the months begin. What was still
    waiting for a release at the end of last month is not yet in the position, so it goes with this
    month's first release if the new policy calls for it.

    Args:
        net: The network on which the policy operates.
        policy: The month's policy.
        position: By stock point, the units on hand and on order less backorders, at the start.
        span: When the month starts and ends, in time units.
        lines: The month's order lines.
        rng: Chooses the plant for a batch or a raised level, where several supply the stock point.

    Returns:
        The jobs.
    """
    deficit = policy.level - position
    if policy.batch is not None:
        return batch_jobs(net, policy, lines, deficit, span, rng)
    route_point = policy.class_point[policy.route_class]
    raised = np.flatnonzero(deficit > _NEGLIGIBLE_UNITS)
    by_point = np.argsort(route_point, kind="stable")
    drawn = draw(route_point[by_point], policy.route_share[by_point], raised, rng)
    replaced = lines.units.copy()
    compiled(sell_down)((-deficit).clip(0), route_point[lines.route], replaced)
    units = np.concatenate([deficit[raised], replaced])
    kept = units > _NEGLIGIBLE_UNITS
    time = np.concatenate([np.full(len(raised), span[0]), lines.time])
    return Routed(time[kept], np.concatenate([by_point[drawn], lines.route])[kept], units[kept])


def sell_down(excess: Floats, point: Ints, units: Floats) -> None:
    """Take each line's `units` out of its stock `point`'s `excess`, and leave what is not covered.

    Both `excess` and `units` are changed in place.
    """
    for line in range(len(point)):
        covered = min(excess[point[line]], units[line])
        excess[point[line]] -= covered
        units[line] -= covered
