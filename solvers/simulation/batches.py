"""The release rule of the (r, nQ) policy, with or without a fixed time between releases."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import STEPS_IN_A_UNIT, OrderSizes, in_steps
from basestock.solvers.problem.policy import Policy
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.simulation.routing import Routed, route_into

_ROUNDING = 1e-9  # of a batch; ten lines of 0.1 must release a batch of 1


def random_deficits(
    lots: OrderSizes, product: Ints, batch: Floats, rng: np.random.Generator
) -> Floats:
    """Draw each stock point's deficit from its long-run distribution just after a release.

    That is uniform on the deficits below one batch that the point can reach from a full level. If
    all lines are for 12 units and the batch is 30, for example, those are 0, 6, 12, 18 and 24.

    Args:
        lots: The products' order sizes.
        product: By stock point, its product.
        batch: By stock point, its batch size.
        rng: The source of random numbers.

    Returns:
        By stock point, its deficit, in units.
    """
    cycle = np.maximum(in_steps(batch), 1)
    divisor = np.gcd(lots.common_divisor[product], cycle)
    return np.asarray(rng.integers(cycle // divisor) * divisor / STEPS_IN_A_UNIT)


def batch_jobs(
    net: Network,
    policy: Policy,
    lines: Routed,
    deficit: Floats,
    span: tuple[float, float],
    rng: np.random.Generator,
) -> Routed:
    """Apply `release_batches` to a `policy` that has batches, and draw a route for each job."""
    assert policy.batch is not None
    point = policy.class_point[policy.route_class][lines.route]
    time, job_point, units = release_batches(
        lines.time, point, lines.units, deficit, policy.batch, policy.review, span, rng
    )
    return Routed(time, route_into(net, policy, job_point, rng), units)


def release_batches(
    time: Floats,
    point: Ints,
    quantity: Floats,
    deficit: Floats,
    batch: Floats,
    review: float,
    span: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Floats]:
    """Turn order lines into jobs.

    A stock point's deficit is its base stock level less its position. The position is at or below
    the reorder point when the deficit is a batch or more, and the point then releases all the whole
    batches in its deficit as one job. So the jobs depend on the batch, and not on the level.

    Args:
        time: By line, when it arrives, in rising order and within `span`.
        point: By line, its stock point.
        quantity: By line, its units.
        deficit: By stock point, its deficit at the start. It is negative above the level.
        batch: By stock point, its batch size.
        review: The time between releases, which fall on its multiples. With 0, a job is released
            as soon as it is due.
        span: The start and the end. A release at the very end is left to the next span.
        rng: Puts the jobs of one release into a random order.

    Returns:
        By job, in the order of release: its time, its stock point and its units.
    """
    jobs: tuple[Floats, Ints, Floats] = compiled(follow_deficits)(
        *(time, point, quantity, deficit.astype(np.float64), batch.astype(np.float64)),
        *(float(review), float(span[0]), float(span[1]), int(rng.integers(1, 2**31 - 1))),
    )
    return jobs


def follow_deficits(
    time: Floats,
    point: Ints,
    quantity: Floats,
    deficit: Floats,
    batch: Floats,
    review: float,
    start: float,
    end: float,
    seed: int,
) -> tuple[Floats, Ints, Floats]:
    """The loop of `release_batches`, which changes `deficit`. Call this through `compiled`."""
    most, full = len(time) + len(batch), batch * (1 - _ROUNDING)
    job_time, job_point, units = np.empty(most), np.empty(most, np.intp), np.empty(most)
    # Jobs up to `released` have gone. Those from there up to `due` wait for the next release.
    released, due, now = 0, 0, start
    for each in np.flatnonzero(deficit >= full):
        job_point[due] = each
        due += 1
    for line in range(len(time) + 1):
        if due > released:
            when = np.ceil(now / review - _ROUNDING) * review if review else now
            arrival = time[line] if line < len(time) else end
            if when < arrival - _ROUNDING * review or not review:
                for job in range(released, due):
                    seed = seed * 48271 % 2147483647  # the generator of Park and Miller
                    other = job + seed % (due - job) if job + 1 < due else job
                    each, job_point[other] = job_point[other], job_point[job]
                    size = np.floor(deficit[each] / batch[each] + _ROUNDING) * batch[each]
                    job_time[job], job_point[job], units[job] = max(when, now), each, size
                    deficit[each] -= size
                released = due
        if line < len(time):
            each, now = point[line], time[line]
            before = deficit[each]
            deficit[each] += quantity[line]
            if before < full[each] <= deficit[each]:
                job_point[due] = each
                due += 1
    return job_time[:released], job_point[:released], units[:released]
