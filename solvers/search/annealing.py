"""Simulated annealing over partitions, compiled, on a table of costs.

The table gives each pair's cost at a ladder of waits, from whichever queue model is in use.
Each plant keeps the sum of its products' rows, so pricing a move takes a few look-ups however
many products the plants have. The table is an interpolation: callers price the result exactly.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, group_sum, rank_in_group
from basestock.solvers.runtime.jit import WORKERS, compiled, together
from basestock.solvers.runtime.monitor import Monitor

_CANDIDATES = 7
_STAGES = 100
_HOTTEST, _COLDEST = 0.8, 0.03
_MOST_PRODUCTS_TO_COPY = 300  # beyond this the best plan is noted only between stages


def anneal(
    evaluator: CostEvaluator,
    shares: Floats,
    net_cost: Floats,
    moves: int,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
    monitor: Monitor,
) -> list[Floats]:
    """The best partition of each of two chains, which make this many `moves` apiece.

    Only each product's pairs of least `net_cost` take part.
    """
    net = evaluator.network
    ranked = np.lexsort((np.where(shares > 0, -np.inf, net_cost), net.product))
    pairs = np.sort(ranked[rank_in_group(net.product) < _CANDIDATES])
    product, plant = net.product[pairs], net.facility[pairs]
    slot = np.full((len(net.products), len(net.facilities)), -1, np.int32)
    slot[product, plant] = np.arange(len(pairs))
    first = np.searchsorted(product, np.arange(len(net.products) + 1))
    centre = evaluator.wait_index(shares)
    table = _table(evaluator, shares, pairs, centre)
    data = (
        table,
        product,
        plant,
        first,
        slot,
        net.load[pairs],
        evaluator.queue.residual_work[pairs],
        centre,
    )

    # Temperatures follow what it typically costs a product to take its second-best plant.
    ordered = net_cost[pairs][np.lexsort((net_cost[pairs], product))]
    regret = np.diff(ordered)[first[:-1][np.diff(first) > 1]]
    typical = max(float(regret.mean()), 1e-9 * float(table[:, 0].mean()), 1e-300)
    temperatures = typical * np.geomspace(_HOTTEST, _COLDEST, _STAGES)
    start, cap = np.flatnonzero(shares[pairs]), evaluator.model.max_utilisation

    def chain(seeds: Ints) -> Floats:
        at, best, record = start.copy(), start.copy(), np.inf
        for temperature, seed in zip(temperatures, seeds, strict=True):
            if monitor.stopped:
                break
            record = stage(*data, cap, at, best, record, temperature, moves // _STAGES, seed)
        result = np.zeros_like(shares)
        result[pairs[best]] = 1
        return result

    stage = compiled(metropolis_stage)
    seeds = rng.integers(1, 2**62, (WORKERS, _STAGES))
    return together([partial(chain, own) for own in seeds], pool)


def _table(evaluator: CostEvaluator, shares: Floats, pairs: Ints, centre: Floats) -> Floats:
    """Rung k of n is a wait of centre·k / (n − k), with the plant's present mix of work."""
    net, plants = evaluator.network, len(centre)
    rungs = 96 if evaluator.effort_per_pair < 1 else 32
    idle = (net.utilisation(shares) == 0)[net.facility]
    mix = np.flatnonzero(idle | (shares > 0))
    work = group_sum(net.facility[mix], evaluator.work(mix, np.ones(len(mix))), plants)
    residual_work = group_sum(net.facility[mix], evaluator.queue.residual_work[mix], plants)
    table, row = np.empty((len(pairs), rungs)), np.arange(len(pairs))
    for rung in range(rungs):
        index = centre * max(rung, 1e-3) / (rungs - rung)
        scale = index / np.maximum(residual_work + index * work[:, 0], 1e-300)
        wait = evaluator.wait(scale[:, None] * work)[net.facility[pairs]]
        table[:, rung] = evaluator.product_costs(row, pairs, np.ones(len(pairs)), wait)
    return np.minimum(table, 1e100)


def metropolis_stage(
    table: Floats,
    product: Ints,
    plant: Ints,
    first: Ints,
    slot: Ints,
    load: Floats,
    residual_work: Floats,
    centre: Floats,
    cap: float,
    at: Ints,
    best: Ints,
    record: float,
    temperature: float,
    moves: int,
    seed: int,
) -> float:
    """Shifts, swaps and two-step chains at one temperature. Updates `at` and `best` in place."""
    plants, rungs, top = len(centre), table.shape[1], np.uint64(32)
    curve, sums = np.zeros((plants, rungs)), np.zeros((plants, 2))
    members = np.empty((plants, len(at)), np.intp)
    size, place = np.zeros(plants, np.intp), np.empty(len(at), np.intp)

    def enter(pair: int) -> None:
        j = plant[pair]
        members[j, size[j]], place[product[pair]], at[product[pair]] = pair, size[j], pair
        size[j] += 1
        sums[j, 0], sums[j, 1] = sums[j, 0] + load[pair], sums[j, 1] + residual_work[pair]
        for rung in range(rungs):
            curve[j, rung] += table[pair, rung]

    def leave(pair: int) -> None:
        j, gap = plant[pair], place[product[pair]]
        size[j] -= 1
        members[j, gap] = members[j, size[j]]
        place[product[members[j, gap]]] = gap
        sums[j, 0], sums[j, 1] = sums[j, 0] - load[pair], sums[j, 1] - residual_work[pair]
        for rung in range(rungs):
            curve[j, rung] -= table[pair, rung]

    def cost_with(j: int, joins: int, quits: int) -> float:
        """A plant's cost with one pair more and one less; −1 is none."""
        plus, minus = 1.0 * (joins >= 0), 1.0 * (quits >= 0)
        busy = sums[j, 0] + plus * load[joins] - minus * load[quits]
        pressed = max(sums[j, 1] + plus * residual_work[joins] - minus * residual_work[quits], 0.0)
        height = rungs * pressed / (pressed + centre[j] * max(1 - busy, 1e-12))
        rung = min(int(height), rungs - 2)
        below = curve[j, rung] + plus * table[joins, rung] - minus * table[quits, rung]
        above = curve[j, rung + 1] + plus * table[joins, rung + 1] - minus * table[quits, rung + 1]
        return float(below + (height - rung) * (above - below)) if busy <= cap + 1e-10 else np.inf

    def below(count: int, bits: np.uint64) -> int:
        return int((np.uint64(count) * (bits >> top)) >> top)

    def stir(bits: np.uint64) -> np.uint64:
        return bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)

    def note_best() -> None:
        for i in range(len(at)):  # numba takes seconds to compile a slice assignment
            best[i] = at[i]

    for pair in at:
        enter(pair)
    cost, total, bits = np.empty(plants), 0.0, np.uint64(seed)
    for j in range(plants):
        cost[j] = cost_with(j, -1, -1)
        total += cost[j]
    for _ in range(moves):
        bits = stir(bits)
        new = below(len(product), bits)
        old = at[product[new]]
        if new == old:
            continue
        j, k, other, onward = plant[old], plant[new], -1, -1
        bits = stir(bits)
        kind = below(10, bits)
        if kind >= 2 and size[k]:
            bits = stir(bits)
            other = members[k, below(size[k], bits)]
            second, onward = product[other], slot[product[other], j]
            if onward < 0 or kind >= 8:
                bits = stir(bits)
                onward = first[second] + below(first[second + 1] - first[second], bits)
                if onward == other:
                    continue
        third = plant[onward] if onward >= 0 and plant[onward] != j else -1
        at_j = cost_with(j, onward if third < 0 else -1, old)
        at_k = cost_with(k, new, other)
        at_third = cost_with(third, onward, -1) if third >= 0 else cost[third]
        change = at_j - cost[j] + at_k - cost[k] + at_third - cost[third]
        if not change < 12 * temperature:
            continue
        bits = stir(bits)
        if change > 0 and below(1 << 30, bits) > np.exp(-change / temperature) * (1 << 30):
            continue
        if change > 0 and total < record and len(at) <= _MOST_PRODUCTS_TO_COPY:
            record = total
            note_best()
        leave(old)
        enter(new)
        if other >= 0:
            leave(other)
            enter(onward)
        cost[third] = at_third
        cost[j], cost[k], total = at_j, at_k, total + change
    if total < record:
        record = total
        note_best()
    return record
