"""Run a policy through independent replications, each with its own warm-up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats, group_sum, split_by
from basestock.solvers.problem.network import History, Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.demand import generate, replay, with_rate_error
from basestock.solvers.simulation.plants import Jobs, produce
from basestock.solvers.simulation.stock_point import SamplePath, operate

CONFIDENCE = 0.95
_WARM_UP_RELAXATION_TIMES = 4


@dataclass(frozen=True, eq=False)
class Experiment:
    """The design of a replication: where its order lines come from, and what time it measures.

    Attributes:
        network: The demand and the plants.
        policy: The decisions to operate.
        warm_up: The time that passes before measurement starts, in time units.
        length: The time that is measured, in time units.
        history: The real order lines to replay, or None to generate lines.
        settles: Whether the warm-up is long enough for the slowest plant to reach its steady state.
        cautious: Whether a replay also allows for error in the estimated demand rates.
    """

    network: Network
    policy: Policy
    warm_up: float
    length: float
    history: History | None = None
    settles: bool = True
    cautious: bool = False

    @classmethod
    def sized(
        cls, net: Network, policy: Policy, lines: float, history: History | None
    ) -> Experiment:
        """Choose the warm-up and the length of a replication.

        With generated lines, the warm-up is four relaxation times of the slowest plant, but no less
        than a twentieth of the run and no more than half. A replay passes through the history once
        to warm up, and once more to measure. If a transit time is longer than the history, the
        warm-up has as many passes as it takes for the first goods to arrive.

        Args:
            net: The demand and the plants.
            policy: The decisions to operate.
            lines: The expected number of lines to generate, including the warm-up. A replay ignores
                it.
            history: The real order lines to replay, or None to generate lines.

        Returns:
            The experiment.
        """
        if history:
            laps = 1 + float(net.transit_time[policy.route_pair].max() // history.length)
            return cls(net, policy, laps * history.length, history.length, history)
        horizon = lines / net.line_rate
        needed = _WARM_UP_RELAXATION_TIMES * relaxation_time(net, policy)
        warm_up = float(np.clip(needed, horizon / 20, horizon / 2))
        return cls(net, policy, warm_up, horizon - warm_up, settles=needed <= horizon / 2)

    @property
    def window(self) -> tuple[float, float]:
        """The times at which measurement starts and ends."""
        return self.warm_up, self.warm_up + self.length

    def jobs(self, rng: np.random.Generator) -> Jobs:
        """Draw one replication's order lines from `rng`, and run them through the plants."""
        net = self.network
        if self.history:
            lines = replay(net, self.history, round(self.window[1] / self.history.length), rng)
            if self.cautious:
                lines = with_rate_error(net, self.history, lines, rng)
        else:
            lines = generate(net, np.arange(len(net.products)), self.window[1], rng)
        return produce(net, self.policy, lines, rng)

    def paths(self, jobs: Jobs) -> Iterator[tuple[slice, SamplePath]]:
        """Split a replication's `jobs` by stock point.

        Yields:
            For each stock point in turn, the slice of the policy's point classes that belong to it,
            and its sample path.
        """
        policy = self.policy
        point_class, points = policy.route_class[jobs.route], len(policy.level)
        first = np.searchsorted(policy.class_point, np.arange(points + 1))
        for point, rows in enumerate(split_by(policy.class_point[point_class], points)):
            times = jobs.arrival[rows], jobs.receipt[rows]
            own, count = point_class[rows] - first[point], first[point + 1] - first[point]
            path = SamplePath.of(*times, jobs.quantity[rows], own, count, self.window)
            yield slice(first[point], first[point + 1]), path


def relaxation_time(net: Network, policy: Policy) -> float:
    """Estimate how long the units on order from the slowest plant take to forget how they started.

    For the plant's queue, this is the time scale of the heavy-traffic (Brownian) approximation: the
    variance of the work that arrives per time unit, divided by (1 − utilisation)². Arrivals are
    taken to be at least as variable as Poisson. The transit time is added to that. The figure is
    rough, and serves only to choose the length of a run.

    Args:
        net: The demand and the plants.
        policy: The policy, whose routes load the plants.

    Returns:
        The longest relaxation time of any plant, in time units.
    """
    pair, plants = policy.route_pair, len(net.facilities)
    product = net.product[pair]
    load = net.customers.rate[policy.route_customer] * policy.route_share * net.process_time[pair]
    job_time = net.process_time[pair] * net.lots.mean_square[product] / net.lots.mean[product]
    work_variance = (
        load * job_time * (np.maximum(net.arrival_scv[product], 1) + net.process_scv[pair])
    )
    idle = np.maximum(1 - group_sum(net.facility[pair], load, plants), 1e-4)
    in_queue = group_sum(net.facility[pair], work_variance, plants) / idle**2
    return float((in_queue[net.facility[pair]] + net.transit_time[pair]).max())


@dataclass(frozen=True, eq=False)
class Observations:
    """What the replications measured. Every array is indexed first by replication.

    Attributes:
        inventory: By stock point, the mean units on hand.
        backorders: By point class, the mean units backordered.
        demanded: By point class, the units ordered per time unit.
        served: By point class, the units served at once per time unit.
        utilisation: By plant, the fraction of time that it was busy.
        output: By plant, the units ordered from it per time unit.
        on_order: By plant, the mean units on order, including those in transit, by Little's law.
            Dividing it by `output` gives the mean lead time.
        production_cost: The production cost per time unit.
        lines: The number of order lines simulated, including the warm-up.
    """

    inventory: Floats
    backorders: Floats
    demanded: Floats
    served: Floats
    utilisation: Floats
    output: Floats
    on_order: Floats
    production_cost: Floats
    lines: Floats


def observe(
    experiment: Experiment,
    replications: int,
    seed: np.random.SeedSequence,
    progress: Callable[[float], None] | None = None,
) -> Observations:
    """Run independent replications of an experiment.

    Args:
        experiment: The design of each replication.
        replications: How many to run.
        seed: The seed from which each replication's own random stream is spawned.
        progress: Called after each replication with the fraction that is done.

    Returns:
        The measurements of every replication.
    """
    rows = []
    for number, child in enumerate(seed.spawn(replications), start=1):
        rows.append(_replicate(experiment, np.random.default_rng(child)))
        if progress:
            progress(number / replications)
    names = [field.name for field in fields(Observations)]
    return Observations(*(np.array([getattr(row, name) for row in rows]) for name in names))


def _replicate(experiment: Experiment, rng: np.random.Generator) -> Observations:
    net, policy, window = experiment.network, experiment.policy, experiment.window
    jobs = experiment.jobs(rng)
    inventory = np.zeros(len(policy.level))
    backorders, demanded, late = np.zeros((3, len(policy.class_point)))
    for point, (point_classes, path) in enumerate(experiment.paths(jobs)):
        outcome = operate(
            path, policy.level[point], policy.reserve[point_classes], policy.priority[point_classes]
        )
        inventory[point], backorders[point_classes] = outcome.inventory, outcome.backorders
        demanded[point_classes], late[point_classes] = path.demanded, outcome.late

    pair, plants = policy.route_pair[jobs.route], len(net.facilities)
    plant, length = net.facility[pair], experiment.length
    flow = jobs.quantity * (jobs.arrival >= window[0]) / length
    busy = np.clip(jobs.finish, *window) - np.clip(jobs.start, *window)
    return Observations(
        inventory,
        backorders,
        demanded / length,
        np.clip(demanded - late, 0, None) / length,
        group_sum(plant, busy, plants) / length,
        group_sum(plant, flow, plants),
        group_sum(plant, flow * (jobs.receipt - jobs.arrival), plants),
        np.asarray((flow * net.unit_cost[pair]).sum()),
        np.asarray(len(pair), dtype=float),
    )


def interval(samples: Floats, per: Floats | None = None) -> tuple[Floats, Floats]:
    """Estimate a mean, or a ratio of two means, with a Student's t confidence interval.

    The interval for a ratio comes from the delta method. The confidence level is `CONFIDENCE`.

    Args:
        samples: The measurements, indexed first by replication.
        per: For a ratio, the denominators, in the same shape. A fill rate, for example, is the
            units served per unit demanded.

    Returns:
        The estimate and the half-width of its interval, for each column of `samples`. Both are NaN
        where the denominators are all 0.
    """
    count, mean = len(samples), samples.mean(axis=0)
    if per is not None:
        base = np.where(per.sum(axis=0) > 0, per.mean(axis=0), np.nan)
        mean = mean / base
        samples = (samples - mean * per) / base
    quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return mean, quantile * samples.std(axis=0, ddof=1) / np.sqrt(count)
