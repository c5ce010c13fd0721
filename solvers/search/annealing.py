"""Simulated annealing over partitions, compiled, on a table of costs.

The table gives each pair's cost on a grid of waits, from whichever queue model is in use. Each
plant keeps the sum of its products' rows, so pricing a move takes a few look-ups however many
products the plants have. The table is an interpolation, so callers must price the result exactly.

At a high load, one product more would swamp a plant and one less would waste it. Such moves would
never be accepted, so each plant would keep the number of products that it started with. Plants
therefore start soft: a queue feels only part of a change in load, and the rest is charged at the
plant's marginal cost. They stiffen as the chain cools, until all costs are the true ones.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, group_sum, rank_in_group
from basestock.solvers.queueing.columns import UTILISATION
from basestock.solvers.runtime.jit import WORKERS, compiled, run_in_parallel
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.runtime.tuning import Tuning
from basestock.solvers.search.metropolis import metropolis_stage

# A plant that is over its cap by this much pays the cost of a whole plan.
_OVERLOAD = 1e-6


def anneal(
    evaluator: CostEvaluator,
    shares: Floats,
    reduced_cost: Floats,
    moves: int,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
    monitor: Monitor,
) -> list[Floats]:
    """Run one annealing chain on each worker (Kirkpatrick, Gelatt and Vecchi, 1983).

    Args:
        evaluator: Prices allocations under single sourcing.
        shares: The partition to start from, by pair.
        reduced_cost: By pair, from the Lagrangian bound. Only a product's cheapest pairs take part.
        moves: How many moves each chain tries.
        rng: The source of the chains' seeds.
        pool: The threads that run the chains.
        monitor: May ask for a stop.

    Returns:
        The best partition of each chain that ends within the cap, as shares by pair.
    """
    monitor.begin("annealing")
    net, tuning = evaluator.network, evaluator.tuning
    ranked = np.lexsort((np.where(shares > 0, -np.inf, reduced_cost), net.product))
    pairs = np.sort(ranked[rank_in_group(net.product) < tuning.annealing_candidates])
    product, plant = net.product[pairs], net.facility[pairs]
    slot = np.full((len(net.products), len(net.facilities)), -1, np.int32)
    slot[product, plant] = np.arange(len(pairs))
    first = np.searchsorted(product, np.arange(len(net.products) + 1))
    centre = evaluator.wait_index(shares)
    table = _cost_table(evaluator, shares, pairs, centre)
    problem = (
        *(table, product, plant, first, slot),
        *(net.load[pairs], evaluator.queue.residual_work[pairs], centre),
        *(evaluator.model.max_utilisation, evaluator.total(shares) / _OVERLOAD),
        *tuning.annealing_tenths,
        len(net.products) <= tuning.annealing_tracked_products,
    )

    # Temperatures follow what it typically costs a product to take its second-best plant.
    ordered = reduced_cost[pairs][np.lexsort((reduced_cost[pairs], product))]
    regret = np.diff(ordered)[first[:-1][np.diff(first) > 1]]
    typical = max(float(regret.mean()), 1e-9 * float(table[:, 0].mean()), 1e-300)
    start, stage = np.flatnonzero(shares[pairs]), compiled(metropolis_stage)
    utilisation = net.utilisation(shares)
    barriers = _barriers(table[start], plant[start], utilisation)
    temperatures, stiffness = _schedule(typical, barriers, tuning)

    def chain(seeds: Ints) -> Floats:
        at, best, best_cost, anchor = start.copy(), start.copy(), np.inf, utilisation.copy()
        for done, seed in enumerate(seeds):
            if monitor.stopped:
                break
            if seeds is reporting:
                monitor.advance(done / len(seeds))
            conditions = temperatures[done], stiffness[done], moves // len(seeds), seed
            best_cost = stage(*problem, anchor, at, best, best_cost, *conditions)
            if stiffness[done] < 1:  # a soft plant's cost is not to be compared
                best_cost = np.inf
        result = np.zeros_like(shares)
        result[pairs[best]] = 1
        return result

    reporting, *others = rng.integers(1, 2**62, (WORKERS, tuning.annealing_stages))
    ends = run_in_parallel([partial(chain, own) for own in (reporting, *others)], pool)
    return [end for end in ends if evaluator.fits(net.utilisation(end)).all()]


def _barriers(rows: Floats, plant: Ints, utilisation: Floats) -> Floats:
    """Return, by plant, what a typical product more or less costs beyond the marginal cost.

    The wait grows as 1 / (1 − ρ). So a load of x has a second-order term of (x / (1 − ρ))² times
    the slope of cost in the logarithm of the wait.

    Args:
        rows: The rows of the cost table for the pairs in use.
        plant: The plant of each row.
        utilisation: By plant.
    """
    plants, points = len(utilisation), rows.shape[1]
    rise = rows[:, points // 2 + 1] - rows[:, points // 2 - 1]
    slope = np.maximum(group_sum(plant, rise, plants), 0) * points / 8
    typical_load = utilisation / np.maximum(np.bincount(plant, minlength=plants), 1)
    result: Floats = slope * (typical_load / np.maximum(1 - utilisation, 1e-3)) ** 2
    return result


def _schedule(regret: float, barriers: Floats, tuning: Tuning) -> tuple[Floats, Floats]:
    """Return the temperature and the stiffness of each stage.

    Plants stiffen between the first and the middle temperature. The softer they start, the more of
    the stages that takes.
    """
    heat = np.log(regret * np.array(tuning.temperatures))
    excess = barriers / (tuning.soft_barrier * regret)
    softness = np.log(np.clip(excess, 1, 1 / tuning.least_stiffness)).mean()
    middle = (heat[0] - heat[1] + softness) / (heat[0] - heat[2] + softness)
    done = np.linspace(0, 1, tuning.annealing_stages)
    left = np.maximum(1 - done / middle, 0)
    return np.exp(np.interp(done, [0, middle, 1], heat)), np.exp(-softness * left)


def _cost_table(evaluator: CostEvaluator, shares: Floats, pairs: Ints, centre: Floats) -> Floats:
    """Price the pairs at a wait index of centre·k / (n − k), for each grid point k of n.

    Each plant keeps its present mix of work, and an idle plant takes that of all its pairs.
    """
    net, plants = evaluator.network, len(centre)
    for_quick, for_slow = evaluator.tuning.annealing_grid_points
    points = for_quick if evaluator.effort_per_pair < 1 else for_slow
    idle = (net.utilisation(shares) == 0)[net.facility]
    mix = np.flatnonzero(idle | (shares > 0))
    moments = group_sum(net.facility[mix], evaluator.load_moments(mix, np.ones(len(mix))), plants)
    residual_work = group_sum(net.facility[mix], evaluator.queue.residual_work[mix], plants)
    table, row = np.empty((len(pairs), points)), np.arange(len(pairs))
    for point in range(points):
        index = centre * max(point, 1e-3) / (points - point)
        scale = index / np.maximum(residual_work + index * moments[:, UTILISATION], 1e-300)
        wait = evaluator.wait(scale[:, None] * moments)[net.facility[pairs]]
        table[:, point] = evaluator.product_costs(row, pairs, np.ones(len(pairs)), wait)
    return np.minimum(table, 1e100)
