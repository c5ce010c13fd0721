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
_WARM_UP_MEMORIES = 4


@dataclass(frozen=True, eq=False)
class Experiment:
    """Where a replication's lines come from, and the stretch of time that it measures."""

    network: Network
    policy: Policy
    warm_up: float
    length: float
    history: History | None = None
    settles: bool = True  # False if a plant's memory outlasts the warm-up
    cautious: bool = False  # whether a replay also allows for error in the estimates

    @classmethod
    def sized(
        cls, net: Network, policy: Policy, lines: float, history: History | None
    ) -> Experiment:
        """About `lines` generated lines, of which at most half warm up; or the history twice."""
        if history:
            return cls(net, policy, history.length, history.length, history)
        horizon = lines / net.line_rate
        needed = _WARM_UP_MEMORIES * relaxation_time(net, policy)
        warm_up = float(np.clip(needed, horizon / 20, horizon / 2))
        return cls(net, policy, warm_up, horizon - warm_up, settles=needed <= horizon / 2)

    @property
    def window(self) -> tuple[float, float]:
        return self.warm_up, self.warm_up + self.length

    def jobs(self, rng: np.random.Generator) -> Jobs:
        net = self.network
        if self.history:
            lines = replay(net, self.history, round(self.window[1] / self.history.length), rng)
            if self.cautious:
                lines = with_rate_error(net, self.history, lines, rng)
        else:
            lines = generate(net, np.arange(len(net.products)), self.window[1], rng)
        return produce(net, self.policy, lines, rng)

    def paths(self, jobs: Jobs) -> Iterator[tuple[slice, SamplePath]]:
        """For each stock point, where its claims stand among all claims, and its path."""
        policy = self.policy
        point_class, points = policy.route_class[jobs.route], len(policy.level)
        first = np.searchsorted(policy.class_point, np.arange(points + 1))
        for point, rows in enumerate(split_by(policy.class_point[point_class], points)):
            times = jobs.arrival[rows], jobs.finish[rows]
            own, count = point_class[rows] - first[point], first[point + 1] - first[point]
            path = SamplePath.of(*times, jobs.quantity[rows], own, count, self.window)
            yield slice(first[point], first[point + 1]), path


def relaxation_time(net: Network, policy: Policy) -> float:
    """Roughly how long the slowest plant takes to forget its start. It only sizes a run."""
    pair, plants = policy.route_pair, len(net.facilities)
    product = net.product[pair]
    load = net.customers.rate[policy.route_customer] * policy.route_share * net.process_time[pair]
    job = net.process_time[pair] * net.lots.moments[product, 1] / net.lots.mean[product]
    noise = load * job * (np.maximum(net.arrival_scv[product], 1) + net.process_scv[pair])
    idle = np.maximum(1 - group_sum(net.facility[pair], load, plants), 1e-4)
    return float((group_sum(net.facility[pair], noise, plants) / idle**2).max())


@dataclass(frozen=True, eq=False)
class Observations:
    """One row for each replication. Flows are per time unit."""

    inventory: Floats  # by point
    backorders: Floats  # by claim
    demanded: Floats  # by claim
    served: Floats  # by claim: units served at once
    utilisation: Floats  # by plant
    output: Floats  # by plant
    on_order: Floats  # by plant: units ordered, times how long each took
    production_cost: Floats
    lines: Floats


def observe(
    experiment: Experiment,
    replications: int,
    seed: np.random.SeedSequence,
    progress: Callable[[float], None] | None = None,
) -> Observations:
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
        tally = operate(
            path, policy.level[point], policy.reserve[point_classes], policy.priority[point_classes]
        )
        inventory[point], backorders[point_classes] = tally.inventory, tally.backorders
        demanded[point_classes], late[point_classes] = path.demanded, tally.late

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
        group_sum(plant, flow * (jobs.finish - jobs.arrival), plants),
        np.asarray((flow * net.unit_cost[pair]).sum()),
        np.asarray(len(pair), dtype=float),
    )


def interval(samples: Floats, per: Floats | None = None) -> tuple[Floats, Floats]:
    """The mean over replications, or a ratio of means, and its confidence half-width."""
    count, mean = len(samples), samples.mean(axis=0)
    if per is not None:
        base = np.where(per.sum(axis=0) > 0, per.mean(axis=0), np.nan)
        mean = mean / base
        samples = (samples - mean * per) / base
    quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return mean, quantile * samples.std(axis=0, ddof=1) / np.sqrt(count)
