"""Correct the batches of one allocation, first by the full formulas and then by simulation."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from basestock.solvers.batching.formulas import batch_deficit, best_levels, unstocked
from basestock.solvers.batching.merging import with_merged_lines
from basestock.solvers.batching.plant_model import WAIT, WAIT_VARIANCE, imposed, tabulate
from basestock.solvers.batching.sizing import Batches, within_cap
from basestock.solvers.batching.streams import Shop
from basestock.solvers.calibration import sample_path
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.problem.layout import without_stock
from basestock.solvers.problem.order_sizes import STEPS_IN_A_UNIT
from basestock.solvers.problem.policy import on_demand
from basestock.solvers.problem.settings import Search
from basestock.solvers.runtime.jit import WORKERS
from basestock.solvers.simulation.demand import generate
from basestock.solvers.simulation.plants import produce
from basestock.solvers.simulation.replications import Experiment
from basestock.solvers.simulation.stock_point import operate

NO_QUEUE = 1e-3  # at a lower utilisation, a plant's products do not notice each other
_OWN_FACTORS = (1, 0.5, 0.65, 0.8, 0.9, 0.96, 1.04, 1.1, 1.25, 1.5)
_STEPS = np.arange(-2, 3)
_WIDEST_STEP, _STEP_OF_IDLE_TIME = 0.18, 0.3
_LINES, _LINES_A_POINT = 6e5, 2_000


def by_formulas(shop: Shop, batches: Batches) -> Batches:
    """Try other sizes at each stock point, with the waits as they are and the plants' time priced.

    The search's costs are smooth, and so miss which of two small whole batches is cheaper. They
    also miss that a batch of whole order lines leaves no remnant.
    """
    net, (streams, point, limits) = shop.net, shop.in_use(batches.shares)
    lot = np.zeros((len(batches.batch), 1))
    lot[point, 0] = net.lots.common_divisor[net.product[streams.pair]] / STEPS_IN_A_UNIT
    whole_lots = lot * (np.round(batches.batch[:, None] / lot) + np.arange(-1, 2))
    tried = limits.nearest(np.hstack([np.outer(batches.batch, _OWN_FACTORS), whole_lots]))
    costs = []
    for batch in tried.T:
        trial = replace(batches, batch=batch)
        deficit = batch_deficit(shop, trial)
        level, goals = best_levels(shop, trial, deficit)
        backorders = deficit.backorders(level)
        costs.append(goals.cost(level - deficit.mean + backorders, backorders))
        costs[-1][level > np.where(goals.highest > 0, goals.highest, np.inf)] = np.inf
    setups = (streams.routed * net.setup_cost[streams.pair])[:, None] * streams.jobs(tried[point])[
        0
    ]
    others = imposed(tabulate(streams, tried[point]), batches.state[net.facility[streams.pair]])
    best = (np.transpose(costs) + group_sum(point, setups + others, 0)).argmin(axis=1)
    batch = within_cap(streams, point, limits, tried[np.arange(len(best)), best])
    return batches if batch is None else replace(batches, batch=batch)


def by_simulation(shop: Shop, batches: Batches, refined: Batches, search: Search) -> Batches:
    """Scale each plant's batches to the size that a simulation finds cheapest.

    Five sizes are run on the same orders, and a parabola through their costs evens out the noise.

    Args:
        shop: The network and its rules.
        batches: The search's batches.
        refined: The same after `by_formulas`. A plant keeps these if the simulation prefers them.
        search: The seed, and the effort that sets the length of the runs.

    Returns:
        The batches, with the waits that the simulation found for them.
    """
    streams, point, limits = shop.in_use(batches.shares)
    running, changing = streams.loads(batches.batch[point])
    queues = running + changing > NO_QUEUE
    if not queues.any():
        return refined
    bench = Bench(shop, batches, search)
    idle = 1 - running - changing
    step = np.minimum(_STEP_OF_IDLE_TIME * idle / np.maximum(changing, 1e-9), _WIDEST_STEP)

    def scaled(steps: Floats | float) -> Floats:
        wanted = batches.batch * np.exp(steps * step)[bench.plant]
        batch = within_cap(streams, point, limits, wanted)
        return batches.batch if batch is None else batch

    with ThreadPoolExecutor(WORKERS) as pool:
        centre = np.zeros(len(step))
        for _ in range(2):
            costs = [run[0] for run in pool.map(bench.run, (scaled(centre + k) for k in _STEPS))]
            moved = _lowest(np.array(costs))
            centre += moved
            if np.all(np.abs(moved[queues]) < _STEPS[-1]):
                break
        options = scaled(centre), refined.batch
        (cost, waits), (other_cost, other_waits) = pool.map(bench.run, options)
    other = ~queues | (other_cost < cost)
    state = batches.state.copy()
    state[:, [WAIT, WAIT_VARIANCE]] = np.where(other[:, None], other_waits, waits)
    batch = within_cap(streams, point, limits, np.where(other[bench.plant], *options[::-1]))
    return replace(batches, batch=options[0] if batch is None else batch, state=state)


def _lowest(costs: Floats) -> Floats:
    """Return, for each column of `costs` at the `_STEPS`, the step where its parabola is least."""
    curvature, slope, _ = np.polyfit(_STEPS, np.log(costs + 1e-300), 2)
    vertex = np.clip(-slope / np.maximum(2 * curvature, 1e-12), _STEPS[0], _STEPS[-1])
    return np.where(np.ptp(costs, axis=0) > 0, vertex, 0.0)


class Bench:
    """One stream of orders, on which any batches for an allocation can be run.

    Attributes:
        plant: By stock point, the plant that supplies most of it.
    """

    def __init__(self, shop: Shop, batches: Batches, search: Search) -> None:
        self._shop, self._seed = shop, search.seed
        self._streams, self._point, _ = streams, point, _ = shop.in_use(batches.shares)
        main = np.lexsort((-streams.routed, point))[np.flatnonzero(np.diff(point, prepend=-1))]
        self.plant = shop.net.facility[streams.pair[main]]
        self._goals = shop.goals.part(streams.pair[main], streams.seen[main])
        policy = without_stock(shop.net, batches.shares, shop.central)
        policy = replace(policy, batch=batches.batch, review=shop.review)
        net = with_merged_lines(shop, batches, policy)
        lines = search.effort * max(_LINES, _LINES_A_POINT * len(main))
        self._experiment = run = Experiment.sized(net, policy, lines, None)
        rng = np.random.default_rng([search.seed, 2])
        self._lines = generate(net, np.arange(len(net.products)), run.window[1], rng)

    def run(self, batch: Floats) -> tuple[Floats, Floats]:
        """Return each plant's cost at the best reorder points, and the moments of its wait."""
        net, goals, streams = self._shop.net, self._goals, self._streams
        run = replace(self._experiment, policy=replace(self._experiment.policy, batch=batch))
        jobs = produce(run.network, run.policy, self._lines, np.random.default_rng([self._seed, 3]))
        setups = streams.routed * net.setup_cost[streams.pair] * streams.jobs(batch[self._point])[0]
        cost, fixed = group_sum(self._point, setups, 0), unstocked(goals)
        for point, (_, path) in enumerate(run.paths(jobs)):
            alike = np.ones(path.point_classes)
            terms = goals.holding_cost[point], goals.backorder_cost[point]
            level, ranks = float(on_demand(batch[point])), np.zeros(len(alike), np.intp)
            if not fixed[point]:
                wanted = terms[1] * alike, goals.target[point] * alike
                level = sample_path.best_levels(path, terms[0], *wanted, ranks)[0]
            got = operate(path, level, 0 * alike, ranks)
            cost[point] += terms[0] * got.inventory + terms[1] * got.backorders.sum()
        plant, wait = net.facility[run.policy.route_pair[jobs.route]], jobs.start - jobs.arrival
        count, mean, square = (group_sum(plant, wait**k, len(net.facilities)) for k in range(3))
        mean, square = mean / np.maximum(count, 1), square / np.maximum(count, 1)
        waits = np.column_stack([mean, square - mean**2]).clip(0)
        return group_sum(self.plant, cost, len(count)), waits
