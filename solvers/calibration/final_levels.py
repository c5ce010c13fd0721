"""Set a plan's final stock levels and reserves from a simulation or a replay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.solvers.calibration.sample_path import best_levels
from basestock.solvers.evaluation.solution import Outcome
from basestock.solvers.problem.arrays import Bools
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model, Queue, Search
from basestock.solvers.queueing.selection import markov_plants
from basestock.solvers.simulation.replications import Experiment, memory
from basestock.solvers.simulation.stock_point import operate

# A run is this many times a plant's memory, within limits, and must show a point this often.
_MEMORIES = 2_000
_LINES = (3e5, 3e6)
_FEWEST_SIMULATED_LINES = 1_000
_FEWEST_REAL_LINES = 10
_FEWEST_CAUTIOUS_LINES = 10  # rare products need caution most, and the formula is their floor


def points_to_simulate(net: Network, model: Model, queue: Queue, outcome: Outcome) -> Bools:
    """Under `auto`, where the rationing formula is known to be poor: at a warehouse fed by
    several plants, and wherever the plants are not Markov.
    """
    policy, points = outcome.policy, len(outcome.policy.level)
    if model.stock_levels == "formula" or model.base_stock == "continuous":
        return np.zeros(points, dtype=bool)
    full = np.bincount(policy.claim_point, np.isinf(outcome.performance.backorders), points) > 0
    if model.stock_levels != "auto":
        return ~full
    pairs, point = policy.feeds()
    poor = ~markov_plants(net, pairs)[net.facility[pairs]] | (np.bincount(point)[point] > 1)
    return policy.rationed & ~full & ((np.bincount(point, poor, points) > 0) | (queue != "markov"))


def simulate_stock(
    net: Network, model: Model, outcome: Outcome, wanted: Bools, search: Search
) -> Outcome:
    """Choose the wanted points' levels on one long run, and report that run's figures.

    A point with too few lines to judge by keeps its formula's. Caution never lowers a level.
    """
    policy, stakes, before = outcome.policy, outcome.stakes, outcome.performance
    history, cautious = net.history if model.replays else None, model.stock_levels == "cautious"
    lines = search.effort * float(np.clip(_MEMORIES * memory(net, policy) * net.line_rate, *_LINES))
    experiment = Experiment.sized(net, policy, lines, history)
    if history:
        # Each lap of the history meets other processing times and routings.
        laps = max(round(lines / (net.line_rate * history.length)), 1)
        experiment = replace(experiment, length=laps * history.length, cautious=cautious)
        real = np.bincount(net.customers.product[history.lines.customer], None, len(net.products))
        wanted = wanted & ((real[net.product[policy.point_pair]] >= _FEWEST_REAL_LINES) | cautious)

    level, reserve, method = (
        policy.level.copy(),
        policy.reserve.copy(),
        outcome.method.astype("U11"),
    )
    inventory, backorders = before.inventory.copy(), before.backorders.copy()
    fill_rate = before.fill_rate.copy()
    fewest = _FEWEST_CAUTIOUS_LINES if cautious else _FEWEST_SIMULATED_LINES
    jobs = experiment.jobs(np.random.default_rng(search.seed))
    for point, (claims, path) in enumerate(experiment.paths(jobs)):
        seen = np.count_nonzero(path.measured)
        if not wanted[point] or seen < fewest or not path.demanded.all():
            continue
        priority = policy.priority[claims]
        if not stakes.to_order[point]:
            terms = stakes.holding_cost[point], stakes.backorder_cost[claims], stakes.target[claims]
            best, reserve[claims] = best_levels(path, *terms, priority)
            level[point] = max(best, level[point]) if cautious else best
        tally = operate(path, level[point], reserve[claims], priority)
        inventory[point], backorders[claims] = tally.inventory, tally.backorders
        fill_rate[claims] = np.clip(1 - tally.late / path.demanded, 0, 1)
        method[point] = "simulated"
    after = replace(before, inventory=inventory, backorders=backorders, fill_rate=fill_rate)
    return Outcome(replace(policy, level=level, reserve=reserve), after, stakes, method)
